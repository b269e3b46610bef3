import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseRepositoryReference } from '../../src/project/kustomize/remote.ts';
import { toolsFolder } from '../setup/tools-folder.mjs';
import { scratchFolder } from '../support/files.ts';
import { configMap, failureOf, hostWith, namesOf, objectsOf, render } from './support.ts';

const item = (kustomization, files = {}) => ({
  'deployment.yaml': 'deployments: [{path: app}]',
  'app/kustomization.yaml': typeof kustomization === 'string' ? kustomization : JSON.stringify(kustomization, null, 1),
  'app/cm.yaml': configMap('cm', '{a: b}'),
  ...files,
});
const builtin = (kind, fields) =>
  JSON.stringify({ apiVersion: 'builtin', kind, metadata: { name: 'x' }, ...fields }, null, 1);

test('older fields, components and plugin configs work', async () => {
  const patch = (key) => configMap('cm', `{${key}: set}`);
  const files = item(
    {
      bases: ['base'],
      components: ['component'],
      commonLabels: { app: 'x' },
      patchesStrategicMerge: ['merge.yaml', patch('inline')],
      patchesJson6902: [{ target: { version: 'v1', kind: 'ConfigMap', name: 'cm' }, path: 'ops.yaml' }],
      generators: [builtin('ConfigMapGenerator', { envs: ['a.env'], options: { disableNameSuffixHash: true } })],
      transformers: ['configs'],
    },
    {
      'app/base/Kustomization': 'resources: [../cm.yaml]',
      'app/component/kustomization.yaml':
        'apiVersion: kustomize.config.k8s.io/v1alpha1\nkind: Component\nnameSuffix: ""\npatches: [{path: p.yaml}]',
      'app/component/p.yaml': patch('component'),
      'app/merge.yaml': patch('file'),
      'app/ops.yaml': '- {op: remove, path: /data/a}',
      'app/a.env': 'KEY=value\n',
      'app/configs/kustomization.yaml': 'resources: [patcher.yaml]',
      'app/configs/patcher.yaml': builtin('PatchTransformer', {
        metadata: { name: 'x', annotations: { 'config.kubernetes.io/local-config': 'true' } },
        path: 'late.yaml',
      }),
      'app/late.yaml': patch('plugin'),
    },
  );
  expect(objectsOf(await render(files)).map(({ data, metadata }) => [metadata.labels.app, data])).toEqual([
    ['x', { component: 'set', file: 'set', inline: 'set', plugin: 'set' }],
    ['x', { KEY: 'value' }],
  ]);
});

test('the tool keeps the order, exact integers and unusual line ends', async () => {
  const odd = {
    a: 'x\u2028y',
    b: 'x\u2029\u2028y\nz\n',
    c: 'x\u2028',
    d: 'x\n\u2028 y',
    e: 'x \u2028 y',
    f: 'x\n\u2028',
  };
  const text = JSON.stringify(odd).replace(/[\u2028\u2029]/g, (char) => `\\u${char.charCodeAt(0).toString(16)}`);
  const files = item('namePrefix: p-\nresources: [odd.yaml, ns.yaml]', {
    'app/odd.yaml': `${configMap('odd', text)}big: 9007199254740993\n`,
    'app/ns.yaml': 'apiVersion: v1\nkind: Namespace\nmetadata: {name: last}',
  });
  expect(objectsOf(await render(files))).toMatchObject([{ data: odd, big: 9007199254740993n }, { kind: 'Namespace' }]);
});

test('integer keys, which the tool refuses, work', async () => {
  const files = item('namePrefix: p-\nresources: [tcp.yaml]', { 'app/tcp.yaml': configMap('tcp', '{9000: a/b:80}') });
  expect(objectsOf(await render(files))[0].data).toEqual({ 9000: 'a/b:80' });
});

test("a generator gets a file's exact bytes under the name that was written", async () => {
  const dir = scratchFolder(
    item('configMapGenerator: [{name: g, files: [link.bin, other=kustomization.yaml]}]', {
      'app/real.bin': Buffer.from([0xff, 0, 1]),
    }),
  );
  symlinkSync('real.bin', join(dir, 'app/link.bin'));
  const [{ binaryData, data }] = objectsOf(await render(dir));
  expect(binaryData).toEqual({ 'link.bin': '/wAB' });
  expect(data.other).toContain('files: [link.bin');
});

test("a kustomization's annotations ask for a barrier and for readiness", async () => {
  const annotations = { 'kluctl.io/barrier': 'true', 'kluctl.io/wait-readiness': 'true' };
  const { items } = await render(item({ metadata: { annotations }, resources: ['cm.yaml'] }));
  expect(items).toMatchObject([{ barrier: true, waitReadiness: true }]);
});

test('kubectl stands in for kustomize, and without either the error says what to install', async () => {
  const tools = scratchFolder();
  vi.stubEnv('PATH', tools);
  onTestFinished(() => void vi.unstubAllEnvs());
  const files = item('namePrefix: p-\nresources: [cm.yaml]');
  expect(await failureOf(render(files))).toContain('needs kustomize or kubectl on the PATH');
  symlinkSync(join(toolsFolder, 'kubectl'), join(tools, 'kubectl'));
  expect(namesOf(await render(files))).toEqual(['p-cm']);
});

