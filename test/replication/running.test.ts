import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ownCluster, uniqueName } from '../support/cluster.ts';
import { startOperator } from '../support/operator.ts';
import { handsOn, idle, sumOf } from './hands.ts';
import { k8s, mittwald, object, olli, reflector, secret } from './objects.ts';

let cluster, operator;
const { get, create, remove, setData, annotate, namespaces, dataOf, versionOf, expectData, expectWarning } = handsOn(
  () => cluster,
);

beforeAll(async () => {
  cluster = await ownCluster({ controllers: false });
  operator = await startOperator(cluster, { config: 'test/replication/least-privilege' });
});

afterAll(async () => {
  await operator?.stop();
  await cluster?.plane.stop();
});

const relabel = (name: string, labels) =>
  cluster.patch({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } }, { metadata: { labels } });

test('with nothing to replicate, it reads no object and no namespace', async () => {
  const kinds = ['configmaps', 'roles', 'rolebindings', 'serviceaccounts', 'namespaces'];
  const requests = () =>
    cluster
      .auditedRequests()
      .filter(({ objectRef }) => kinds.includes(objectRef?.resource) && objectRef.name !== 'kube-system')
      .map(({ verb, objectRef }) => `${verb} ${objectRef.resource}`)
      .sort();
  await expect.poll(requests).toEqual(
    kinds
      .slice(0, 4)
      .flatMap((kind) => [`list ${kind}`, `watch ${kind}`])
      .sort(),
  );
});

const dialects = {
  mittwald: {
    push: (to) => mittwald({ 'replicate-to': to }),
    allow: (to) => mittwald({ 'replication-allowed': 'true', 'replication-allowed-namespaces': to }),
    pull: (from) => mittwald({ 'replicate-from': from }),
    afterDenial: { a: '2' },
    afterDeletion: {},
  },
  'k8s-replicator': {
    push: (to) => k8s({ 'replicate-to-namespaces': to }),
    allow: (to) => k8s({ 'replication-allowed-namespaces': to }),
    pull: (from) => k8s({ 'replicate-from': from }),
    afterDenial: {},
    afterDeletion: {},
  },
  olli: {
    push: (to) => olli({ 'replicate-to-namespaces': to }),
    allow: (to) => olli({ 'replication-allowed-namespaces': to }),
    pull: (from) => olli({ 'replicate-from': from }),
    afterDenial: { a: '2' },
    afterDeletion: {},
  },
  reflector: {
    push: (to) =>
      reflector({ 'reflection-allowed': 'true', 'reflection-auto-enabled': 'true', 'reflection-auto-namespaces': to }),
    allow: (to) => reflector({ 'reflection-allowed': 'true', 'reflection-allowed-namespaces': to }),
    pull: (from) => reflector({ reflects: from }),
    afterDenial: { a: '2' },
    afterDeletion: { a: '3' },
  },
};

describe.each(Object.entries(dialects))('%s', (_name, { push, allow, pull, afterDenial, afterDeletion }) => {
  test('a pushed copy follows its source, is repaired, and goes with it', async () => {
    const [home, named] = await namespaces(2);
    const stem = uniqueName('late');
    await create(secret(`${home}/s`, push(`${named},${stem}-.*`), { a: '1', b: '1' }));
    await expectData(`${named}/s`, { a: '1', b: '1' });
    const late = await cluster.newNamespace(stem);
    await expectData(`${late}/s`, { a: '1', b: '1' });

    await setData(`${home}/s`, { a: '2', b: null });
    await expectData(`${named}/s`, { a: '2' });
    await setData(`${named}/s`, { a: 'edited' });
    await expectData(`${named}/s`, { a: '2' });
    await remove(`${named}/s`);
    await expectData(`${named}/s`, { a: '2' });

    await annotate(`${home}/s`, push(named));
    await expectData(`${late}/s`, undefined);
    await remove(`${home}/s`);
    await expectData(`${named}/s`, undefined);
  });

  test('a pull needs permission, and ends as the dialect says', async () => {
    const [home, away] = await namespaces(2);
    await create(secret(`${home}/s`, {}, { a: '1' }));
    await create(secret(`${away}/t`, pull(`${home}/s`)));
    await expectWarning(`${away}/t`, `PullNotAllowed: ${away}/t may not pull from ${home}/s: it has no`);
    expect(await dataOf(`${away}/t`)).toEqual({});

    await annotate(`${home}/s`, allow(away));
    await expectData(`${away}/t`, { a: '1' });
    await setData(`${home}/s`, { a: '2' });
    await expectData(`${away}/t`, { a: '2' });
    await annotate(`${home}/s`, allow('other'));
    await expectWarning(`${away}/t`, `does not match ${away}`);
    await expectData(`${away}/t`, afterDenial);

    await setData(`${home}/s`, { a: '3' });
    await annotate(`${home}/s`, allow(away));
    await expectData(`${away}/t`, { a: '3' });
    await remove(`${home}/s`);
    await expectWarning(`${away}/t`, 'SourceMissing');
    await expectData(`${away}/t`, afterDeletion);
  });

  test("another's object stays as it is, and is replaced once it is deleted", async () => {
    const [home, away] = await namespaces(2);
    const foreign = await create(secret(`${away}/s`, { note: 'mine' }, { own: 'x' }));
    await create(secret(`${home}/s`, push(away), { a: '1' }));
    await expectWarning(`${home}/s`, `ForeignTarget: ${away}/s exists`);
    expect(await get(`${away}/s`)).toEqual(foreign);
    await remove(`${away}/s`);
    await expectData(`${away}/s`, { a: '1' });
  });
});

