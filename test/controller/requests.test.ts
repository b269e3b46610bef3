import { expect, test } from 'vitest';
import { ResultStore } from '../../src/deploy/results/store.ts';
import { conditionOf, configMapFile, manifest } from '../support/deployments.ts';
import { storedSummaries } from '../support/stored-results.ts';
import { setStage, twoConfigMaps } from './stage.ts';

const stage = await setStage({ args: ['--keep-command-results-count=2'] });
const { cluster, namespace } = stage;
const results = new ResultStore(cluster.admin);
const templated = { ...twoConfigMaps, 'app/one.yaml': configMapFile('one', { v: '{{ args.v | default("plain") }}x' }) };
const resultsOf = async (app) =>
  (await storedSummaries(cluster, 'command')).filter((one) => one.kluctlDeployment?.name === app.name);

test('serves diff, deploy, prune and validate while suspended, and stores their results', async () => {
  const { app } = await stage.deployed();
  await app.edit({ suspend: true });
  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }), 'app/two.yaml': null });

  const { status: diffed } = await app.request('diff');
  expect(diffed.lastDiffResult).toMatchObject({
    id: diffed.diffRequestResult.resultId,
    changedObjects: 1,
    orphanObjects: 1,
  });
  expect((await results.readCommandResult(diffed.lastDiffResult.id)).objects[0].changes).toMatchObject([
    { newValue: '2' },
  ]);
  const { status: deployed } = await app.request('deploy');
  expect((await app.configMap('one')).data).toEqual({ v: '2' });
  const { status: pruned } = await app.request('prune');
  expect(pruned).toMatchObject({ lastPruneResult: { deletedObjects: 1 }, lastDeployResult: deployed.lastDeployResult });
  await cluster.delete(await app.configMap('one'));
  expect((await app.request('validate')).status.validateRequestResult.commandError).toBe(
    'validate failed with 1 errors.',
  );

  await expect
    .poll(async () => (await resultsOf(app)).map(({ commandInfo }) => String(commandInfo.command)).sort())
    .toEqual(['deploy', 'diff', 'prune']);
  await cluster.delete(app.ref);
  await app.gone();
  expect(await resultsOf(app)).toEqual([]);
});

test('an override holds for its request only', async () => {
  const { app, first } = await stage.deployed({ selfHeal: true }, templated);
  const { status } = await app.request('deploy', { args: { v: 'tried' } });
  expect(status).toMatchObject({ lastObjectsHash: first.status.lastObjectsHash, targetKey: first.status.targetKey });
  await app.reaches('Drifted');
  expect((await app.configMap('one')).data).toEqual({ v: 'triedx' });

  await app.request('reconcile', { args: { v: 'again' } });
  expect((await app.configMap('one')).data).toEqual({ v: 'againx' });
  await app.request('reconcile');
  expect((await app.configMap('one')).data).toEqual({ v: 'plainx' });
});

test('a dry reconcile does not use up the real deploy', async () => {
  const { app } = await stage.deployed();
  await app.repository.commit({ 'app/one.yaml': configMapFile('one', { v: '2' }) });
  await app.request('reconcile', { dryRun: true });
  await expect.poll(async () => (await app.configMap('one')).data).toEqual({ v: '2' });
});

const { app: guarded, first: untouched } = await stage.deployed();

test.each([
  [{ serviceAccountName: 'admin' }, 'spec.serviceAccountName cannot be overridden'],
  [{ source: { git: { url: 'http://127.0.0.1:1/other.git' } } }, 'spec.source.git.url cannot be overridden'],
  [{ kubeConfig: { secretRef: { name: 'other' } } }, 'spec.kubeConfig cannot be overridden'],
  [{ dryrun: true }, 'spec.dryrun is not a field'],
  [{ dryRun: 'yes' }, 'spec.dryRun'],
  [{ target: 'absent' }, 'absent'],
])('refuses the override %j and stays Ready', async (spec, cause) => {
  const refused = await guarded.request('deploy', spec);
  expect(refused.status.deployRequestResult.commandError).toContain(cause);
  expect(refused.status.lastDeployResult).toEqual(untouched.status.lastDeployResult);
  expect(conditionOf(refused, 'Ready')).toEqual(conditionOf(untouched, 'Ready'));
});

test('a misspelt request is answered, not run', async () => {
  const text = '{"requestValue": "1", "overridePatch": {"spec": {"dryRun": true}}}';
  await cluster.patch(guarded.ref, { metadata: { annotations: { 'kluctl.io/request-deploy': text } } });
  const { status } = await guarded.served('deploy', text);
  expect(status.deployRequestResult.commandError).toContain('overridePatch');
  expect(status.lastDeployResult).toEqual(untouched.status.lastDeployResult);
});

test("a Secret's values appear in no status, event, log, metric or stored result", async () => {
  const secret = (password) =>
    manifest({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: '{{ args.name }}', namespace },
      stringData: { password },
    });
  const { app } = await stage.deployed({}, { 'app/secret.yaml': secret('first-classified') });
  await app.repository.commit({ 'app/secret.yaml': secret('second-classified') });
  await app.request();
  await cluster.kubectl([
    '-n',
    namespace,
    'patch',
    'secret',
    app.name,
    '-p',
    '{"stringData": {"password": "third-classified"}}',
  ]);
  const drifted = await app.reaches('Drifted');
  const stored = await Promise.all((await resultsOf(app)).map(({ id }) => results.readCommandResult(id)));
  expect(stored).toHaveLength(2);
  const shown = JSON.stringify([
    drifted,
    await app.events(),
    stored,
    stage.operator.logs,
    await stage.operator.metrics(),
  ]);
  for (const value of ['first-classified', 'second-classified', 'third-classified']) {
    expect(shown).not.toContain(value);
    expect(shown).not.toContain(btoa(value));
  }
});

test('a dry deploy request does not hide a failed deploy', async () => {
  const app = await stage.project({ 'app/one.yaml': configMapFile('one', { '{{ args.key }}': '1' }) });
  await app.create({ args: { key: 'not a key' } });
  await app.reaches('Ready', 'False', 'DeployFailed');
  const { status } = await app.request('deploy', { dryRun: true, args: { key: 'fine' } });
  expect(status).toMatchObject({
    lastDiffResult: { newObjects: 1 },
    lastDeployResult: { errors: [expect.anything()] },
  });
  await cluster.delete(app.ref);
});

test('what an overridden deploy added is pruned by the next plain one, whatever its kind', async () => {
  const account = manifest({
    apiVersion: 'v1',
    kind: 'ServiceAccount',
    metadata: { name: '{{ args.name }}', namespace },
  });
  const { app } = await stage.deployed(
    { prune: true },
    { ...twoConfigMaps, 'app/extra.yaml': `{% if args.extra is defined %}\n${account}{% endif %}` },
  );
  await app.request('deploy', { args: { extra: true } });
  await app.request('deploy');
  expect(await cluster.get('v1', 'ServiceAccount', app.name, namespace)).toBeUndefined();
});

test('deletion goes by the discriminator that was deployed, not by one that awaits approval', async () => {
  const { app } = await stage.deployed({ delete: true });
  await app.repository.commit({ '.kluctl.yaml': 'discriminator: "other-{{ args.name }}"' });
  await app.edit({ manual: true });
  await app.reaches('AwaitingApproval');
  await cluster.delete(app.ref);
  await app.gone();
  expect(await app.configMap('one')).toBeUndefined();
});
