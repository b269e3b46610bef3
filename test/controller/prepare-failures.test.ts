import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { conditionOf, configMapFile, newDeployment } from '../support/deployments.ts';
import { startGitServer } from '../support/git-server.ts';
import { startOperator } from '../support/operator.ts';
import { setStage, twoConfigMaps } from './stage.ts';

const stage = await setStage();
const { cluster, namespace, git } = stage;
const { app } = await stage.deployed({ prune: true });
const before = [await app.configMap('one'), await app.configMap('two')];
const source = (more) => ({ source: { git: { url: app.repository.url, ...more } } });

// prettier-ignore
test.each([
  ['URL', source({ url: `${git.url}/elsewhere.git` }), 'elsewhere.git', undefined],
  ['kind of URL', source({ url: '/etc' }), 'spec.source.git.url', 'InvalidSpec'],
  ['ref', source({ ref: { branch: 'mian' } }), 'mian', undefined],
  ['path', source({ path: 'nowhere' }), 'nowhere', 'RenderFailed'],
  ['path above the source', source({ path: 'a/../..' }), 'leaves the source', 'InvalidSpec'],
  ['target', { target: 'prdo' }, 'prdo', 'RenderFailed'],
  ['context', { context: 'prod' }, 'set spec.context: default', 'RenderFailed'],
  ['Secret', { credentials: { git: [{ host: git.host, secretRef: { name: 'absent' } }] } }, `${namespace}/absent`, undefined],
  ['duration', { deployInterval: '5minutes' }, 'spec.deployInterval', 'InvalidSpec'],
])('a wrong %s is named in Ready and touches nothing', async (_name, spec, cause, stall) => {
  await app.create({ prune: true, ...spec });
  const failed = await app.reaches('Ready', 'False', 'PrepareFailed');
  expect(conditionOf(failed, 'Ready').message).toContain(cause);
  expect(failed.status.lastPrepareError).toContain(cause);
  expect(conditionOf(failed, 'Stalled')?.reason).toBe(stall);
  expect([await app.configMap('one'), await app.configMap('two')]).toEqual(before);
});

test('a broken template names its file and line, and the spec edit is deployed once it is mended', async () => {
  await app.repository.commit({ 'app/two.yaml': 'kind: ConfigMap\nmetadata: {{ agrs.name }}\n' });
  await app.create({ prune: true });
  const failed = await app.reaches('Stalled');
  expect(conditionOf(failed, 'Ready').message).toMatch(/app\/two\.yaml:2.*agrs/s);
  expect([await app.configMap('one'), await app.configMap('two')]).toEqual(before);

  await app.repository.commit(twoConfigMaps);
  const mended = await app.ready();
  expect(mended.status.lastDeployResult.id).not.toBe(failed.status.lastDeployResult.id);
  expect([mended.status.lastPrepareError, conditionOf(mended, 'Stalled')]).toEqual([undefined, undefined]);
});

test('a wrong password fails without being shown, and the corrected Secret is picked up', async ({
  onTestFinished,
}) => {
  const guarded = await startGitServer({ login: { username: 'bot', password: 'right-password' } });
  onTestFinished(() => guarded.stop());
  const login = (password) =>
    cluster.apply({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 'login', namespace },
      stringData: { username: 'bot', password },
    });
  await login('wrong-password');
  const own = await newDeployment(cluster, guarded, namespace, twoConfigMaps);
  await own.create({ credentials: { git: [{ host: guarded.host, secretRef: { name: 'login' } }] } });
  const failed = await own.reaches('Ready', 'False', 'PrepareFailed');
  expect(conditionOf(failed, 'Ready').message).toMatch(/401|credentials/);
  expect(JSON.stringify(failed) + stage.operator.logText()).not.toContain('wrong-password');
  await login('right-password');
  await own.ready();
});

test('follows a tag or a commit instead of the branch', async () => {
  const pinned = await stage.project();
  const { repository } = pinned;
  const oldest = await repository.head();
  await repository.commit({ 'app/one.yaml': configMapFile('one', { v: 'tagged' }) });
  await repository.tag('v1', { annotated: true });
  await repository.commit({ 'app/one.yaml': configMapFile('one', { v: 'newest' }) });
  for (const [ref, v] of [
    [{ tag: 'v1' }, 'tagged'],
    [{ commit: oldest }, '1'],
    [{ branch: 'main' }, 'newest'],
  ]) {
    await (await pinned.create({ source: { git: { url: repository.url, ref } } })).ready();
    expect((await pinned.configMap('one')).data).toEqual({ v });
  }
});

test('the later of two resources with one discriminator stalls, deletes nothing, and takes over when the first goes', async () => {
  const { app: earlier } = await stage.deployed({ prune: true });
  const later = await stage.project({ 'app/three.yaml': configMapFile('three') });
  const spec = { prune: true, delete: true, args: { name: earlier.name } };
  expect(conditionOf(await (await later.create(spec)).reaches('Stalled'), 'Stalled').message).toContain(
    `${namespace}/${earlier.name}`,
  );
  await cluster.delete(later.ref);
  await later.gone();
  expect([await earlier.configMap('one'), await earlier.configMap('three')]).toEqual([expect.anything(), undefined]);

  await (await later.create(spec)).reaches('Ready', 'False', 'DiscriminatorConflict');
  await cluster.delete(earlier.ref);
  await later.ready();
  expect([await earlier.configMap('one'), await earlier.configMap('three')]).toEqual([undefined, expect.anything()]);
});

test('Helm is stopped with a render that runs out of time', async ({ onTestFinished }) => {
  const home = await cluster.newNamespace();
  const operator = await startOperator(cluster, { namespace: home, args: ['--render-timeout=10s'] });
  onTestFinished(() => operator.stop());
  const children = () => readFileSync(`/proc/${operator.child.pid}/task/${operator.child.pid}/children`, 'utf8');
  const slow = await newDeployment(cluster, git, home, {
    'app/helm-chart.yaml': 'helmChart: {path: chart, releaseName: slow}',
    'app/chart/Chart.yaml': '{apiVersion: v2, name: slow, version: 1.0.0}',
    'app/chart/templates/a.yaml': '{{ range 999999 }}{{ range 999999 }}{{ end }}{{ end }}',
  });
  await slow.create();
  await expect.poll(children).not.toBe('');
  const [helm] = children().split(' ');
  const failed = await slow.reaches('Ready', 'False', 'PrepareFailed');
  await slow.edit({ suspend: true });
  expect(conditionOf(failed, 'Ready').message).toContain('rendering took longer than 10s');
  await expect.poll(() => children().split(' ')).not.toContain(helm);
});