test('each copy of one push gets its own name and namespace', async () => {
  const [home, away] = await namespaces(2);
  const copies = [`${home}/one`, `${home}/two`, `${away}/one`, `${away}/two`];
  await create(secret(`${home}/s`, k8s({ 'replicate-to': copies.join() }), { a: '1' }));
  for (const key of copies) await expectData(key, { a: '1' });
});

test('copies follow namespace labels', async () => {
  const [home, away] = await namespaces(2);
  await create(
    secret(`${home}/by-label`, mittwald({ 'replicate-to-matching': `wants in (${home}),!opt-out` }), { a: '1' }),
  );
  await relabel(away, { wants: home });
  await expectData(`${away}/by-label`, { a: '1' });
  await relabel(away, { 'opt-out': '' });
  await expectData(`${away}/by-label`, undefined);
});

test('a namespace can refuse pushes', async () => {
  const [home, away] = await namespaces(2);
  await relabel(away, { 'clew/refuse-pushes': 'true' });
  await create(secret(`${home}/s`, mittwald({ 'replicate-to': away }), { a: '1' }));
  await expectWarning(`${home}/s`, `PushNotAllowed: the namespace ${away} refuses`);
  expect(await get(`${away}/s`)).toBeUndefined();
  await relabel(away, { 'clew/refuse-pushes': null });
  await expectData(`${away}/s`, { a: '1' });
});

test('a malformed annotation leaves copies as they are', async () => {
  const [home, away] = await namespaces(2);
  await create(secret(`${home}/s`, mittwald({ 'replicate-to': away }), { a: '1' }));
  await expectData(`${away}/s`, { a: '1' });
  const before = await versionOf(`${away}/s`);
  await annotate(`${home}/s`, mittwald({ 'replicate-to': 'team-(' }));
  await expectWarning(`${home}/s`, /MalformedAnnotation: .*replicate-to: "team-\(" is not a valid pattern/);
  await idle(operator, 'replication');
  expect(await versionOf(`${away}/s`)).toBe(before);
});

test.each([
  [mittwald({ 'replicate-to': 'a,team-*' }), 'replicate-to: patterns are regular expressions'],
  [k8s({ 'replicate-to': 'team-*/copy' }), 'write -.*'],
  [reflector({ 'reflection-allowed': 'true', 'reflection-auto-namespaces': 'a' }), 'needs reflection-auto-enabled'],
])('%j is pointed out as a likely mistake', async (annotations, text) => {
  const key = `default/${uniqueName('s')}`;
  await create(secret(key, annotations));
  await expectWarning(key, text);
  await remove(key);
});

test('ConfigMaps carry binary data, and a key can move between the two maps', async () => {
  const [home, away] = await namespaces(2);
  const source = object('ConfigMap', `${home}/c`, mittwald({ 'replicate-to': away }), {
    data: { a: '1' },
    binaryData: { b: 'AP8=' },
  });
  await create(source);
  await expect.poll(() => get(`${away}/c`, 'ConfigMap')).toMatchObject({ data: { a: '1' }, binaryData: { b: 'AP8=' } });
  await cluster.patch(source, { data: { a: null, b: 'text' }, binaryData: null });
  await expect.poll(async () => (await get(`${away}/c`, 'ConfigMap')).data).toEqual({ b: 'text' });
});

