// Flux's source-controller does not run here: its kinds are minimal CRDs, and the tests publish artifacts as it would.
import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { packDirectory } from '../../src/source/archive/pack.ts';
import { ownCluster, uniqueName } from '../support/cluster.ts';
import { conditionOf, configMapFile, newDeployment, projectFiles, TestDeployment } from '../support/deployments.ts';
import { scratchFolder } from '../support/files.ts';
import { startGitServer } from '../support/git-server.ts';
import { startOperator } from '../support/operator.ts';
import { startListener } from './listener.ts';

const login = { username: 'reader', password: 'a-git-password' };
const [cluster, git, privateGit, listener] = await Promise.all([
  ownCluster(),
  startGitServer(),
  startGitServer({ login }),
  startListener(),
]);
const namespace = await cluster.newNamespace();
// Without cluster-admin, so that the rights in config/base are shown to be enough.
const options = {
  config: 'config/multi-tenant',
  args: ['--default-service-account=deployer', `--events-addr=${listener.url}/flux`],
};
let operator = await startOperator(cluster, options);
afterAll(async () => {
  await Promise.all([operator.stop(), git.stop(), privateGit.stop()]);
  await cluster.plane.stop();
});
await cluster.apply({
  apiVersion: 'rbac.authorization.k8s.io/v1',
  kind: 'RoleBinding',
  metadata: { name: 'deployer', namespace },
  roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'ClusterRole', name: 'cluster-admin' },
  subjects: [{ kind: 'ServiceAccount', name: 'deployer', namespace }],
});

class LegacyDeployment extends TestDeployment {
  readonly ref = {
    apiVersion: 'flux.kluctl.io/v1alpha1',
    kind: 'KluctlDeployment',
    metadata: { name: this.name, namespace },
  };

  manifest(spec = {}, metadata = {}) {
    return super.manifest({ source: this.repository && { url: this.repository.url }, ...spec }, metadata);
  }

  async ask(what: 'reconcile' | 'deploy') {
    const value = uniqueName('at');
    const [prefix, field] =
      what === 'deploy'
        ? ['deploy.flux.kluctl.io', 'lastHandledDeployAt']
        : ['reconcile.fluxcd.io', 'lastHandledReconcileAt'];
    await cluster.patch(this.ref, { metadata: { annotations: { [`${prefix}/requestedAt`]: value } } });
    return this.until(`the ${what} request`, ({ status }) => status[field] === value);
  }

  twin() {
    return new TestDeployment(cluster, namespace, this.repository, this.name);
  }
}

const version = (v: string) => ({ 'app/one.yaml': configMapFile('one', { v }) });
const withHook = { ...version('1'), 'app/hook.yaml': configMapFile('hook', {}, { 'kluctl.io/hook': 'post-deploy' }) };
const liveVersion = (app) => async () => (await app.configMap('one'))?.data.v;
const deploysOf = (app) =>
  operator.logs.filter(({ name, msg }) => name === app.name && /^(full-)?deploy succeeded/.test(msg)).length;

async function legacy(spec = {}, files = version('1')) {
  const { repository } = await newDeployment(cluster, git, namespace, files);
  return new LegacyDeployment(cluster, namespace, repository).create(spec);
}

async function restart() {
  await operator.stop();
  operator = await startOperator(cluster, options);
}

test('is not asked for without its CRD, and is served once that is installed', async () => {
  expect(cluster.auditedRequests().filter(({ requestURI }) => requestURI.startsWith('/apis/flux.kluctl.io'))).toEqual(
    [],
  );
  await cluster.installCrds('flux.kluctl.io');
  const app = await legacy({ prune: true, delete: true });
  const { metadata, status } = await app.ready();
  const revision = `refs/heads/main/${await app.repository.head()}`;
  const result = { revision, time: expect.stringMatching(/Z$/), objectsHash: expect.stringMatching(/^\w{64}$/) };
  expect(metadata.finalizers).toEqual(['finalizers.flux.kluctl.io']);
  expect(status).toMatchObject({
    conditions: [{ type: 'Ready', reason: 'ReconciliationSucceeded', message: 'deploy: ok, prune: ok, validate: ok' }],
    discriminator: app.name,
    lastAttemptedRevision: revision,
    lastDeployResult: result,
    lastPruneResult: result,
    lastValidateResult: result,
    readyForMigration: true,
  });
  expect(parse(status.lastDeployResult.rawResult).command.command).toBe('deploy');
  expect(parse(status.rawTarget).discriminator).toBe(app.name);
  await expect
    .poll(() => listener.bodies('/flux').at(-1))
    .toMatchObject({
      involvedObject: { apiVersion: 'flux.kluctl.io/v1alpha1', uid: metadata.uid },
      metadata: { 'flux.kluctl.io/revision': revision, 'flux.kluctl.io/commit_status': 'update' },
    });

  await cluster.delete(app.ref);
  await app.gone();
  expect(await app.configMap('one')).toBeUndefined();
  expect(operator.logText()).not.toContain('forbidden');
});

