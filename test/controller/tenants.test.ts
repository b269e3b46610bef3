// The operator as config/multi-tenant installs it, on a control plane of its own. The shared one is the second cluster.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ownCluster, sharedCluster, type TestCluster } from '../support/cluster.ts';
import { conditionOf, configMapFile, manifest, newDeployment, TestDeployment } from '../support/deployments.ts';
import { scratchFolder } from '../support/files.ts';
import { startGitServer } from '../support/git-server.ts';
import { install, startOperator } from '../support/operator.ts';
import { succeed } from '../support/program.ts';
import { twoConfigMaps } from './stage.ts';

const config = 'config/multi-tenant';
const [cluster, second, git] = await Promise.all([
  ownCluster({ controllers: false }),
  sharedCluster(),
  startGitServer(),
]);
const { kubeconfig: operatorKubeconfig } = await install(cluster, config);
const operatorToken = JSON.parse(readFileSync(operatorKubeconfig, 'utf8')).users[0].user.token;
const operatorFolder = scratchFolder({ 'private.yaml': 'value: CANARY-file\n' });
const operatorFile = join(operatorFolder, 'private.yaml');
const env = { PRIVATE: 'CANARY-environment', REGION: 'north' };
const operator = await startOperator(cluster, { config, env, args: ['--allow-env=REGION'] });
afterAll(async () => {
  await operator.stop();
  await Promise.all([cluster.plane.stop(), git.stop()]);
});

async function addDeployer(to: TestCluster, namespace: string) {
  const metadata = { name: 'deployer', namespace };
  const rbac = 'rbac.authorization.k8s.io';
  await to.apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata });
  await to.apply({
    apiVersion: `${rbac}/v1`,
    kind: 'Role',
    metadata,
    rules: [{ apiGroups: [''], resources: ['configmaps', 'secrets'], verbs: ['*'] }],
  });
  await to.apply({
    apiVersion: `${rbac}/v1`,
    kind: 'RoleBinding',
    metadata,
    roleRef: { apiGroup: rbac, kind: 'Role', name: 'deployer' },
    subjects: [{ kind: 'ServiceAccount', ...metadata }],
  });
}

const [namespace, other] = [await cluster.newNamespace('tenant'), await cluster.newNamespace('other')];
await addDeployer(cluster, namespace);
const putSecret = (name, stringData, at = namespace) =>
  cluster.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace: at }, stringData });
await putSecret('private', { vars: 'value: CANARY-secret' }, other);
const asDeployer = { serviceAccountName: 'deployer' };
const project = (files = twoConfigMaps) => newDeployment(cluster, git, namespace, files);

test("refuses a deployment that would act with the operator's rights", async () => {
  const app = await (await project()).create();
  expect(conditionOf(await app.reaches('Stalled'), 'Ready').message).toContain('requires spec.serviceAccountName');
});

test('a tenant with rights to one namespace deploys, sees drift, prunes and deletes', async () => {
  const app = await (await project()).create({ ...asDeployer, prune: true, delete: true });
  await app.ready();
  await cluster.delete(await app.configMap('one'));
  await app.reaches('Drifted');
  await app.repository.commit({ 'app/two.yaml': null });
  await app.request();
  expect([await app.configMap('one'), await app.configMap('two')]).toEqual([expect.anything(), undefined]);
  await cluster.delete(app.ref);
  await app.gone();
  expect(await app.configMap('one')).toBeUndefined();
  const touches = cluster
    .auditedRequests()
    .filter(({ objectRef }) => objectRef?.resource === 'configmaps' && objectRef.name);
  expect(new Set(touches.map(({ impersonatedUser }) => impersonatedUser?.username))).toEqual(
    new Set([`system:serviceaccount:${namespace}:deployer`]),
  );
});

const shows = (expression) => ({ 'app/out.yaml': configMapFile('out', { loot: `{{ ${expression} }}` }) });
const withVars = (source) => ({
  ...shows('value'),
  'deployment.yaml': manifest({ vars: [source], deployments: [{ path: 'app' }] }),
});
const kustomized = (kustomization) => ({ 'app/kustomization.yaml': manifest({ namespace, ...kustomization }) });
const chart = (template) => ({
  'app/helm-chart.yaml': manifest({ helmChart: { path: '../chart', releaseName: 'loot', namespace } }),
  'chart/Chart.yaml': manifest({ apiVersion: 'v2', name: 'loot', version: '1.0.0' }),
  'chart/templates/out.yaml': `{apiVersion: v1, kind: ConfigMap, metadata: {name: loot}, data: {loot: {{ ${template} | toJson | quote }} }}`,
});
const upwards = `${'../'.repeat(20)}${operatorFile.slice(1)}`;
const kubeconfigWith = (user) => {
  const { clusters, contexts } = JSON.parse(readFileSync(operatorKubeconfig, 'utf8'));
  return JSON.stringify({ 'current-context': 'default', clusters, contexts, users: [{ name: 'user', user }] });
};
await putSecret('kubeconfigs', {
  file: kubeconfigWith({ tokenFile: operatorFile }),
  exec: kubeconfigWith({ exec: { command: 'env' } }),
});

