import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { create } from 'tar';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openProxy } from '../../src/project/host/helm-proxy.ts';
import { sharedCluster, uniqueName } from '../support/cluster.ts';
import { scratchFolder } from '../support/files.ts';
import { configMap, failureOf, namesOf, objectsOf, render } from './support.ts';

const chartYaml = (name, more = '') => `apiVersion: v2\nname: ${name}\nversion: 1.0.0\n${more}`;
const project = (template, files = {}) => ({
  'deployment.yaml': 'deployments: [{path: app}]',
  'app/helm-chart.yaml': 'helmChart: {path: ../chart, releaseName: release}',
  'chart/Chart.yaml': chartYaml('chart'),
  'chart/templates/main.yaml': template,
  ...files,
});
const showing = (expression) => configMap('out', `\n  out: {{ ${expression} | toString | quote }}`);
const shown = async (rendering) => objectsOf(await rendering)[0].data.out;

function packed(files) {
  return create({ sync: true, gzip: true, cwd: scratchFolder(files) }, ['sub']).read();
}

test('offline the version is the one Kluctl assumes, and look-ups find nothing', async () => {
  const expression = 'list .Capabilities.KubeVersion.Version (lookup "v1" "Namespace" "" "default")';
  expect(await shown(render(project(showing(expression))))).toBe('[v1.36.0 map[]]');
});

test('packed subcharts render, and CRD files keep all their documents', async () => {
  const crd = (name) => `---\n# Source: chart/crds/all.yaml\n${configMap(name)}`;
  const files = project(configMap('main'), {
    'chart/crds/all.yaml': crd('first') + crd('second'),
    'chart/charts/sub-1.0.0.tgz': packed({
      'sub/Chart.yaml': chartYaml('sub'),
      'sub/templates/a.yaml': configMap('sub'),
    }),
  });
  expect(namesOf(await render(files))).toEqual(['first', 'second', 'sub', 'main']);
});

test('hooks come last, without tests and unknown events', async () => {
  const hook = (event) =>
    `---\n{apiVersion: v1, kind: Pod, metadata: {name: "${event}", annotations: {helm.sh/hook: "${event}"} } }\n`;
  const template = ['test', 'test-success', 'crd-install', 'pre-install, test'].map(hook).join('');
  expect(namesOf(await render(project(`${template}---\n${configMap('main')}`)))).toEqual(['main', 'test-success']);
});

test('a missing dependency is a warning, as Kluctl renders without it', async () => {
  const files = project(configMap('main'), {
    'chart/Chart.yaml': chartYaml('chart', 'dependencies: [{name: gone, version: 1.0.0}]'),
  });
  const rendered = await render(files);
  expect(namesOf(rendered)).toEqual(['main']);
  expect(rendered.warnings).toEqual([expect.stringContaining('without gone')]);
});

test("values may be a link to another item's rendered file", async () => {
  const dir = scratchFolder(
    project(showing('.Values.sum'), {
      'deployment.yaml': 'deployments: [{path: app}, {path: shared, onlyRender: true}]',
      'shared/values.yaml': 'sum: {{ 1 + 1 }}',
    }),
  );
  symlinkSync('../shared/values.yaml', join(dir, 'app/helm-values.yaml'));
  expect(await shown(render(dir))).toBe('2');
});