describe('scheduling', () => {
  test('deploys on each interval by default; with `never` an idle pass writes nothing', async () => {
    const [periodic, once] = [
      await legacy({ interval: '1s' }),
      await legacy({ interval: '1s', deployInterval: 'never', validateInterval: 'never' }),
    ];
    const settled = await once.ready();
    const before = deploysOf(periodic);
    await expect.poll(() => deploysOf(periodic)).toBeGreaterThan(before + 2);
    expect(await once.get()).toEqual(settled);
    await Promise.all([cluster.delete(periodic.ref), cluster.delete(once.ref)]);
    await once.gone();
    expect(await liveVersion(once)()).toBe('1');
  });

  test('without deployOnChanges a change waits for a deploy request, which outlasts a broken render', async () => {
    const app = await legacy({ deployOnChanges: false });
    await app.ready();
    const commit = await app.repository.commit(version('2'));
    await app.ask('reconcile');
    await app.until('the new revision', ({ status }) => status.lastAttemptedRevision.endsWith(commit));
    expect(await liveVersion(app)()).toBe('1');

    await app.repository.commit(version('{{ broken'));
    await app.ask('deploy');
    await app.reaches('Ready', 'False', 'PrepareFailed');
    await app.repository.commit(version('3'));
    await app.ask('reconcile');
    await expect.poll(liveVersion(app)).toBe('3');
  });

  test('a failed deploy shows in Ready and in its result', async () => {
    const app = await legacy({ validate: false }, { 'app/one.yaml': configMapFile('Not_A_Name') });
    const failed = await app.reaches('Ready', 'False', 'DeployFailed');
    expect(conditionOf(failed, 'Ready').message).toBe('deploy: failed');
    expect(failed.status.lastDeployResult.error).toContain('Not_A_Name');
    await cluster.delete(app.ref);
  });

  test('a suspended resource is marked for migration, and keeps a request for later', async () => {
    const app = await legacy({ suspend: true, windows: [{ kind: 'deny', schedule: '* * * * *', duration: '1m' }] });
    await cluster.patch(app.ref, { metadata: { annotations: { 'deploy.flux.kluctl.io/requestedAt': 'now' } } });
    const { metadata, status } = await app.until('the mark', (one) => one.status?.readyForMigration);
    expect([metadata.finalizers, status.lastHandledDeployAt]).toEqual([['finalizers.flux.kluctl.io'], undefined]);
    await app.edit({ suspend: false });
    await app.ready();
    expect(deploysOf(app)).toBe(1);
    await app.repository.commit(version('2'));
    await app.ask('reconcile');
    await app.reaches('Waiting', 'True', 'OutsideWindow');
    expect(await liveVersion(app)()).toBe('1');
  });

  test('dependsOn reaches across the APIs', async () => {
    const base = await newDeployment(cluster, git, namespace, version('1'));
    const middle = await legacy({ dependsOn: [{ name: base.name }] });
    const top = await (
      await newDeployment(cluster, git, namespace, version('1'))
    ).create({ dependsOn: [{ name: middle.name }] });
    await Promise.all([middle, top].map((app) => app.reaches('Ready', 'False', 'DependencyNotReady')));
    await base.create();
    await expect.poll(liveVersion(top)).toBe('1');
  });
});

test('renameContexts gives the project the context that its target names', async () => {
  const files = { '.kluctl.yaml': 'targets: [{name: prod, context: live}]\n', ...version('{{ target.context }}') };
  const renameContexts = [
    { oldContext: 'default', newContext: 'between' },
    { oldContext: 'between', newContext: 'live' },
  ];
  const app = await legacy({ target: 'prod', renameContexts }, files);
  await expect.poll(liveVersion(app)).toBe('live');
  await app.edit({ renameContexts: renameContexts.slice(1) });
  const { message } = conditionOf(await app.reaches('Ready', 'False'), 'Ready');
  expect(message).toContain('spec.renameContexts[0]: there is no context between, only default');
  await cluster.delete(app.ref);
});