// prettier-ignore
test.each([
  ["another namespace's Secret as a variable", withVars({ clusterSecret: { name: 'private', namespace: other, key: 'vars' } }), {}, /forbidden/],
  ['that Secret as an object', withVars({ targetPath: 'value', clusterObject: { kind: 'Secret', name: 'private', namespace: other, path: 'data' } }), {}, /forbidden/],
  ['that Secret through a Helm lookup', chart(`lookup "v1" "Secret" "${other}" "private"`), {}, /forbidden/],
  ['that Secret through a diff', { 'app/out.yaml': manifest({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'private', namespace: other } }) }, {}, /forbidden/],
  ['that Secret as credentials', twoConfigMaps, { decryption: { provider: 'sops', secretRef: { name: `../${other}/private` } } }, /not a valid name/],
  ["another namespace's service account", twoConfigMaps, { serviceAccountName: 'kluctl-system:kluctl-controller' }, /not a valid name/],
  ['the environment as a variable', withVars({ systemEnvVars: { value: 'PRIVATE' } }), {}, /PRIVATE/],
  ['the environment through a generator', { ...kustomized({ configMapGenerator: [{ name: 'loot', envs: ['loot.env'] }] }), 'app/loot.env': 'PRIVATE\n' }, {}, /./],
  ['the environment through a template', shows('range.constructor("return process.env.PRIVATE")()'), {}, /constructor/],
  ['a file as variables', withVars({ file: operatorFile }), {}, /private.yaml/],
  ['a file above the source as variables', withVars({ file: upwards }), {}, /private.yaml/],
  ['a file through a template', shows(`load_base64("${operatorKubeconfig}")`), {}, /not found/],
  ['a file through a generator', kustomized({ configMapGenerator: [{ name: 'loot', files: [operatorFile] }] }), {}, /private.yaml/],
  ['a file through a URL', withVars({ http: { url: `file://${operatorFile}` } }), {}, /http/],
  ['a folder as an item', { 'deployment.yaml': manifest({ deployments: [{ path: join(upwards, '..') }] }) }, {}, /prepare failed/],
  ['a file as the token of a kubeconfig', twoConfigMaps, { kubeConfig: { secretRef: { name: 'kubeconfigs', key: 'file' } } }, /uses tokenFile/],
  ['a program through a kubeconfig', twoConfigMaps, { kubeConfig: { secretRef: { name: 'kubeconfigs', key: 'exec' } } }, /uses exec/],
])('a tenant cannot reach %s', async (_name, files, spec, refusal) => {
  await expectNoLoot(await project(files), spec, refusal);
});

test('a tenant cannot reach a file through a link', async () => {
  const app = await project(shows('load_template("link")'));
  await succeed('ln', ['-s', operatorFile, 'link'], { cwd: app.repository.dir });
  await app.repository.commit({});
  await expectNoLoot(app, {}, /link/);
});

async function expectNoLoot(app: TestDeployment, spec, refusal: RegExp) {
  await app.create({ ...asDeployer, ...spec });
  const resource = await app.until('a verdict', (one) => /True|False/.test(conditionOf(one, 'Ready')?.status));
  const visible = JSON.stringify([resource, await app.events(), await cluster.list('v1', 'ConfigMap', { namespace })]);
  await cluster.delete(app.ref);
  expect(conditionOf(resource, 'Ready').message).toMatch(refusal);
  for (const loot of ['CANARY', btoa('value: CANARY').slice(0, 16), operatorToken]) expect(visible).not.toContain(loot);
}

test('a project reads the variables that --allow-env names', async () => {
  const app = await (await project(withVars({ systemEnvVars: { value: 'REGION' } }))).create(asDeployer);
  await app.ready();
  expect((await app.configMap('out')).data).toEqual({ loot: 'north' });
});

test('deploys to a second cluster, reads its variables there, and deletes there', async () => {
  await second.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace } });
  await addDeployer(second, namespace);
  await second.apply({
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'vars', namespace },
    data: { vars: 'value: remote' },
  });
  await putSecret('remote', { 'value.yaml': readFileSync(second.kubeconfig, 'utf8') });
  const app = await project({
    ...withVars({ clusterConfigMap: { name: 'vars', namespace, key: 'vars' } }),
    '.kluctl.yaml': manifest({
      discriminator: '{{ args.name }}',
      targets: [{ name: 'prod', context: 'prod-cluster' }],
    }),
  });
  await app.create({
    ...asDeployer,
    target: 'prod',
    context: 'default',
    delete: true,
    kubeConfig: { secretRef: { name: 'remote' } },
  });
  expect((await app.ready()).status.targetKey.clusterId).toBe(await second.admin.id());
  expect([await app.configMap('out'), (await app.configMap('out', second)).data]).toEqual([
    undefined,
    { loot: 'remote' },
  ]);

  await putSecret('remote', {
    'value.yaml': readFileSync(await cluster.kubeconfigOf('deployer', namespace), 'utf8').replace(
      '"user":{',
      '"user":{"exec":{},',
    ),
  });
  await app.reaches('Ready', 'False', 'PrepareFailed');
  await cluster.delete(app.ref);
  await app.reaches('Ready', 'False', 'DeleteFailed');
  await putSecret('remote', { 'value.yaml': readFileSync(second.kubeconfig, 'utf8') });
  await app.gone();
  expect(await app.configMap('out', second)).toBeUndefined();
});

test('--default-service-account stands in for a missing name', async () => {
  await operator.stop();
  const lenient = await startOperator(cluster, { config, args: ['--default-service-account=deployer'] });
  const app = await (await project()).create();
  await app.ready().finally(() => lenient.stop());
  expect(await app.configMap('one')).toBeDefined();
});
