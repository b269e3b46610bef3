import { expect, onTestFinished, test } from 'vitest';
import { ResultStore } from '../../src/deploy/results/store.ts';
import { configMapFile, newDeployment, TestDeployment } from '../support/deployments.ts';
import { serveOperatorLog } from '../support/kubelet-logs.ts';
import { setGitopsStage } from './gitops-stage.ts';
import { startClew } from './running.ts';

const stage = await setGitopsStage();
const { cluster, namespace, gitops } = stage;
const sized = { 'app/one.yaml': configMapFile('one', { size: '{{ args.size }}' }) };
const deployedSmall = (spec = {}) => stage.deployed({ args: { size: 'small' }, ...spec }, sized);

test('a diff with overrides needs no operator Pod, and leaves nothing behind', async () => {
  const { app, first } = await deployedSmall({ excludeTags: ['a'], forceApply: true });
  const env = { KLUCTL_FORCE_APPLY: 'false' };
  const { code, stdout, stderr } = await gitops('diff -a size=large -E b --abort-on-error=false -o json', app, { env });
  expect(stderr).toContain("The operator's log is not shown: no Pod");
  expect(code).toBe(0);
  const result = JSON.parse(stdout);
  expect(result.compactedObjects[0].changes).toMatchObject([{ oldValue: 'small', newValue: 'large' }]);

  const { spec, status } = await app.get();
  expect(status.diffRequestResult.request.overridesPatch).toEqual({
    spec: { args: { size: 'large' }, excludeTags: ['a', 'b'], abortOnError: false },
  });
  expect(spec).toEqual(first.spec);
  expect(status.lastDiffResult).toBeUndefined();
  expect(await new ResultStore(cluster.admin).readCommandResult(result.id)).toBeUndefined();
});

test('a deploy prints the log of its own pass, then the result; KLUCTL_DRY_RUN keeps it dry', async () => {
  const { app } = await deployedSmall({ suspend: false });
  await app.edit({ suspend: true });
  const kubelet = await serveOperatorLog(cluster, namespace, stage.operator.logs);
  onTestFinished(() => kubelet.stop());
  const dry = await gitops('deploy -a size=large', app, { env: { KLUCTL_DRY_RUN: 'true' } });
  expect(dry).toMatchObject({ code: 0, stdout: expect.stringContaining('+large') });
  expect((await app.configMap('one')).data.size).toBe('small');

  // As an evicted Pod does, this one stays around without a log to read.
  const evicted = await cluster.apply({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'evicted', namespace, labels: { 'control-plane': 'kluctl-controller' } },
    spec: { containers: [{ name: 'gone', image: 'clew' }] },
  });
  onTestFinished(() => cluster.delete(evicted));
  await cluster.patch(evicted, { status: { phase: 'Failed' } }, { subresource: 'status' });
  const { code, stdout, stderr } = await gitops('deploy -a size=large', app);
  expect(stderr).toContain(`log may be missing: cannot read the log of Pod ${namespace}/evicted`);
  const { reconcileId } = (await app.get()).status.deployRequestResult;
  const logged = stage.operator.logs
    .filter(({ reconcileID }) => reconcileID === reconcileId)
    .map(({ msg }) => `${String(msg)}\n`);
  expect(logged.length).toBeGreaterThan(0);
  expect(stdout.slice(0, stdout.indexOf('\nChanged objects:'))).toBe(logged.join(''));
  expect(code).toBe(0);
  expect((await app.configMap('one')).data.size).toBe('large');
});

test('a failure is printed, exits with 1 and stops before the next deployment', async () => {
  const apps = [];
  for (const name of ['a-broken', 'b-fine']) {
    const { repository } = await stage.project(name === 'a-broken' ? { 'app/x.yaml': '{{ nothing }}' } : undefined);
    apps.push(await new TestDeployment(cluster, namespace, repository, name).create({}, { labels: { group: 'pair' } }));
  }
  const { code, stderr } = await gitops('deploy -l group=pair');
  expect(stderr).toMatch(/error: .*app\/x.yaml:1.*nothing/);
  expect(code).toBe(1);
  expect((await apps[1].ready()).status.deployRequestResult).toBeUndefined();
  await apps[0].reaches('Stalled');
  expect((await gitops('status', apps[0])).stdout).toMatch(/x.yaml:1: 'nothing' is undefined\n$/);
});