describe('sourceRef', () => {
  const apiVersion = 'source.toolkit.fluxcd.io/v1';
  const kinds = { GitRepository: 'gitrepositories', OCIRepository: 'ocirepositories', Bucket: 'buckets' };

  beforeAll(async () => {
    const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
    for (const [kind, plural] of Object.entries(kinds)) {
      await cluster.apply({
        apiVersion: 'apiextensions.k8s.io/v1',
        kind: 'CustomResourceDefinition',
        metadata: { name: `${plural}.source.toolkit.fluxcd.io` },
        spec: {
          group: 'source.toolkit.fluxcd.io',
          scope: 'Namespaced',
          names: { kind, plural },
          versions: [{ name: 'v1', served: true, storage: true, schema }],
        },
      });
      await cluster.resource(apiVersion, kind);
    }
  });

  const hex = (algorithm, bytes) => createHash(algorithm).update(bytes).digest('hex');
  const digest = (bytes) => ({ digest: `sha256:${hex('sha256', bytes)}` });

  async function publish({ kind, name }, v: string, checksumOf = digest) {
    const files = Object.entries(projectFiles(version(v))).map(([path, text]) => [`shop/${path}`, text]);
    const archive = await packDirectory(scratchFolder(Object.fromEntries(files)));
    const path = `/${name}/${v}.tar.gz`;
    listener.answers.set(path, (response) => response.end(archive));
    const artifact = { url: `${listener.url}${path}`, revision: `main@sha1:${v}`, ...checksumOf(archive) };
    await cluster.apply({ apiVersion, kind, metadata: { name, namespace }, spec: {}, status: { artifact } });
    return path;
  }

  const referring = (spec) => new LegacyDeployment(cluster, namespace, undefined).create(spec);
  const failure = async (app, reason) => conditionOf(await app.reaches('Ready', 'False', reason), 'Ready').message;

  test.each([
    ['GitRepository', digest],
    ['OCIRepository', (bytes) => ({ checksum: hex('sha256', bytes) })],
    ['Bucket', (bytes) => ({ checksum: hex('sha1', bytes) })],
  ])('follows the artifact of a %s, and downloads each once', async (kind, checksumOf) => {
    const sourceRef = { kind, name: uniqueName('source') };
    const app = await referring({ sourceRef, path: './shop', prune: true });
    expect(await failure(app, 'ArtifactFailed')).toContain(`${kind} ${namespace}/${sourceRef.name}: it does not exist`);
    await publish(sourceRef, '1', checksumOf);
    await app.ready();
    const path = await publish(sourceRef, '2', checksumOf);
    await app.until('the new revision', ({ status }) => status.lastDeployResult.revision === 'main@sha1:2');
    expect(await liveVersion(app)()).toBe('2');
    await app.ask('reconcile');
    expect(listener.requests(path)).toHaveLength(1);
  });

  test('an artifact that does not match its digest is not deployed', async () => {
    const sourceRef = { kind: 'Bucket', name: uniqueName('source') };
    await publish(sourceRef, '1', () => digest('something else'));
    const app = await referring({ sourceRef, path: 'shop' });
    expect(await failure(app, 'ArtifactFailed')).toContain('the archive has the digest');
    expect(await app.configMap('one')).toBeUndefined();
    await cluster.delete(app.ref);
  });

  test('a GitRepository that no source-controller serves is cloned with its Secret, unless it asks for more', async () => {
    const name = uniqueName('source');
    const { url } = await privateGit.createRepository(name, projectFiles(version('1')));
    await cluster.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace }, stringData: login });
    const source = { apiVersion, kind: 'GitRepository', metadata: { name, namespace } };
    await cluster.apply({ ...source, spec: { url, secretRef: { name }, verify: { mode: 'HEAD' } } });
    const app = await referring({ sourceRef: { kind: 'GitRepository', name } });
    expect(await failure(app, 'ArtifactFailed')).toContain("spec.verify needs Flux's source-controller");
    await cluster.patch(source, { spec: { verify: null } });
    await expect.poll(liveVersion(app)).toBe('1');
  });

  const sourceRef = { kind: 'Bucket', name: 'shop' };
  test.each([
    [{ sourceRef: { ...sourceRef, namespace: 'other' } }, 'AccessDenied', 'is in another namespace'],
    [{ sourceRef: { ...sourceRef, kind: 'Secret' } }, 'PrepareFailed', 'spec.sourceRef.kind: Secret is not one of'],
    [{ sourceRef, source: { url: git.url } }, 'PrepareFailed', 'exactly one of spec.source and spec.sourceRef'],
    [{}, 'PrepareFailed', 'exactly one of spec.source and spec.sourceRef'],
    [{ source: { url: git.url }, path: 'shop' }, 'PrepareFailed', 'use spec.source.path'],
  ])('refuses %j', async (spec, reason, message) => {
    const app = await referring(spec);
    expect(await failure(app, reason)).toContain(message);
    await cluster.delete(app.ref);
  });
});

