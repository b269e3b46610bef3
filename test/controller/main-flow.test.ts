// The user's whole flow, through the built program and the real kubectl.
import { expect, test } from 'vitest';
import { conditionOf, configMapFile } from '../support/deployments.ts';
import { startOperator } from '../support/operator.ts';
import { setStage } from './stage.ts';

// What newer versions of Node warn of must not end up in the log either.
const stage = await setStage({ env: { NODE_PENDING_DEPRECATION: '1' } });
const { cluster, namespace } = stage;
const kubectl = (...args) => cluster.kubectl(['-n', namespace, ...args]);
const waitUntil = (app, condition) =>
  kubectl('wait', `kluctldeployment/${app.name}`, `--for=condition=${condition}`, '--timeout=100s');
const patchSpec = (app, spec) =>
  kubectl('patch', 'kluctldeployment', app.name, '--type=merge', '-p', JSON.stringify({ spec }));

async function applied(spec = {}) {
  const app = await stage.project();
  await cluster.kubectl(['apply', '-f', '-'], app.manifest(spec));
  return app;
}

async function ready(spec = {}) {
  const app = await applied(spec);
  await waitUntil(app, 'Ready');
  return { app, first: await app.get() };
}

async function annotate(app, key = 'kluctl.io/request-reconcile') {
  const value = String(Date.now());
  await kubectl('annotate', '--overwrite', `kluctldeployment/${app.name}`, `${key}=${value}`);
  return app.served('reconcile', value);
}

test('deploys, does nothing for an equal hash, and follows a commit', async () => {
  const { app, first } = await ready();
  expect(await app.configMap('one')).toMatchObject({
    data: { v: '1' },
    metadata: { labels: { 'kluctl.io/discriminator': app.name } },
  });
  expect(first.status).toMatchObject({ observedGeneration: 1, observedCommit: await app.repository.head() });
  expect(first.status.conditions.map(({ type }) => type).sort()).toEqual(['Drifted', 'Ready']);
  expect(await kubectl('get', 'kluctldeployment', app.name)).toMatch(
    /True +no drift +deploy succeeded. 2 new objects. validate succeeded./,
  );

  const commit = await app.repository.commit({ 'README.md': 'Nothing that renders.' });
  const same = await annotate(app);
  expect(same.status).toMatchObject({ observedCommit: commit, lastDeployResult: first.status.lastDeployResult });
  expect(conditionOf(same, 'Ready')).toEqual(conditionOf(first, 'Ready'));
  expect(same.metadata.annotations['kluctl.io/request-reconcile']).toBeUndefined();

  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }) });
  const changed = await annotate(app);
  expect((await app.configMap('one')).data).toEqual({ v: '2' });
  expect(conditionOf(changed, 'Ready').message).toBe('deploy succeeded. 1 changed objects. validate succeeded.');

  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '3' }) });
  await annotate(app, 'reconcile.fluxcd.io/requestedAt');
  expect((await app.configMap('one')).data).toEqual({ v: '3' });
  await expect
    .poll(async () => app.events())
    .toContainEqual(expect.objectContaining({ type: 'Normal', reason: 'DeploySucceeded' }));
});

test('reports an orphan, and prunes it once asked to', async () => {
  const { app } = await ready();
  await app.repository.commit({ 'app/two.yaml': null });
  expect((await annotate(app)).status.lastDriftDetectionResultMessage).toBe('1 orp');
  expect(await app.configMap('two')).toBeDefined();

  await patchSpec(app, { prune: true });
  await waitUntil(app, 'Ready');
  expect(await app.configMap('two')).toBeUndefined();
  expect(await app.configMap('one')).toBeDefined();
});

test('reports drift without being asked, and leaves it', async () => {
  const { app, first } = await ready();
  await kubectl('patch', 'configmap', `${app.name}-one`, '-p', '{"data": {"v": "edited"}}');
  await waitUntil(app, 'Drifted');
  const drifted = await annotate(app);
  expect(drifted.status.lastDriftDetectionResultMessage).toBe('1 chg');
  expect(drifted.status.lastDriftDetectionResult.objects[0].changes).toMatchObject([
    { oldValue: 'edited', newValue: '1' },
  ]);
  expect(conditionOf(drifted, 'Ready')).toEqual(conditionOf(first, 'Ready'));
  expect((await app.configMap('one')).data).toEqual({ v: 'edited' });
});

test('withholds a deploy until its hash is approved, and again when the render moves on', async () => {
  const app = await applied({ manual: true });
  await waitUntil(app, 'AwaitingApproval');
  const waiting = await app.reaches('Ready', 'False', 'AwaitingApproval');
  const hash = waiting.status.lastObjectsHash;
  expect(conditionOf(waiting, 'AwaitingApproval').message).toContain(`--name ${app.name} --hash ${hash}`);
  expect(waiting.status.lastDriftDetectionResultMessage).toBe('2 new');
  expect(await app.configMap('one')).toBeUndefined();

  await patchSpec(app, { manualObjectsHash: hash });
  await waitUntil(app, 'Ready');
  expect(conditionOf(await app.get(), 'AwaitingApproval')).toBeUndefined();

  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }) });
  const stale = await annotate(app);
  expect(conditionOf(stale, 'AwaitingApproval').message).toContain(stale.status.lastObjectsHash);
  expect(conditionOf(stale, 'Ready').status).toBe('True');
  expect((await app.configMap('one')).data).toEqual({ v: '1' });

  await patchSpec(app, { manualObjectsHash: stale.status.lastObjectsHash });
  await waitUntil(app, 'Ready');
  expect((await app.configMap('one')).data).toEqual({ v: '2' });
});

test('does nothing while suspended, and catches up on resume', async () => {
  const { app } = await ready();
  await patchSpec(app, { suspend: true });
  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }) });
  await patchSpec(app, { interval: '1s' });
  await waitUntil(app, 'Ready');
  expect((await app.request('diff')).status.lastDiffResult.changedObjects).toBe(1);
  expect((await app.configMap('one')).data).toEqual({ v: '1' });

  await patchSpec(app, { suspend: false, interval: '10m' });
  await waitUntil(app, 'Ready');
  expect((await app.configMap('one')).data).toEqual({ v: '2' });
});

test('a dry run says what it would do and creates nothing', async () => {
  const { app, first } = await ready({ dryRun: true });
  expect(first.status.lastDeployResult).toMatchObject({ newObjects: 2, commandInfo: { dryRun: true } });
  expect(await app.configMap('one')).toBeUndefined();
});

test.each([
  [{}, 'keeps'],
  [{ delete: true }, 'removes'],
  [{ delete: true, suspend: true }, 'keeps'],
])('deleting a resource with %j %s its objects', async (spec, effect) => {
  const { app } = await ready();
  await app.edit(spec);
  await kubectl('delete', 'kluctldeployment', app.name, '--timeout=100s');
  expect((await app.configMap('one')) ? 'keeps' : 'removes').toBe(effect);
});

test('a restarted operator deploys nothing again', async () => {
  const { app, first } = await ready();
  expect(await stage.operator.stop()).toBe(0);
  expect(stage.operator.logs.filter(({ level, ts, msg }) => !level || !ts || !msg)).toEqual([]);
  stage.operator = await startOperator(cluster, { namespace });
  const after = await annotate(app);
  expect(after.status.lastDeployResult).toEqual(first.status.lastDeployResult);
  expect(after.status.conditions).toEqual(first.status.conditions);
  for (const path of ['healthz', 'readyz'])
    expect((await fetch(`${await stage.operator.url('health')}/${path}`)).status).toBe(200);
});
