// Leases, shards and a cluster that Kluctl has been managing.
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { ownCluster } from '../support/cluster.ts';
import { conditionOf, configMapFile, newDeployment, TestDeployment } from '../support/deployments.ts';
import { startGitServer } from '../support/git-server.ts';
import { install, spawnOperator, startOperator } from '../support/operator.ts';
import { recordedCases } from '../support/recorded-cases.ts';
import { twoConfigMaps } from './stage.ts';

const [cluster, git] = await Promise.all([ownCluster({ controllers: false }), startGitServer()]);
await install(cluster);
afterAll(() => Promise.all([cluster.plane.stop(), git.stop()]));

const stoppedAfterwards = (operator) => (onTestFinished(() => operator.stop('SIGKILL')), operator);
const leaseRef = (name) => ({
  apiVersion: 'coordination.k8s.io/v1',
  kind: 'Lease',
  metadata: { name, namespace: 'kluctl-system' },
});
const writes = () =>
  cluster
    .auditedRequests()
    .filter(({ verb, requestURI }) => !/get|list|watch/.test(verb) && !requestURI.includes('dryRun=All'));

/** The recorded Helm project, which has hooks, as Kluctl leaves it after an approved deploy. */
async function deployedByKluctl() {
  const { files, runs } = recordedCases.find(({ name }) => name === 'helm');
  const { hash, cluster: objects } = runs[0];
  for (const name of ['shop', 'explicit'])
    await cluster.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } });
  for (const object of objects) {
    const sent = object.kind === 'Service' ? { ...object, spec: { ports: [{ port: 80, protocol: 'TCP' }] } } : object;
    await cluster.apply(sent, { fieldManager: 'kluctl' });
  }
  const app = new TestDeployment(cluster, 'default', await git.createRepository('managed', files));
  const spec = { interval: '10m', manual: true, manualObjectsHash: hash, source: { git: { url: app.repository.url } } };
  await cluster.apply({
    ...app.ref,
    metadata: { ...app.ref.metadata, finalizers: ['finalizers.gitops.kluctl.io'] },
    spec,
  });
  const [time, clusterId] = ['2026-01-01T00:00:00Z', await cluster.admin.id()];
  const commandInfo = { initiator: 'KluctlDeployment', command: 'deploy', startTime: time, endTime: time };
  const status = {
    observedGeneration: 1,
    lastObjectsHash: hash,
    lastManualObjectsHash: hash,
    targetKey: { clusterId },
    lastDeployResult: { id: 'by-kluctl', renderedObjectsHash: hash, commandInfo, newObjects: 7, appliedHookObjects: 2 },
    conditions: [
      {
        type: 'Ready',
        status: 'Unknown',
        reason: 'Progressing',
        message: 'Reconciliation in progress',
        lastTransitionTime: time,
      },
    ],
  };
  await cluster.patch(app.ref, { status }, { subresource: 'status' });
  return app;
}

test("waits for Kluctl's Lease, then takes over without a write to any deployed object", async () => {
  const app = await deployedByKluctl();
  const lease = leaseRef('5ab5d0f9.kluctl.io');
  await cluster.apply({ ...lease, spec: { holderIdentity: 'kluctl-controller-1', leaseDurationSeconds: 3600 } });
  const env = { KLUCTL_LEADER_ELECTION_ID: undefined, KLUCTL_LEADER_ELECT_LEASE_DURATION: '15s' };
  const operator = stoppedAfterwards(await spawnOperator(cluster, { env }));
  await expect
    .poll(() => cluster.auditedRequests().filter(({ objectRef }) => objectRef?.name === lease.metadata.name).length)
    .toBeGreaterThan(1);
  expect(writes()).toEqual([]);
  expect((await fetch(`${await operator.url('health')}/readyz`)).status).toBe(200);

  await cluster.patch(lease, { spec: { leaseDurationSeconds: 1 } });
  const taken = await app.ready();
  expect(taken.status).toMatchObject({
    lastDeployResult: { id: 'by-kluctl' },
    lastDriftDetectionResultMessage: 'no drift',
  });
  expect(conditionOf(taken, 'AwaitingApproval')).toBeUndefined();
  const isOwnRecord = ({ objectRef: { resource, namespace } }) =>
    /leases|kluctldeployments|events|reviews/.test(resource) || namespace === 'kluctl-results';
  expect(writes().filter((write) => !isOwnRecord(write))).toEqual([]);

  expect(await operator.stop()).toBe(0);
  expect((await cluster.get(lease.apiVersion, 'Lease', lease.metadata.name, 'kluctl-system')).spec.holderIdentity).toBe(
    '',
  );
});

test('a standby takes over from a frozen leader, which writes nothing when it wakes', async () => {
  const namespace = await cluster.newNamespace();
  const options = (name) => ({
    namespace,
    args: ['--leader-election-id=shared', '--leader-elect-lease-duration=8s', `--controller-name=${name}`],
  });
  const leader = stoppedAfterwards(await startOperator(cluster, options('first')));
  const standby = stoppedAfterwards(await spawnOperator(cluster, options('second')));
  const app = await (await newDeployment(cluster, git, namespace, twoConfigMaps)).create();
  await app.ready();

  leader.child.kill('SIGSTOP');
  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }) });
  await app.request();
  expect((await app.configMap('one')).data).toEqual({ v: '2' });
  await standby.ready();

  const before = writes().length;
  leader.child.kill('SIGCONT');
  await expect.poll(() => leader.child.exitCode).toBe(1);
  expect(leader.logText()).toContain('lost Lease');
  const byOldLeader = ({ requestURI }) => /fieldManager=(first|kluctl)(&|$)/.test(requestURI);
  expect(writes().slice(before).filter(byOldLeader)).toEqual([]);
});

test('shards split resources by label, each under its own Lease, and see conflicts across shards', async () => {
  const namespace = await cluster.newNamespace();
  const shard = (name) =>
    startOperator(cluster, {
      namespace,
      args: [`--watch-label-selector=shard=${name}`],
      env: { KLUCTL_LEADER_ELECTION_ID: undefined },
    });
  const [a, b] = (await Promise.all([shard('a'), shard('b')])).map(stoppedAfterwards);
  const create = async (name, spec = {}) =>
    (await newDeployment(cluster, git, namespace, twoConfigMaps)).create(spec, { labels: { shard: name } });
  const [onA, onB] = [await create('a'), await create('b')];
  const first = await onA.ready();
  await onB.ready();
  expect([a.logText().includes(onB.name), b.logText().includes(onA.name)]).toEqual([false, false]);
  await (await create('b', { args: { name: onA.name } })).reaches('Stalled', 'True', 'DiscriminatorConflict');

  await cluster.patch(onA.ref, { metadata: { labels: { shard: 'b' } } });
  expect((await onA.request()).status.lastDeployResult).toEqual(first.status.lastDeployResult);
  await b.logged(({ name }) => name === onA.name);
});
