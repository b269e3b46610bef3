import { expect, test } from 'vitest';
import { setStage } from '../controller/stage.ts';
import { conditionOf, configMapFile, manifest } from '../support/deployments.ts';
import { waitFor } from '../support/processes.ts';
import { handsOn } from './hands.ts';
import { generator, k8s, mittwald, secret } from './objects.ts';

const stage = await setStage();
const { namespace } = stage;
const { get, create, annotate, dataOf, expectData, expectWarning } = handsOn(() => stage.cluster);
// The other namespace that a confined operator serves.
const away = 'kluctl-system';

const generated = (key: string) =>
  waitFor(`values in ${key}`, async () => (await dataOf(key))?.password && dataOf(key));

async function expectNoDriftAfterDeploy(app) {
  await app.request('deploy');
  const resource = await app.request('reconcile');
  expect(resource.status.lastDriftDetectionResultMessage).toBe('no drift');
  expect([conditionOf(resource, 'Ready').status, conditionOf(resource, 'Drifted').status]).toEqual(['True', 'False']);
}

test('a replica is neither pruned nor an orphan, although it has the discriminator', async () => {
  const [source, copy] = [`${namespace}/${namespace}`, `${away}/${namespace}`];
  const files = {
    'app/source.yaml': manifest(secret(source, mittwald({ 'replicate-to': away }), { a: '1' })),
    'app/other.yaml': configMapFile('other'),
  };
  const { app } = await stage.deployed({ prune: true }, files);
  await expectData(copy, { a: '1' });
  const before = await get(copy);
  expect(before.metadata.labels['kluctl.io/discriminator']).toBe(app.name);

  await app.repository.commit({ 'app/other.yaml': null });
  await expectNoDriftAfterDeploy(app);
  await app.request('prune');
  expect(await app.configMap('other')).toBeUndefined();
  expect(await get(copy)).toEqual(before);
});

test('a copy is not pruned after another deployment has applied a key to it', async () => {
  const name = `${namespace}-shared`;
  const source = manifest(secret(`${namespace}/${name}`, mittwald({ 'replicate-to': away }), { a: '1' }));
  const { app } = await stage.deployed({ prune: true }, { 'app/source.yaml': source });
  const copy = `${away}/${name}`;
  await expectData(copy, { a: '1' });
  await stage.deployed({}, { 'app/copy.yaml': manifest(secret(copy, {}, { own: 'b' })) });
  await app.request('prune');
  expect(await dataOf(copy)).toEqual({ a: '1', own: 'b' });
});

const keyPair = [
  { 'tls.crt': '', 'tls.key': '' },
  { 'tls.crt': 'c', 'tls.key': 'k' },
];

test.each([
  ['tls', 'data', ...keyPair],
  ['tls', 'stringData', ...keyPair],
  ['dockerconfigjson', 'stringData', { '.dockerconfigjson': '{}' }, { '.dockerconfigjson': '{"auths":{}}' }],
])('a %s pull target from Git with placeholders in %s stays filled', async (kind, field, placeholders, data) => {
  const [source, key] = ['source', 'pulled'].map((name) => `${namespace}/${name}-${kind}-${field.toLowerCase()}`);
  const type = `kubernetes.io/${kind}`;
  await create(secret(source, k8s({ 'replication-allowed': 'true' }), data, { type }));
  const target = secret(key, k8s({ 'replicate-from': source }), {}, { type, [field]: placeholders });
  const { app } = await stage.deployed({}, { 'app/target.yaml': manifest(target) });
  await expectData(key, data);
  const before = await get(key);
  await expectNoDriftAfterDeploy(app);
  expect(await get(key)).toMatchObject({ data: before.data, metadata: { annotations: before.metadata.annotations } });
});

test.each([
  ['plain', {}, { data: undefined, stringData: { username: 'shop' } }],
  ['empty-map', {}, {}],
  ['placeholder', {}, { data: { password: '' } }],
  ['text-placeholder', {}, { data: undefined, stringData: { password: '' } }],
  ['null-placeholder', {}, { data: undefined, stringData: { password: null } }],
  ['standing-request', { regenerate: 'yes' }, {}],
])('a generated Secret from Git (%s) is neither reset nor drifted', async (name, annotations, fields) => {
  const key = `${namespace}/${name}`;
  const file = manifest(secret(key, generator({ autogenerate: 'password', ...annotations }), {}, fields));
  const { app } = await stage.deployed({}, { 'app/secret.yaml': file });
  const before = await generated(key);
  await expectNoDriftAfterDeploy(app);
  expect(await dataOf(key)).toEqual(before);
});

test('a request by hand does not make the next deploy serve the standing one again', async () => {
  const key = `${namespace}/by-hand`;
  const file = manifest(secret(key, generator({ autogenerate: 'password,token', regenerate: 'yes' })));
  const { app } = await stage.deployed({}, { 'app/secret.yaml': file });
  const { password, token } = await generated(key);
  await annotate(key, generator({ regenerate: 'token' }));
  await expect.poll(async () => (await dataOf(key)).token).not.toBe(token);
  await app.request('deploy');
  await expectWarning(key, 'RequestRepeated');
  expect((await dataOf(key)).password).toBe(password);
});

test('a deploy can change the type of a generated Secret', async () => {
  const key = `${namespace}/retyped`;
  const files = (annotations) => ({ 'app/secret.yaml': manifest(secret(key, generator(annotations))) });
  const { app } = await stage.deployed({}, files({ autogenerate: 'password' }));
  await generated(key);
  await app.repository.commit(files({ type: 'ssh-keypair' }));
  await app.request('deploy');
  await expect.poll(() => dataOf(key)).toHaveProperty(['ssh-publickey']);
});
