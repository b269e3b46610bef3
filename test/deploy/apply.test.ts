import { expect, test } from 'vitest';
import { deploy } from '../../src/deploy/deploy.ts';
import { diff } from '../../src/deploy/diff.ts';
import { pokeImages } from '../../src/deploy/poke-images.ts';
import { uniqueName } from '../support/cluster.ts';
import {
  admin,
  annotated,
  changedPaths,
  cluster,
  live,
  manifestsIn,
  messages,
  names,
  namespaceObject,
  newKind,
  newProject,
  observedCluster,
  renderOf,
  writes,
} from './fixtures.ts';

test('creates, changes and leaves alone, as the field manager kluctl', async () => {
  const { render, configMap } = await newProject();
  const first = await deploy(admin, render([[configMap('a'), configMap('b')]]));
  expect([names(first.objects, 'new'), first.errors, first.warnings]).toEqual([['ConfigMap/a', 'ConfigMap/b'], [], []]);
  expect((await live(configMap('a'))).metadata.managedFields).toMatchObject([
    { manager: 'kluctl', operation: 'Apply' },
  ]);

  const second = await deploy(admin, render([[configMap('a', { key: 'other' }), configMap('b')]]));
  expect([names(second.objects, 'new'), changedPaths(second)]).toEqual([[], ['a data.key']]);
  expect((await live(configMap('a'))).data).toEqual({ key: 'other' });
});

test('adopts many objects that lack its label without calling them new', async () => {
  const { render, configMap } = await newProject();
  const objects = Array.from({ length: 12 }, (_, index) => configMap(`map-${index}`));
  await cluster.apply(objects[3]);
  expect(names((await deploy(admin, render([objects]))).objects, 'new')).toHaveLength(11);
});

test.each([false, true])('deploys a Namespace and a CRD listed after their contents (dry run: %s)', async (dryRun) => {
  const namespace = uniqueName('fresh');
  const { crd, widget } = newKind(namespace);
  const { configMap } = manifestsIn(namespace);
  const render = renderOf(namespace, [
    [widget('w'), configMap('c')],
    [crd, namespaceObject(namespace)],
  ]);
  const outcome = await deploy(admin, render, { dryRun });
  expect(outcome.errors).toEqual([]);
  expect(names(outcome.objects, 'new')).toHaveLength(4);
  expect(outcome.objects.find(({ ref }) => ref.name === 'c').applied.metadata).toMatchObject({ name: 'c', namespace });
  expect(messages(outcome.warnings)).toEqual(dryRun ? [expect.stringContaining('has not been applied yet')] : []);
  expect(Boolean(await live(configMap('c')))).toBe(!dryRun);
});

test('uses a field that the same deploy adds to a CRD, also in a diff', async () => {
  const { render, namespace } = await newProject();
  const { crd, crdWith, widget } = newKind(namespace);
  await deploy(admin, render([[crd, widget('w')]]));
  const grown = render([[crdWith(['size', 'depth']), widget('w', { depth: 2 })]]);
  expect((await diff(admin, grown)).errors).toEqual([]);
  expect((await deploy(admin, grown)).errors).toEqual([]);
  expect((await live(widget('w'))).spec).toEqual({ depth: 2 });
});

test('a bad object stops no other, and its error names it', async () => {
  const { render, configMap, object, namespace } = await newProject();
  const lost = manifestsIn('no-such-namespace').configMap('lost');
  const bad = [configMap('Bad_Name'), configMap('a/b'), object('nowhere.test/v1', 'Thing', 'thing'), lost];
  const outcome = await deploy(admin, render([[...bad, configMap('good')], { barrier: true }, [configMap('later')]]));
  expect(names(outcome.objects, 'new')).toEqual(['ConfigMap/good', 'ConfigMap/later']);
  expect(messages(outcome.errors)).toEqual([
    expect.stringContaining(`failed to patch ${namespace}/ConfigMap/Bad_Name: `),
    expect.stringContaining('"a/b" is not a valid name'),
    expect.stringContaining('namespaces "no-such-namespace" not found'),
    expect.stringContaining('serves no kind Thing in nowhere.test/v1'),
  ]);
});

test('abortOnError sends nothing that is listed after the failure', async () => {
  const { render, configMap } = await newProject();
  const items = [[configMap('before'), configMap('Bad'), configMap('after')], { barrier: true }, [configMap('later')]];
  const outcome = await deploy(admin, render(items), { abortOnError: true });
  expect([names(outcome.objects, 'applied'), outcome.errors.length]).toEqual([['ConfigMap/before'], 1]);
});

