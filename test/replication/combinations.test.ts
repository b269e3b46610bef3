import { afterAll, beforeAll, expect, test } from 'vitest';
import { ownCluster } from '../support/cluster.ts';
import { startOperator } from '../support/operator.ts';
import { waitFor } from '../support/processes.ts';
import { handsOn, idle } from './hands.ts';
import { generator, k8s, mittwald, reflector, secret } from './objects.ts';

let cluster, operator;
const { get, create, remove, setData, annotate, namespaces, dataOf, expectData, expectWarning } = handsOn(
  () => cluster,
);
const valueOf = (key: string, name: string) => waitFor(`${name} in ${key}`, async () => (await dataOf(key))?.[name]);

beforeAll(async () => {
  cluster = await ownCluster({ controllers: false });
  operator = await startOperator(cluster);
});

afterAll(async () => {
  await operator?.stop();
  await cluster?.plane.stop();
});

const open = k8s({ 'replication-allowed': 'true' });
const pulling = (source: string, more = {}) => ({ ...open, ...k8s({ 'replicate-from': source, ...more }) });
const once = { 'replicate-once': 'true' };

async function guardedSecret() {
  const [prod, team, other] = await namespaces(3);
  await create(secret(`${prod}/db`, k8s({ 'replication-allowed-namespaces': team }), { password: 'guarded' }));
  await create(secret(`${other}/maker`, pulling(`${prod}/db`, { 'replicate-to': `${team}/x`, ...once })));
  await expectData(`${team}/x`, { password: 'guarded' });
  return { team, other };
}

test('a pushed pull that changes its source does not pass on the old data', async () => {
  const { team, other } = await guardedSecret();
  await create(secret(`${other}/leaf`, pulling(`${team}/x`)));
  await annotate(`${other}/maker`, k8s({ 'replicate-from': `${other}/new` }));
  await expectWarning(`${team}/x`, 'SourceMissing');
  await create(secret(`${other}/new`, open, { password: 'new' }));
  await expectData(`${other}/leaf`, { password: 'new' });
});

test('a once-value stays behind the permission that it was copied under', async () => {
  const { team, other } = await guardedSecret();
  await create(secret(`${other}/second`, pulling(`${team}/x`, { 'replicate-to': `${team}/y`, ...once })));
  await expectData(`${team}/y`, { password: 'guarded' });
  await create(secret(`${other}/new`, open, { password: 'new' }));
  await annotate(`${other}/maker`, k8s({ 'replicate-from': `${other}/new` }));
  await expectData(`${team}/x`, { password: 'new' });

  await create(secret(`${team}/z`, pulling('y')));
  await expectData(`${team}/z`, { password: 'guarded' });
  for (const link of ['y', 'z']) {
    await create(secret(`${other}/${link}`, pulling(`${team}/${link}`)));
    await expectWarning(`${other}/${link}`, /PullNotAllowed: .*once-value/);
    expect(await dataOf(`${other}/${link}`)).toEqual({});
  }
});

test('a stripped copy is filled again, unless its keys were reused', async () => {
  const [home, away] = await namespaces(2);
  const copy = `${away}/tls`;
  const pair = (value: string) => ({ 'tls.crt': value, 'tls.key': value });
  const source = (value: string) =>
    secret(`${home}/tls`, mittwald({ 'replicate-to': away }), pair(value), { type: 'kubernetes.io/tls' });
  await create(source('1'));
  await expectData(copy, pair('1'));
  await setData(copy, { 'ca.crt': 'own' });
  const strip = async () => {
    await remove(`${home}/tls`);
    await expectData(copy, { ...pair(''), 'ca.crt': 'own' });
  };

  await strip();
  await create(source('2'));
  await expectData(copy, { ...pair('2'), 'ca.crt': 'own' });

  await strip();
  await setData(copy, pair('own'));
  await create(source('3'));
  await expectWarning(`${home}/tls`, 'ForeignTarget');
  expect(await dataOf(copy)).toEqual({ ...pair('own'), 'ca.crt': 'own' });
});

