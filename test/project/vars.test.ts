import { beforeAll, describe, expect, test } from 'vitest';
import { sharedCluster } from '../support/cluster.ts';
import { failureOf, render, valueWith } from './support.ts';

test("the manual's bare template under values keeps its type", async () => {
  const vars = "\n- values: {a: 1}\n- values:\n    c: {{ '{{ a }}' }}\n    d: \"{{ '{{ a }}' }}\"";
  expect(await valueWith(vars, '[c, d]')).toEqual([1, '1']);
});

test('a file is sought in the project, then in those that include it', async () => {
  const files = {
    'deployment.yaml': 'deployments: [{include: inner}]',
    'inner/deployment.yaml': 'vars: [{file: a.yaml}, {file: b.yaml}]\ndeployments: [{path: ../app}]',
    'inner/a.yaml': 'a: inner',
    'a.yaml': 'a: outer',
    'b.yaml': 'b: outer',
  };
  expect(await valueWith([], '[a, b]', { files })).toEqual(['inner', 'outer']);
});

test('a missing file with targetPath leaves an empty map, and an index makes a list', async () => {
  const vars = [
    { values: { a: 1 } },
    { file: 'no.yaml', ignoreMissing: true, targetPath: 'a' },
    { values: { x: 1 }, targetPath: 'b[1]' },
  ];
  expect(await valueWith(vars, '[a, b]')).toEqual([{}, [null, { x: 1 }]]);
});

test('environment variables fill maps and lists', async () => {
  const vars = [{ systemEnvVars: { list: [{ a: 'A' }, "B:'true'"], gone: { b: 'B' } }, ignoreMissing: true }];
  const request = { environment: { A: '[1]' } };
  expect(await valueWith(vars, '[list, gone is defined]', { request })).toEqual([[{ a: [1] }, 'true'], false]);
});

test.each([
  [{ file: 'no.yaml' }, /^deployment.yaml:2: the vars file no.yaml does not exist/],
  [{ file: '../outside.yaml', ignoreMissing: true }, 'outside the source'],
  [{ file: 'list.yaml', targetPath: 'a' }, 'list.yaml:1: variables must be a map'],
  [{ file: 'list.yaml', multidoc: true }, "'targetPath' is required"],
  [{ file: 'list.yaml', values: {} }, 'needs exactly one source'],
  [{ values: {}, when: 'nope' }, /^deployment.yaml:2: .*nope/],
  [{ systemEnvVars: { path: 'PATH' } }, 'the environment has no PATH'],
  [
    { clusterSecret: { name: 'a', namespace: 'b', key: 'c' }, ignoreMissing: true },
    'loading vars from cluster is disabled',
  ],
])('refuses %j', async (entry, message) => {
  expect(await failureOf(valueWith([entry], '1', { files: { 'list.yaml': '[1]' } }))).toMatch(message);
});

describe('from the cluster', () => {
  let namespace, host;
  beforeAll(async () => {
    const cluster = await sharedCluster();
    namespace = await cluster.newNamespace();
    host = { cluster: cluster.admin };
    const object = (kind, name, fields) => ({
      apiVersion: 'v1',
      kind,
      metadata: { name, namespace, labels: { set: 'x', name } },
      ...fields,
    });
    await cluster.apply(
      object('ConfigMap', 'b', { data: { vars: 'sum: {{ n + 1 }}', number: '5', docs: 'a: "{{ n }}"\n---\nb: 2' } }),
    );
    await cluster.apply(object('ConfigMap', 'a', { data: { number: '4' } }));
    await cluster.apply(object('Secret', 's', { stringData: { vars: 'password: hunter2', broken: 'a: hunter2: b' } }));
  });
  const value = (vars, expression) => valueWith([{ values: { n: 1 } }, ...vars], expression, { host });

  test('ConfigMaps and Secrets, by name or labels', async () => {
    const vars = [
      { clusterConfigMap: { name: 'b', namespace, key: 'vars' } },
      {
        clusterConfigMap: { labels: { name: 'a' }, namespace, key: 'number', targetPath: 'inner' },
        targetPath: 'outer',
      },
      { clusterConfigMap: { name: 'b', namespace, key: 'docs' }, multidoc: true, targetPath: 'docs' },
      { clusterConfigMap: { name: 'b', namespace, key: 'absent' }, ignoreMissing: true, targetPath: 'n' },
      { clusterSecret: { name: 's', namespace, key: 'vars' } },
    ];
    expect(await value(vars, '[sum, outer, docs, n, password]')).toEqual([
      2,
      { inner: 4 },
      [{ a: '{{ n }}' }, { b: 2 }],
      1,
      'hunter2',
    ]);
  });

  test('any object', async () => {
    const source = { kind: 'ConfigMap', namespace };
    const vars = [
      { clusterObject: { ...source, labels: { set: 'x' }, list: true, path: 'data.number' }, targetPath: 'all' },
      { clusterObject: { ...source, name: 'b', path: 'data.vars', render: true, parseYaml: true } },
      {
        clusterObject: { apiVersion: 'v1', kind: 'Namespace', name: namespace, path: 'metadata.name' },
        targetPath: 'name',
      },
    ];
    expect(await value(vars, '[all, sum, name]')).toEqual([['4', '5'], 2, namespace]);
  });

  test('an ambiguous choice is an error', async () => {
    const several = { clusterConfigMap: { labels: { set: 'x' }, namespace, key: 'number' } };
    expect(await failureOf(value([several], '1'))).toContain('more than one ConfigMap');
    expect(await failureOf(value([{ clusterObject: { kind: 'Event', name: 'x', path: '$' } }], '1'))).toContain(
      'events.k8s.io/v1',
    );
  });

  test("a Secret's values stay out of errors and of the deployment tree", async () => {
    const secret = (key) => ({ clusterSecret: { name: 's', namespace, key } });
    const files = (manifest) => ({
      'deployment.yaml': JSON.stringify({ vars: [secret('vars')], deployments: [{ include: 'sub' }] }, null, 1),
      'sub/deployment.yaml': 'vars: [{values: {made: "{{ password | upper }}"} }]\ndeployments: [{path: app}]',
      'sub/app/a.yaml': manifest,
    });
    const texts = [
      await failureOf(value([secret('broken')], '1')),
      await failureOf(render(files('a: {{ password | upper }}: b'), {}, host)),
      await failureOf(render(files('{{ raise(password | b64encode) }}'), {}, host)),
      JSON.stringify((await render(files(''), {}, host)).deployment),
    ];
    for (const text of texts) expect(text).not.toMatch(/hunter2|aHVudGVyMg/i);
    expect(texts[1]).toMatch(/^sub\/app\/a.yaml:1: invalid YAML/);
    expect(texts[3]).toContain('"renderedSensitive":true');
  });
});