test('a barrier holds later items until a wait before it ends, while other items go on', async () => {
  const { render, configMap } = await newProject();
  const gate = annotated(configMap('gate'), { 'kluctl.io/is-ready': 'false' });
  const events = [];
  const items = [
    { objects: [gate], waitReadiness: true },
    [configMap('beside')],
    { barrier: true },
    [configMap('after')],
  ];
  const running = deploy(admin, render(items), { onProgress: (event) => events.push(event) });
  await expect.poll(() => events.some(({ type }) => type === 'waiting') && live(configMap('beside'))).toBeTruthy();
  expect(await live(configMap('after'))).toBeUndefined();
  await cluster.patch(gate, annotated({ metadata: {} }, { 'kluctl.io/is-ready': 'true' }));
  expect((await running).errors).toEqual([]);
  expect(events.filter(({ item }) => item.dir === 'item-0').map(({ type }) => type)).toEqual([
    'applying',
    'waiting',
    'finished',
  ]);
  expect(await live(configMap('after'))).toBeDefined();
});

test('sends independent objects of one item together, and a workload only after what precedes it', async () => {
  const { render, configMap, deployment } = await newProject();
  const observed = await observedCluster();
  let release;
  const held = new Promise((resolve) => (release = resolve));
  observed.intercept = ({ method, url }) => method === 'PATCH' && url.includes('/slow') && held;
  const running = deploy(observed.cluster, render([[configMap('slow'), configMap('quick'), deployment('app')]]));
  await expect.poll(() => live(configMap('quick'))).toBeDefined();
  expect(writes(observed.requests)).not.toContain('PATCH app');
  release();
  expect(names((await running).objects, 'new')).toHaveLength(3);
});

test('deletes deleteObjects and marked objects first, whoever owns them', async () => {
  const { render, configMap, namespace } = await newProject();
  for (const name of ['listed', 'marked']) await cluster.apply(configMap(name));
  const deleteObjects = [
    { kind: 'ConfigMap', name: 'listed', namespace },
    { kind: 'ConfigMap', name: 'absent', namespace },
    { kind: 'Unheard', name: 'odd', namespace },
  ];
  const items = [
    { objects: [annotated(configMap('marked'), { 'kluctl.io/delete': 'true' })], deleteObjects, waitReadiness: true },
  ];
  expect(names((await diff(admin, render(items))).objects, 'deleted')).toEqual([
    'ConfigMap/listed',
    'ConfigMap/marked',
  ]);
  expect(await live(configMap('listed'))).toBeDefined();
  const outcome = await deploy(admin, render(items));
  expect(messages(outcome.errors)).toEqual(['odd: deleteObjects: the cluster serves no such kind']);
  expect([await live(configMap('listed')), await live(configMap('marked'))]).toEqual([undefined, undefined]);
});

test('an abort gives what had happened, and names the wait that it ended', async () => {
  const { render, configMap } = await newProject();
  const stopper = new AbortController();
  const gate = annotated(configMap('gate'), { 'kluctl.io/is-ready': 'false', 'kluctl.io/wait-readiness': 'true' });
  const onProgress = ({ type }) => type === 'waiting' && stopper.abort(new Error('a new revision'));
  const items = [{ objects: [gate], barrier: true }, [configMap('after')]];
  const outcome = await deploy(admin, render(items), { signal: stopper.signal, onProgress });
  expect([outcome.aborted, names(outcome.objects, 'applied')]).toEqual([true, ['ConfigMap/gate']]);
  expect(messages(outcome.errors)).toEqual([
    'stopped before the end: a new revision',
    expect.stringContaining('stopped while waiting for readiness'),
  ]);
  await expect(diff(admin, render(items), { signal: stopper.signal })).rejects.toThrow('a new revision');
});

test('numeric CPU and a port without protocol apply again without change, and API warnings are reported', async () => {
  const { render, deployment } = await newProject();
  const container = { ports: [{ containerPort: 80 }], resources: { limits: { cpu: 0.5, memory: '100m' } } };
  await deploy(admin, render([[deployment('app', container)]]));
  const again = await diff(admin, render([[deployment('app', container), deployment('next', container)]]));
  expect([again.errors, changedPaths(again)]).toEqual([[], []]);
  expect(messages(again.warnings)).toContainEqual(expect.stringContaining('fractional byte value'));
});

test('poke-images sets the images and nothing else', async () => {
  const { render, deployment, namespace } = await newProject();
  await deploy(admin, render([[deployment('app')]]));
  const use = (name) => ({
    image: 'app',
    resultImage: 'app:2',
    container: 'app',
    object: { group: 'apps', kind: 'Deployment', name, namespace },
  });
  const objects = ['app', 'absent'].map((name) => deployment(name, { image: 'app:2', args: ['new'] }));
  const next = render([objects], { seenImages: [use('app'), use('absent')] });
  const outcome = await pokeImages(admin, next);
  expect(changedPaths(outcome)).toEqual(['app spec.template.spec.containers[0].image']);
  expect(messages(outcome.warnings)).toEqual(['absent: remote object not found, skipped image replacement']);
  expect(names((await pokeImages(admin, next)).objects, 'applied')).toEqual([]);
});