test('Roles, RoleBindings and ServiceAccounts are pushed, a binding after its Role', async () => {
  const [home, away] = await namespaces(2);
  const to = mittwald({ 'replicate-to': away });
  const rules = [{ apiGroups: ['apps'], resources: ['deployments'], verbs: ['get'] }];
  const roleRef = { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name: 'team:read' };
  const subjects = [{ kind: 'ServiceAccount', name: 'ci', namespace: home }];
  await create(object('RoleBinding', `${home}/b`, to, { roleRef, subjects }));
  await expectWarning(`${home}/b`, 'RoleMissing');
  await create(object('Role', `${home}/team:read`, to, { rules }));
  await create(object('ServiceAccount', `${home}/ci`, to, { imagePullSecrets: [{ name: 'registry' }] }));
  await expect.poll(() => get(`${away}/b`, 'RoleBinding')).toMatchObject({ roleRef, subjects });
  await expect
    .poll(() => get(`${away}/ci`, 'ServiceAccount'))
    .toMatchObject({ imagePullSecrets: [{ name: 'registry' }] });
  expect((await get(`${away}/team:read`, 'Role')).rules).toEqual(rules);

  for (const [kind, name] of [
    ['RoleBinding', 'b'],
    ['Role', 'team:read'],
    ['ServiceAccount', 'ci'],
  ]) {
    await remove(`${home}/${name}`, kind);
    await expect.poll(() => get(`${away}/${name}`, kind)).toBeUndefined();
  }
});

test.each([
  ['kubernetes.io/tls', { 'tls.crt': 'c', 'tls.key': 'k' }, { 'tls.crt': '', 'tls.key': '' }],
  ['kubernetes.io/dockerconfigjson', { '.dockerconfigjson': '{"auths":{}}' }, { '.dockerconfigjson': '{}' }],
  ['kubernetes.io/dockercfg', { '.dockercfg': '{"a":{}}' }, { '.dockercfg': '{}' }],
  ['kubernetes.io/ssh-auth', { 'ssh-privatekey': 'key' }, { 'ssh-privatekey': 'empty' }],
  [
    'kubernetes.io/basic-auth',
    { username: 'u', password: 'p' },
    { username: '', password: expect.stringMatching(/^\w{128}$/) },
  ],
])('the copy of a pulling and pushing %s starts and ends in its cleared form', async (type, data, cleared) => {
  const [home, away] = await namespaces(2);
  const creator = await create(
    secret(`${away}/c`, k8s({ 'replicate-from': `${home}/s`, 'replicate-to': 't' }), data, { type }),
  );
  await expectData(`${away}/t`, cleared);
  await create(secret(`${home}/s`, k8s({ 'replication-allowed': 'true' }), { ...data, more: '1' }, { type }));
  await expectData(`${away}/t`, { ...data, more: '1' });
  await remove(`${home}/s`);
  await expectData(`${away}/t`, cleared);
  expect(await get(`${away}/c`)).toEqual(creator);
  await remove(`${away}/c`);
  await expectData(`${away}/t`, undefined);
});

test('a once-value changes only with its version, and outlives a source that is created again', async () => {
  const [home] = await namespaces(1);
  const annotations = k8s({ 'replicate-to': 'kept', 'replicate-once': 'true', 'replicate-once-version': 'a' });
  await create(secret(`${home}/s`, annotations, { password: '1' }));
  await expectData(`${home}/kept`, { password: '1' });
  await remove(`${home}/s`);
  await expectWarning(`${home}/kept`, 'its data is kept here until');
  await create(secret(`${home}/s`, { ...annotations, ...k8s({ 'replication-allowed': 'true' }) }, { password: '2' }));
  await expect
    .poll(async () => (await get(`${home}/kept`)).metadata.annotations)
    .toMatchObject(k8s({ 'replication-allowed': 'true' }));
  expect(await dataOf(`${home}/kept`)).toEqual({ password: '1' });
  await annotate(`${home}/s`, k8s({ 'replicate-once-version': 'b' }));
  await expectData(`${home}/kept`, { password: '2' });
});

test('a once-value goes when its source stays away', async () => {
  const [home] = await namespaces(1);
  await create(secret(`${home}/s`, k8s({ 'replicate-to': 'kept', 'replicate-once': 'true' }), { password: '1' }));
  await expectData(`${home}/kept`, { password: '1' });
  await remove(`${home}/s`);
  await expectWarning(`${home}/kept`, 'its data is kept here until');
  await expectData(`${home}/kept`, undefined);
});