test("the tool's errors do not quote secrets", async () => {
  const patch = 'kind: Secret\nstringData: {password: hunter2}';
  for (const fields of [
    { patches: [{ patch }] },
    { patches: [{ path: 'patch.yaml' }] },
    { secretGenerator: [{ name: 's', literals: ['hunter2'] }] },
  ]) {
    const failure = await failureOf(render(item({ resources: ['cm.yaml'], ...fields }, { 'app/patch.yaml': patch })));
    expect(failure).toContain('kustomize failed');
    expect(failure).not.toContain('hunter2');
  }
});

test('a base must be an item, and the error says so', async () => {
  const base = { 'base/kustomization.yaml': 'resources: [cm.yaml]', 'base/cm.yaml': configMap('base') };
  expect(await failureOf(render(item('resources:\n- ../base', base)))).toMatch(
    /^app\/kustomization.yaml:2: base does not exist.*onlyRender/s,
  );
  const listed = { ...base, 'deployment.yaml': 'deployments: [{path: app}, {path: base, onlyRender: true}]' };
  expect(namesOf(await render(item('resources: [../base]', listed)))).toEqual(['base']);
});

test.each([
  ['', 'the kustomization is empty'],
  ['resourcs: [cm.yaml]', "did you mean 'resources'"],
  ['resources: [cm.yaml, ./cm.yaml]', 'ConfigMap/cm is also at app/cm.yaml:4'],
  ['resources: [.]', 'cycle'],
  ['patches: [{path: broken.yaml}]', 'app/broken.yaml:2: invalid YAML'],
  ['transformers: [.]', 'cycle'],
  ['helmCharts: [{name: x}]', 'helm-chart.yaml'],
  ['patches: [{path: cm.yaml}]', 'app/kustomization.yaml: kustomize failed: no '],
])('refuses %j', async (kustomization, message) => {
  expect(await failureOf(render(item(kustomization, { 'app/broken.yaml': 'a: 1\nb: c: d' })))).toContain(message);
});

describe('a kustomization cannot read outside the source', () => {
  const outside = join(scratchFolder({ 'private.yaml': configMap('private') }), 'private.yaml');
  const climbing = `${'../'.repeat(12)}${outside}`;
  const generator = (fields) => ({ configMapGenerator: [{ name: 'x', ...fields }] });
  const ways = {
    resources: (path) => ({ resources: [path] }),
    'resources with the tool': (path) => ({ namePrefix: 'x', Resources: [path] }),
    bases: (path) => ({ bases: [path] }),
    components: (path) => ({ components: [path] }),
    crds: (path) => ({ crds: [path] }),
    configurations: (path) => ({ configurations: [path] }),
    openapi: (path) => ({ openapi: { path } }),
    patches: (path) => ({ patches: [{ PATH: path }] }),
    patchesJson6902: (path) => ({ patchesJson6902: [{ path }] }),
    patchesStrategicMerge: (path) => ({ patchesStrategicMerge: [path] }),
    replacements: (path) => ({ replacements: [{ path }] }),
    files: (path) => generator({ fileſ: [`key=${path}`] }),
    envs: (path) => generator({ envs: [path] }),
    env: (path) => ({ secretGenerator: [{ name: 'x', env: path }] }),
    transformers: (path) => ({ transformers: [path] }),
    'a generator config': (path) => ({ generators: [builtin('SecretGenerator', { files: [path] })] }),
    'a patch config': (path) => ({ validators: [builtin('PatchStrategicMergeTransformer', { paths: [path] })] }),
    'a value config': (path) => ({ transformers: [builtin('ValueAddTransformer', { targetFilePath: path })] }),
  };

  test.each(Object.entries(ways))('by %s', async (_name, way) => {
    for (const path of [outside, climbing, `file://${outside}`, 'link']) {
      const dir = scratchFolder(item(way(path)));
      symlinkSync(outside, join(dir, 'app/link'));
      expect(await failureOf(render(dir))).toContain('outside the source');
    }
  });

  test('by a config that another kustomization computes', async () => {
    const patch = JSON.stringify([{ op: 'add', path: '/files', value: [outside] }]);
    const files = item('generators: [configs]', {
      'app/configs/kustomization.yaml': JSON.stringify(
        { resources: ['g.yaml'], patches: [{ target: { name: 'x' }, patch }] },
        null,
        1,
      ),
      'app/configs/g.yaml': builtin('ConfigMapGenerator', {}),
    });
    expect(await failureOf(render(files))).toContain('outside the source');
  });

  test('by a plugin that is not built in', async () => {
    const files = item({ generators: [builtin('HelmChartInflationGenerator', { valuesFile: outside })] });
    expect(await failureOf(render(files))).toContain('is not supported');
  });

  test('by an environment variable', async () => {
    const [{ data }] = objectsOf(
      await render(item(generator({ envs: ['a.env'] }), { 'app/a.env': 'KLUCTL_CACHE_DIR\n' })),
    );
    expect(data).toEqual({ KLUCTL_CACHE_DIR: '' });
  });
});