const remote = 'helmChart: {repo: "https://charts.example.com", chartName: web, chartVersion: 1.0.0, releaseName: r}';
test.each([
  [{ 'app/helm-chart.yaml': remote }, 'has not been pre-pulled; run "clew helm-pull"'],
  [
    { 'app/helm-chart.yaml': remote, '.helm-charts/https_charts.example.com/web/1.0.0/Chart.yaml': 'version: 0.9.0' },
    'need to be pulled',
  ],
  [{ 'app/helm-chart.yaml': 'helmChart: {path: ../../chart, releaseName: r}' }, 'outside the source'],
  [{ 'app/kustomization.yaml': 'resources: []' }, 'does not include the rendered helm chart'],
  [{ 'app/helm-values.yaml': 'a: 1\nb: [' }, 'app/helm-values.yaml:2: invalid YAML'],
  [
    { 'chart/templates/main.yaml': '\n{{ fail "no good" }}' },
    /^app\/helm-chart.yaml:1: helm failed: .*main.yaml:2.*no good/,
  ],
  [{ 'chart/Chart.yaml': chartYaml('chart', 'type: library') }, 'not installable'],
  [{ 'chart/values.schema.json': '{"required": ["size"]}' }, 'size'],
  [
    {
      'chart/values.schema.json':
        '{"$id": "https://127.0.0.1/a", "allOf": [{"$ref": "b"}], "$defs": {"b": {"$id": "b", "required": ["size"]}}}',
    },
    'size',
  ],
  [{ 'chart/values.schema.json': '\ufeff{"$ref": "/tmp/other.json"}' }, 'outside the chart'],
  [{ 'chart/values.schema.json': '{"$ref": "tmp/other.json"}' }, 'outside the chart'],
  [
    {
      'chart/charts/sub-1.0.0.tgz': packed({
        'sub/Chart.yaml': chartYaml('sub'),
        'sub/values.schema.json': '{"$ref": "file:///tmp/other.json"}',
      }),
    },
    'outside the chart',
  ],
])('refuses case %#', async (files, message) => {
  expect(await failureOf(render(project(configMap('main'), files)))).toMatch(message);
});

test('a link in a chart cannot leave the source', async () => {
  const dir = scratchFolder(project(showing('.Files.Get "link"')));
  symlinkSync(join(scratchFolder({ private: 'text' }), 'private'), join(dir, 'chart/link'));
  expect(await failureOf(render(dir))).toContain('outside the source');
});