describe('hand-over', () => {
  const owning = { prune: true, delete: true };
  const uids = (app) => Promise.all(['one', 'hook'].map(async (name) => (await app.configMap(name))?.metadata.uid));

  test('the twin deploys nothing again, and removing the old resource deletes nothing', async () => {
    const old = await legacy(owning, withHook);
    await old.ready();
    const before = await uids(old);
    const twin = await old.twin().create(owning);
    await cluster.delete(old.ref);
    await Promise.all([twin.ready(), old.gone()]);
    expect(await uids(old)).toEqual(before);
    expect(deploysOf(old)).toBe(1);

    await twin.repository.commit(version('2'));
    await twin.request();
    expect(await liveVersion(twin)()).toBe('2');
  });

  test('a twin that renders something else deploys it, and the old resource stays out of it', async () => {
    const old = await legacy({ ...owning, args: { v: 'old' } }, version('{{ args.v }}'));
    await old.ready();
    const twin = await old.twin().create({ args: { v: 'new' } });
    await twin.ready();
    await old.edit({ args: { v: 'edited' } });
    await old.reaches('HandedOver');
    await cluster.delete(twin.ref);
    await twin.gone();
    await cluster.delete(old.ref);
    await old.gone();
    expect(await liveVersion(old)()).toBe('new');
  });

  test('a twin whose objects are gone does not go by the old record', async () => {
    const old = await legacy(owning);
    await old.ready();
    await cluster.delete(await old.configMap('one'));
    await (await old.twin().create(owning)).ready();
    expect(await liveVersion(old)()).toBe('1');
  });

  test('all of this holds across a restart, and only an edit revives a resource', async () => {
    const [resting, moving, retired] = [await legacy(owning), await legacy(owning, withHook), await legacy()];
    const [rested] = await Promise.all([resting.ready(), moving.ready(), retired.ready()]);
    await (await retired.twin().create()).ready();
    await retired.reaches('HandedOver');
    await cluster.delete(retired.twin().ref);
    await retired.twin().gone();
    await retired.repository.commit(version('2'));

    await operator.stop();
    const twin = await moving.twin().create(owning);
    await cluster.delete(moving.ref);
    await restart();
    await Promise.all([twin.ready(), moving.gone()]);
    const { status } = await resting.ask('reconcile');
    expect(status).toEqual({ ...rested.status, lastHandledReconcileAt: status.lastHandledReconcileAt });
    expect([resting, moving, retired].map(deploysOf)).toEqual([0, 0, 0]);
    expect(await uids(moving)).not.toContain(undefined);

    await retired.edit({ prune: true });
    await expect.poll(liveVersion(retired)).toBe('2');
    expect(conditionOf(await retired.ready(), 'HandedOver')).toBeUndefined();
    await cluster.delete(resting.ref);
    await expect.poll(liveVersion(resting)).toBeUndefined();
  });
});

const crdName = ['apiextensions.k8s.io/v1', 'CustomResourceDefinition', 'kluctldeployments.flux.kluctl.io'] as const;

test('a CRD that drops the added status fields causes no further writes or deploys', async () => {
  const { spec, ...crd } = await cluster.get(...crdName);
  const { status } = spec.versions[0].schema.openAPIV3Schema.properties;
  for (const field of ['clusterId', 'deployPending', 'deployedNamespaces']) delete status.properties[field];
  await cluster.patch(crd, { spec });
  const app = await legacy({ interval: '1s', deployInterval: 'never', delete: true });
  const settled = await app.ready();
  expect(settled.status.clusterId).toBeUndefined();
  const writes = () => cluster.auditedRequests().filter(({ requestURI }) => requestURI.includes(`${app.name}/status`));
  const [before, { lookUps }] = [writes().length, git.counts];
  await expect.poll(() => git.counts.lookUps).toBeGreaterThan(lookUps + 2);
  expect([writes().length, deploysOf(app)]).toEqual([before, 1]);
  await cluster.delete(app.ref);
  await expect.poll(liveVersion(app)).toBeUndefined();
});

test('the operator goes on when the CRD is removed', async () => {
  await cluster.delete(await cluster.get(...crdName));
  await expect.poll(() => cluster.get(...crdName)).toBeUndefined();
  const app = await (await newDeployment(cluster, git, namespace, version('1'))).create();
  await expect.poll(liveVersion(app)).toBe('1');
});
