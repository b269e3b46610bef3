import { setMaxListeners } from 'node:events';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { configMaps, namespacedResource } from '../../src/kube/resources.ts';
import { answerWith, startApiProxy } from '../support/api-proxy.ts';
import { connect, sharedCluster } from '../support/cluster.ts';

const cluster = await sharedCluster();
const namespace = await cluster.newNamespace();
const proxy = await startApiProxy(cluster.kubeconfig);
const client = connect(proxy.kubeconfig);
const writer = { fieldManager: 'test' };
const configMap = (name, data = {}) => ({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name, namespace }, data });

beforeEach(() => (proxy.intercept = undefined));
afterAll(() => proxy.stop());

test('waits as long as Retry-After asks, then sends the request again', async () => {
  const times = [];
  proxy.intercept = (_request, response) =>
    times.push(Date.now()) === 1 && answerWith(response, 429, { 'Retry-After': '1' });
  await client.create(configMaps, configMap('throttled'), writer);
  expect(times).toHaveLength(2);
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(990);
});

test('repeats an apply after a server error or a cut connection', async () => {
  let seen = 0;
  proxy.intercept = (request, response) =>
    ++seen === 1 ? answerWith(response, 500) : seen === 2 && Boolean(request.socket.destroy());
  expect(await client.apply(configMaps, configMap('flaky', { a: '1' }), writer)).toMatchObject({ data: { a: '1' } });
  expect(seen).toBe(3);
});

test('does not repeat a create that may have arrived, nor a manifest that does not fit its schema', async () => {
  let seen = 0;
  proxy.intercept = (request, response) => ++seen && request.method === 'POST' && answerWith(response, 500);
  await expect(client.create(configMaps, configMap('once'), writer)).rejects.toThrow('injected 500');
  await expect(client.apply(configMaps, { ...configMap('typo'), dtaa: {} }, writer)).rejects.toThrow('dtaa');
  expect(seen).toBe(2);
});

test('reads a long list page by page', async () => {
  const own = await cluster.newNamespace();
  await Promise.all(
    ['a', 'b', 'c'].map((name) => cluster.apply({ ...configMap(name), metadata: { name, namespace: own } })),
  );
  let pages = 0;
  proxy.intercept = (request) => {
    pages++;
    request.url = request.url.replace(/limit=\d+/, 'limit=2');
  };
  const listed = await client.list(configMaps, { namespace: own, metadataOnly: true });
  expect(listed.map(({ kind, metadata }) => `${kind}/${metadata.name}`)).toEqual([
    'ConfigMap/a',
    'ConfigMap/b',
    'ConfigMap/c',
  ]);
  expect(pages).toBe(2);
});

test('carries every character and every digit', async () => {
  const text = 'next\u0085line \u2028 \u007f \ufeff 😀 \\/ "12345678901234567890"';
  expect((await client.apply(configMaps, configMap('text', { text }), writer)).data).toEqual({ text });
  const jobs = namespacedResource('batch', 'v1', 'Job', 'jobs');
  const template = { spec: { restartPolicy: 'Never', containers: [{ name: 'c', image: 'c' }] } };
  const job = {
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: { name: 'j', namespace },
    spec: { activeDeadlineSeconds: 9007199254740993n, template },
  };
  expect((await client.apply(jobs, job, { ...writer, dryRun: true })).spec.activeDeadlineSeconds).toBe(
    9007199254740993n,
  );
});

test.each(['', '.', '..', 'a/b', 'a%2Fb'])('the name %j never reaches another path', async (name) => {
  await expect(client.delete(configMaps, { name, namespace })).rejects.toThrow('not a valid name');
});

test('an impersonated user has only its own rights', async () => {
  await expect(client.as('nobody').list(configMaps, { namespace })).rejects.toMatchObject({ status: 403 });
  expect(await client.get(configMaps, { name: 'absent', namespace })).toBeUndefined();
});

test('finds the same kinds without aggregated discovery', async () => {
  const builtIn = (catalog) =>
    catalog.resources
      .filter(({ group }) => ['', 'apps', 'autoscaling'].includes(group))
      .map((r) => ({ ...r, verbs: r.verbs.toSorted() }));
  const aggregated = await client.discovery.catalog(0);
  proxy.intercept = (request) => void (request.headers.accept = 'application/json');
  const plain = await client.discovery.catalog(0);
  expect(builtIn(plain)).toEqual(builtIn(aggregated));
  expect(plain.find('autoscaling', 'HorizontalPodAutoscaler')).toMatchObject({ version: 'v2', namespaced: true });
});

test('requests that hang do not hold up the others', async () => {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  proxy.intercept = ({ url }) => url.includes('hangs');
  const hanging = Array.from({ length: 40 }, () =>
    client.get(configMaps, { name: 'hangs', namespace }, { signal: stop.signal }).catch(String),
  );
  expect(await client.get(configMaps, { name: 'absent', namespace })).toBeUndefined();
  stop.abort('stopped');
  expect(new Set(await Promise.all(hanging))).toEqual(new Set(['stopped']));
});