test('a chain carries changes, and clears from where it breaks', async () => {
  const [a, b, c] = await namespaces(3);
  await create(secret(`${c}/s`, k8s({ 'replicate-from': `${b}/s` })));
  await create(secret(`${b}/s`, k8s({ 'replicate-from': `${a}/s`, 'replication-allowed': 'true' })));
  await create(secret(`${a}/s`, k8s({ 'replication-allowed-namespaces': `${b},${c}` }), { a: '1' }));
  await expectData(`${c}/s`, { a: '1' });
  await annotate(`${a}/s`, k8s({ 'replication-allowed-namespaces': b }));
  await expectData(`${c}/s`, {});
  await annotate(`${a}/s`, k8s({ 'replication-allowed-namespaces': 'test-.*' }));
  await expectData(`${c}/s`, { a: '1' });
  await remove(`${a}/s`);
  await expectData(`${c}/s`, {});
});

test('a cycle is reported and never written to', async () => {
  const [home] = await namespaces(1);
  const { allow, pull } = dialects.mittwald;
  const a = await create(secret(`${home}/a`, { ...allow(home), ...pull(`${home}/b`) }, { a: '1' }));
  const b = await create(secret(`${home}/b`, { ...allow(home), ...pull(`${home}/a`) }, { b: '1' }));
  await expectWarning(`${home}/a`, `ReplicationCycle: cycle: ${home}/a <- ${home}/b <- ${home}/a`);
  expect([await get(`${home}/a`), await get(`${home}/b`)]).toEqual([a, b]);
});

test('a copy is created anew when its source comes back with another type', async () => {
  const [home, away] = await namespaces(2);
  const annotations = olli({ 'replicate-to-namespaces': away });
  await create(secret(`${home}/s`, annotations, { a: '1' }));
  await expectData(`${away}/s`, { a: '1' });
  await remove(`${home}/s`);
  await create(secret(`${home}/s`, annotations, { a: '2' }, { type: 'example.com/other' }));
  await expect.poll(async () => (await get(`${away}/s`))?.type).toBe('example.com/other');
});

test("the API server's refusal reaches the user, and other targets go on", async () => {
  const [home, away] = await namespaces(2);
  await create(secret(`${away}/fixed`, k8s({ 'replicate-from': `${home}/s` }), {}, { immutable: true }));
  await create(secret(`${away}/open`, k8s({ 'replicate-from': `${home}/s` })));
  await create(secret(`${home}/s`, k8s({ 'replication-allowed': 'true' }), { a: 'hunter2' }));
  await expectWarning(`${away}/fixed`, /ReplicationFailed: .*immutable/);
  await expectData(`${away}/open`, { a: 'hunter2' });
  await remove(`${away}/fixed`);
  expect(operator.logText()).not.toMatch(/hunter2|aHVudGVyMg/);
});

test('repairs slow down when something undoes each of them', async () => {
  const [home, away] = await namespaces(2);
  await create(secret(`${home}/s`, mittwald({ 'replicate-to': away }), { a: '1' }));
  const isContested = () => operator.logs.some(({ reason }) => reason === 'ReplicaContested');
  await expect.poll(async () => (await remove(`${away}/s`), isContested()), { interval: 20 }).toBe(true);
  await expectData(`${away}/s`, { a: '1' });
});

test('metrics count replicas and refusals', async () => {
  const [home, a, b, c] = await namespaces(4);
  const count = async () => {
    const metrics = await operator.metrics();
    return [
      sumOf(metrics, 'clew_replicas', 'kind="ConfigMap",dialect="olli"'),
      sumOf(metrics, 'clew_replication_refused', 'kind="ConfigMap",reason="ForeignTarget"'),
      sumOf(metrics, 'clew_replication_refusals_total', 'kind="ConfigMap",reason="ForeignTarget"'),
    ];
  };
  await create(object('ConfigMap', `${c}/m`));
  await create(object('ConfigMap', `${home}/m`, olli({ 'replicate-to-namespaces': `${a},${b},${c}` })));
  await expect.poll(count).toEqual([2, 1, 1]);
  await remove(`${home}/m`, 'ConfigMap');
  await expect.poll(count).toEqual([0, 0, 1]);
});

test('the components gave it every right it used', () => {
  expect(cluster.auditedRequests().filter(({ responseStatus }) => responseStatus.code === 403)).toEqual([]);
});