test('validate fails on a missing object', async () => {
  const { app } = await deployedSmall();
  await cluster.delete(await app.configMap('one'));
  expect(await gitops('validate', app)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(`Validation Errors:\n  ${namespace}/ConfigMap/${app.name}-one: object not found`),
    stderr: expect.stringContaining('error: Validation failed'),
  });
});

test('someone who may only get and patch the resource is served by polling and gets the summary', async () => {
  const { app } = await deployedSmall();
  await cluster.delete(await app.configMap('one'));
  const { code, stderr } = await gitops(
    `deploy --kubeconfig ${await stage.userWhoMay('patcher', ['get', 'patch'])}`,
    app,
  );
  expect(stderr).toContain('warning: the full result cannot be read');
  expect(stderr).toContain('Objects: 1 new, 0 changed');
  expect(code).toBe(0);
});

test('a request that no operator picks up is withdrawn on Ctrl-C', async () => {
  const unserved = await cluster.newNamespace();
  const app = await (await newDeployment(cluster, stage.git, unserved, sized)).create();
  const running = startClew(`gitops deploy -n ${unserved} --name ${app.name}`, stage.outside);
  await app.until('the request', ({ metadata }) => metadata.annotations?.['kluctl.io/request-deploy']);
  running.child.kill('SIGINT');
  expect(await running.exitCode).toBe(1);
  expect(running.stderr).toContain('error: interrupted; no operator had picked up the request, so it was withdrawn');
  expect((await app.get()).metadata.annotations).toBeUndefined();
});

test('the checkout finds its deployments, and a choice is offered among several', async () => {
  const { repository } = await stage.project({
    'Sub/app/one.yaml': configMapFile('one'),
    'Sub/deployment.yaml': 'deployments: [{path: app}]',
  });
  const source = (path: string) => ({ source: { git: { url: repository.url.replace('http', 'HTTP'), path } } });
  const [first, second] = await Promise.all(
    ['found-1', 'found-2'].map((name, index) =>
      new TestDeployment(cluster, namespace, repository, name).create(source(['./Sub/', 'Sub'][index])),
    ),
  );
  await Promise.all([first.ready(), second.ready()]);
  const { code, stderr } = await gitops('suspend', undefined, { cwd: `${repository.dir}/Sub`, input: '2\n' });
  expect(stderr).toContain(`  1) ${namespace}/found-1\n  2) ${namespace}/found-2\n`);
  expect(code).toBe(0);
  expect([(await first.get()).spec.suspend, (await second.get()).spec.suspend]).toEqual([undefined, true]);

  const none = await gitops('diff', undefined, { cwd: repository.dir });
  expect(none).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no KluctlDeployment in namespace .* deploys the root of/),
  });
});

test("a Secret's values are masked in a result that Kluctl's controller stored in clear", async () => {
  // No operator serves this namespace, so the test answers as Kluctl would.
  const app = await new TestDeployment(cluster, await cluster.newNamespace(), undefined).create({
    source: { git: { url: 'http://127.0.0.1:1/none.git' } },
  });
  const running = gitops(`diff -n ${app.namespace}`, app);
  const asked = await app.until('the request', ({ metadata }) => metadata.annotations?.['kluctl.io/request-diff']);
  const request = JSON.parse(asked.metadata.annotations['kluctl.io/request-diff']);
  const [id, time] = [crypto.randomUUID(), '2030-01-01T00:00:00Z'];
  const [oldValue, newValue] = [btoa('old-password'), btoa('new-password')];
  const ref = { version: 'v1', kind: 'Secret', name: 'db', namespace };
  const change = {
    type: 'update',
    jsonPath: 'data.key',
    oldValue,
    newValue,
    unifiedDiff: `-${oldValue}\n+${newValue}`,
  };
  await new ResultStore(cluster.admin).writeCommandResult({
    id,
    projectKey: {},
    targetKey: { clusterId: id },
    target: { name: '' },
    command: { initiator: 'KluctlDeployment', command: 'diff', startTime: time, endTime: time },
    objects: [{ ref, changes: [change] }],
    warnings: [{ ref, message: 'new-password is weak' }],
  });
  const diffRequestResult = { request, startTime: time, endTime: time, reconcileId: id, resultId: id };
  await cluster.patch(app.ref, { status: { diffRequestResult } }, { subresource: 'status' });
  const { stdout } = await running;
  expect(stdout).toContain('+***** (obfuscated)');
  expect(stdout).toContain('***** is weak');
  for (const value of [oldValue, newValue]) expect(stdout).not.toContain(value);
});