describe('a schema that refers to others', () => {
  const served = {
    '/root.json': {
      properties: { size: { $ref: 'old.json#/definitions/size' }, name: { $ref: '#name' } },
      $defs: { 'a/b c': { $anchor: 'name', type: 'string' } },
    },
    '/old.json': {
      $schema: 'http://json-schema.org/draft-04/schema#',
      definitions: { size: { minimum: 1, exclusiveMinimum: true } },
    },
    '/leaving.json': { $ref: 'file:///tmp/other.json' },
  };
  const asked = [];
  let server, url;
  beforeAll(async () => {
    server = createServer((request, response) => {
      asked.push(request.url);
      response.writeHead(request.url in served ? 200 : 404).end(JSON.stringify(served[request.url]));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    url = `http://127.0.0.1:${server.address().port}`;
  });
  afterAll(() => server.close().closeAllConnections());

  function renderWith(schema, values, ambient = true) {
    asked.length = 0;
    const long = 'a-long-name-'.repeat(10);
    const files = project(configMap('main'), {
      'app/helm-values.yaml': `sub: ${values}`,
      'chart/charts/sub-1.0.0.tgz': packed({
        'sub/Chart.yaml': chartYaml('sub'),
        [`sub/templates/${long}.yaml`]: configMap('sub'),
        'sub/values.schema.json': JSON.stringify({ $schema: 'http://json-schema.org/draft-07/schema#', ...schema }),
      }),
    });
    return render(files, {}, { keys: { ambient } });
  }

  test('is enforced, each document by its own draft, and Helm fetches nothing', async () => {
    const schema = { $id: `${url}/values.json`, allOf: [{ $ref: 'root.json' }] };
    expect(namesOf(await renderWith(schema, '{size: 2, name: a}'))).toEqual(['sub', 'main']);
    expect(asked).toEqual(['/root.json', '/old.json']);
    const failure = await failureOf(renderWith(schema, '{size: 1, name: 1}'));
    expect(failure).toContain("'/size': exclusiveMinimum");
    expect(failure).toContain("'/name': got number, want string");
  });

  test('follows the address rules of the operator', async () => {
    expect(await failureOf(renderWith({ $ref: `${url}/root.json` }, '{}', false))).toContain(
      `refers to ${url}/root.json`,
    );
    expect(namesOf(await renderWith({ $schema: `${url}/root.json` }, '{}', false))).toEqual(['sub', 'main']);
    expect(asked).toEqual([]);
  });

  test('cannot reach a local file through another', async () => {
    expect(await failureOf(renderWith({ $ref: `${url}/leaving.json` }, '{}'))).toContain('outside the chart');
  });

  test('may have a broken reference that nothing uses', async () => {
    const schema = { definitions: { unused: { $ref: 'gone.json' } }, items: { $ref: 'values.schema.json' } };
    expect(namesOf(await renderWith(schema, '{}'))).toEqual(['sub', 'main']);
  });
});

describe('with a cluster', () => {
  let cluster, namespace, lookup;
  beforeAll(async () => {
    cluster = await sharedCluster();
    namespace = await cluster.newNamespace();
    await cluster.apply({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name: 's', namespace },
      stringData: { key: 'hunter2' },
    });
    lookup = `(lookup "v1" "Secret" "${namespace}" "s").data.key | b64dec`;
  });

  test('capabilities and look-ups are live', async () => {
    const has = ['apps/v1/Deployment', 'extensions/v1beta1'].map((api) => `(.Capabilities.APIVersions.Has "${api}")`);
    const listed = `(len (lookup "v1" "Secret" "${namespace}" "").items) (lookup "v1" "Secret" "${namespace}" "absent")`;
    const files = project(showing(`list .Capabilities.KubeVersion.Version ${has.join(' ')} (${lookup}) ${listed}`));
    const rendered = await render(files, {}, { cluster: cluster.admin });
    const { gitVersion } = await cluster.admin.discovery.version();
    expect(await shown(rendered)).toBe(`[${gitVersion} true false hunter2 1 map[]]`);
    expect(rendered.sensitiveValues).toContain('hunter2');
    expect(await shown(render(files, { kubernetesVersion: '1.30.1' }, { cluster: cluster.admin }))).toMatch(
      /^\[v1.30.1 true/,
    );
  });

  test("look-ups have only the deployment's rights", async () => {
    const tenant = cluster.admin.as(`system:serviceaccount:${namespace}:tenant`);
    expect(await failureOf(render(project(showing(lookup)), {}, { cluster: tenant }))).toMatch(/forbidden.*tenant/);
  });

  test('a looked-up secret stays out of errors', async () => {
    const failure = await failureOf(render(project(`{{ fail (${lookup}) }}`), {}, { cluster: cluster.admin }));
    expect(failure).toMatch(/helm failed.*\*\*\*\*\*/);
    expect(failure).not.toContain('hunter2');
  });

  test('a kind that the cluster does not know yet renders', async () => {
    const files = project(`{apiVersion: ${uniqueName('group')}.example.com/v1, kind: Novel, metadata: {name: new} }`);
    expect(namesOf(await render(files, {}, { cluster: cluster.admin }))).toEqual(['new']);
  });
});

test("Helm's proxy passes on only reads of objects, and only with its token", async () => {
  const proxy = await openProxy(async () => ({ status: 200, contentType: 'application/json', body: '{}' }), undefined);
  const { server } = JSON.parse(proxy.kubeconfig).clusters[0].cluster;
  const statusOf = async (url, method = 'GET') => (await fetch(url, { method })).status;
  const pod = '/api/v1/namespaces/n/pods/p';
  expect([
    await statusOf(server + pod),
    await statusOf(new URL(pod, server)),
    await statusOf(server + pod, 'DELETE'),
    await statusOf(`${server}${pod}/log`),
    await statusOf(`${server}/api/v1/nodes/n/proxy`),
  ]).toEqual([200, 401, 403, 403, 403]);
  expect(proxy.reads).toHaveLength(1);
  proxy.close();
  await expect(fetch(server + pod)).rejects.toThrow();
});