test('a disowned copy keeps its keys when it pulls later', async () => {
  const [home, away] = await namespaces(2);
  const copy = `${away}/x`;
  const allowed = mittwald({ 'replication-allowed': 'true', 'replication-allowed-namespaces': away });
  await create(secret(`${home}/x`, mittwald({ 'replicate-to': away }), { a: '1' }));
  await create(secret(`${home}/ca`, allowed, { ca: 'c' }));
  await expectData(copy, { a: '1' });
  const removed = Object.fromEntries(Object.keys((await get(copy)).metadata.annotations).map((name) => [name, null]));
  await annotate(copy, { ...removed, ...mittwald({ 'replicate-from': `${home}/ca` }) });
  await expectData(copy, { a: '1', ca: 'c' });
});

test('a once-value behind a pull survives the replacement of the first source', async () => {
  const [home] = await namespaces(1);
  await create(secret(`${home}/a`, open, { p: 'first' }));
  await create(secret(`${home}/b`, pulling('a')));
  await create(secret(`${home}/c`, pulling('b', once)));
  await expectData(`${home}/c`, { p: 'first' });
  await remove(`${home}/a`);
  await expectWarning(`${home}/c`, 'its data is kept here until');
  await create(secret(`${home}/a`, open, { p: 'second' }));
  await expectData(`${home}/b`, { p: 'second' });
  await idle(operator, 'replication');
  expect(await dataOf(`${home}/c`)).toEqual({ p: 'first' });
});

test('a rotation and a new once-version in one change give the copy the new value', async () => {
  const [home] = await namespaces(1);
  const pushing = k8s({ 'replicate-to': 'copy', ...once, 'replicate-once-version': '1' });
  await create(secret(`${home}/s`, { ...generator({ type: 'basic-auth' }), ...pushing }));
  const old = await valueOf(`${home}/copy`, 'password');
  await annotate(`${home}/s`, { ...generator({ regenerate: 'yes' }), ...k8s({ 'replicate-once-version': '2' }) });
  await expect.poll(() => valueOf(`${home}/s`, 'password')).not.toBe(old);
  await expectData(`${home}/copy`, await dataOf(`${home}/s`));
});

test('a once-pull behind a pushed copy of a generated Secret gets the values', async () => {
  const [home, away] = await namespaces(2);
  await create(secret(`${away}/leaf`, pulling('middle', once)));
  const pushing = { ...open, ...k8s({ 'replicate-to': `${away}/middle` }) };
  await create(secret(`${home}/s`, { ...generator({ type: 'ssh-keypair' }), ...pushing }));
  await valueOf(`${home}/s`, 'ssh-privatekey');
  await expectData(`${away}/leaf`, await dataOf(`${home}/s`));
});

test('a mirror keeps the key that is generated into it', async () => {
  const [home] = await namespaces(1);
  const annotations = { ...reflector({ reflects: `${home}/s` }), ...generator({ autogenerate: 'password' }) };
  await create(secret(`${home}/mirror`, annotations));
  const password = await valueOf(`${home}/mirror`, 'password');
  await create(secret(`${home}/s`, reflector({ 'reflection-allowed': 'true' }), { host: 'h' }));
  await expectData(`${home}/mirror`, { host: 'h', password });
});

test('a pulled value goes with its permission, although its key is one to generate', async () => {
  const [home] = await namespaces(1);
  await create(secret(`${home}/s`, open, { password: 'guarded' }));
  await create(secret(`${home}/t`, { ...pulling('s'), ...generator({ autogenerate: 'password' }) }));
  await expectData(`${home}/t`, { password: 'guarded' });
  await annotate(`${home}/s`, k8s({ 'replication-allowed': 'false' }));
  await expect.poll(async () => (await dataOf(`${home}/t`)).password ?? '').toHaveLength(40);
});

test('a once-value reaches the namespaces that two different patterns both allow', async () => {
  const [home, away] = await namespaces(2);
  const allowing = (pattern: string) => k8s({ 'replication-allowed-namespaces': pattern });
  await create(secret(`${home}/a`, allowing('.+'), { p: '1' }));
  await create(secret(`${home}/b`, { ...pulling('a'), ...allowing(`(${home}|${away})`) }));
  await create(secret(`${home}/c`, pulling('b', once)));
  await expectData(`${home}/c`, { p: '1' });
  await setData(`${home}/a`, { p: '2' });
  await expectData(`${home}/b`, { p: '2' });
  await create(secret(`${away}/leaf`, pulling(`${home}/c`)));
  await expectData(`${away}/leaf`, { p: '1' });
});