test.each([
  ['github.com/org/repo/a/b?ref=v1', 'https://github.com/org/repo', 'v1', 'a/b'],
  ['https://example.com/group/sub/repo//a?version=v2&timeout=9', 'https://example.com/group/sub/repo', 'v2', 'a'],
  ['git@example.com:org/repo.git/a', 'git@example.com:org/repo.git', undefined, 'a'],
  ['git::ssh://git@github.com:org/repo', 'git@github.com:org/repo', undefined, '.'],
  ['https://dev.example.com/org/project/_git/repo/a', 'https://dev.example.com/org/project/_git/repo', undefined, 'a'],
])('the remote base %s', (reference, url, ref, subDir) => {
  expect(parseRepositoryReference(reference)).toEqual({ url, ref, subDir });
});

describe('values that the tool misprints', () => {
  const built = async (files) =>
    objectsOf(await render(item({ resources: ['z.yaml', 'cm.yaml'], nameSuffix: '-x' }, files)));

  test.each([
    ['>\n    sum(\n      rate(x)\n    )\n', 'sum(\n  rate(x)\n)\n'],
    ['>+\n    a\n\n', 'a\n\n'],
    ['[2020-01-01T00:00:00.0Z]', ['2020-01-01T00:00:00Z']],
    ['{a: , b: 1}', { a: null, b: 1 }],
  ])('%j stays what it is, and objects keep their order', async (written, value) => {
    const objects = await built({
      'app/z.yaml': configMap('z', `\n  v: ${written}  \n  w: x`.replace('\n  \n', '\n')),
    });
    expect(objects.map(({ data }) => data)).toEqual([{ v: value, w: 'x' }, { a: 'b' }]);
  });

  test('a name cannot make the tool write outside its folder', async () => {
    const outside = scratchFolder({});
    const name = `a${'/..'.repeat(20)}${outside}/b`;
    const jobs = [];
    const kustomize = (job) => (jobs.push(job), hostWith().kustomize(job));
    const files = item(
      { resources: ['cm.yaml'], nameSuffix: '-x' },
      { 'app/cm.yaml': configMap(name, '\n  v: >\n    a') },
    );
    expect(namesOf(await render(files, {}, { instead: { kustomize } }))).toEqual([`${name}-x`]);
    expect(jobs.map(({ throughFiles }) => throughFiles)).toEqual([undefined]);
  });
});

test('of two equal annotations the last wins, as in Kustomize, but other keys must differ', async () => {
  const twice = (field) =>
    item({ resources: ['cm.yaml'] }, { 'app/cm.yaml': configMap(`cm\n  ${field}: {a: one, a: two}`) });
  expect(objectsOf(await render(twice('annotations')))[0].metadata.annotations.a).toBe('two');
  expect(await failureOf(render(twice('labels')))).toContain('appears twice');
});

test('a kustomization that renders to nothing is valid under overrideNamespace', async () => {
  const files = item('{% if false %}resources: [cm.yaml]{% endif %}');
  expect(await failureOf(render(files))).toContain('the kustomization is empty');
  const overridden = { ...files, 'deployment.yaml': 'overrideNamespace: shop\ndeployments: [{path: app}]' };
  expect(namesOf(await render(overridden))).toEqual([]);
});

test.each([
  ['an empty list item', configMap('cm', '\n- x\n-')],
  ['annotations as an empty list', configMap('cm\n  annotations: []')],
  ['annotations as text', configMap('cm\n  annotations: None')],
  ['an empty list as a document', `${configMap('cm')}---\n[]\n`],
  ['a byte order mark before a later document', `${configMap('cm')}---\n\ufeff${configMap('next')}`],
])('%s is accepted, with and without the tool', async (_name, text) => {
  const built = async (fields) =>
    objectsOf(await render(item({ resources: ['cm.yaml'], ...fields }, { 'app/cm.yaml': text })));
  const objects = await built({});
  expect(objects[0].metadata.name).toBe('cm');
  expect(objects).toEqual(await built({ nameSuffix: '' }));
});

test('a mistake that Kustomize overlooks is a warning', async () => {
  const text = '  apiVersion: v1\n  kind: ConfigMap\n  metadata: {name: cm}\nstray: line\n';
  const rendered = await render(item({ resources: ['cm.yaml'] }, { 'app/cm.yaml': text }));
  expect(namesOf(rendered)).toEqual(['cm']);
  expect(rendered.warnings).toEqual([expect.stringContaining('app/cm.yaml:4: invalid YAML')]);
});

test('a missing file does not hide the mistakes in the others', async () => {
  const files = item({ resources: ['gone.yaml', 'cm.yaml'], nameSuffix: '-x' }, { 'app/cm.yaml': 'kind: X' });
  expect(await failureOf(render(files))).toMatch(/apiVersion is missing.*gone.yaml does not exist/s);
});
