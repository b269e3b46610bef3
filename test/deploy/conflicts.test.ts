import { expect, test } from 'vitest';
import { deploy } from '../../src/deploy/deploy.ts';
import { diff } from '../../src/deploy/diff.ts';
import {
  admin,
  annotated,
  changedPaths,
  cluster,
  live,
  messages,
  newKind,
  newProject,
  skipDelete,
} from './fixtures.ts';

const rule = (action, how) => ({ action, fieldPath: [], fieldPathRegex: [], manager: [], ...how });
const lost = [expect.stringContaining(`Not updating field 'data["app.conf"]' as we lost field ownership`)];

test.each([
  ['another controller keeps its field', {}, 'theirs', lost],
  ['kubectl is overwritten', { manager: 'kubectl-edit' }, 'ours', []],
  ['forceApply', { options: { forceApply: true } }, 'ours', []],
  ['force-apply annotation', { annotations: { 'kluctl.io/force-apply': 'true' } }, 'ours', []],
  ['force-apply-field', { annotations: { 'kluctl.io/force-apply-field-2': 'data["app.conf"]' } }, 'ours', []],
  ['a path does not cover its children', { annotations: { 'kluctl.io/force-apply-field': 'data' } }, 'theirs', lost],
  ['force-apply-manager', { annotations: { 'kluctl.io/force-apply-manager': 'inject' } }, 'ours', []],
  [
    'ignoring beats forcing',
    { annotations: { 'kluctl.io/force-apply': 'true', 'kluctl.io/ignore-conflicts': 'true' } },
    'theirs',
    [],
  ],
  [
    'a rule ignores kubectl',
    { manager: 'kubectl', rules: [rule('ignore', { fieldPathRegex: ['data.app'] })] },
    'theirs',
    [],
  ],
  [
    'the last rule wins',
    { rules: [rule('ignore', { manager: ['.'] }), rule('force-apply', { fieldPath: ['data.*'] })] },
    'ours',
    [],
  ],
  [
    'a group does not select core objects',
    { rules: [rule('force-apply', { group: 'apps', manager: ['.'] })] },
    'theirs',
    lost,
  ],
])('%s', async (_name, { manager = 'injector', options = {}, annotations = {}, rules = [] }, winner, warnings) => {
  const { render, configMap } = await newProject();
  const version = (other) =>
    render([
      { objects: [annotated(configMap('c', { 'app.conf': 'ours', other }), annotations)], conflictResolution: rules },
    ]);
  await deploy(admin, version('1'));
  await cluster.patch(configMap('c'), { data: { 'app.conf': 'theirs' } }, { fieldManager: manager });
  const outcome = await deploy(admin, version('2'), options);
  expect([outcome.errors, messages(outcome.warnings)]).toEqual([[], warnings]);
  expect((await live(configMap('c'))).data).toEqual({ 'app.conf': winner, other: '2' });
});

test('decides fields inside lists one by one', async () => {
  const { render, deployment } = await newProject();
  const ours = deployment('app', { env: [{ name: 'A"]', value: '1' }], ports: [{ containerPort: 80, name: 'web' }] });
  await deploy(admin, render([[ours]]));
  const set = (path, value) => [{ op: 'replace', path: `/spec/template/spec/containers/0/${path}`, value }];
  await cluster.patch(ours, [...set('env/0/value', '2'), ...set('ports/0/name', 'http')], { fieldManager: 'mesh' });
  await cluster.patch(ours, set('image', 'app:9'), { fieldManager: 'k9s' });
  const outcome = await deploy(admin, render([[ours]]));
  expect([outcome.errors, outcome.warnings.length]).toEqual([[], 2]);
  expect((await live(ours)).spec.template.spec.containers).toMatchObject([
    { image: 'app:1', env: [{ value: '2' }], ports: [{ name: 'http' }] },
  ]);
});

test('replaceOnError replaces what cannot be patched, also a custom resource', async () => {
  const { render, namespace } = await newProject();
  const { crd, widget } = newKind(namespace);
  crd.spec.versions[0].schema.openAPIV3Schema.properties.spec = {
    ...crd.spec.versions[0].schema.openAPIV3Schema.properties.spec,
    maxProperties: 1,
    properties: { size: { type: 'integer' }, depth: { type: 'integer' } },
  };
  await deploy(admin, render([[crd]]));
  const { metadata } = await cluster.apply(widget('w', { depth: 1 }));
  expect((await deploy(admin, render([[crd, widget('w')]]))).errors).toHaveLength(1);
  const outcome = await deploy(admin, render([[crd, widget('w')]]), { replaceOnError: true });
  expect([outcome.errors, messages(outcome.warnings)]).toEqual([
    [],
    [expect.stringMatching(/retrying with replace instead of patch$/)],
  ]);
  expect(await live(widget('w'))).toMatchObject({ metadata: { uid: metadata.uid }, spec: { size: 1 } });
});

test('forceReplaceOnError re-creates an immutable object, and a diff shows that without doing it', async () => {
  const { render, job } = await newProject();
  await deploy(admin, render([[job('j')]]));
  const { uid } = (await live(job('j'))).metadata;
  const next = render([[job('j', { image: 'app:2' })]]);
  expect(changedPaths(await diff(admin, next, { forceReplaceOnError: true }))).toEqual([
    'j spec.template.spec.containers[0].image',
  ]);
  expect((await deploy(admin, next, { replaceOnError: true })).errors).toHaveLength(1);
  expect((await live(job('j'))).metadata.uid).toBe(uid);
  const outcome = await deploy(admin, next, { forceReplaceOnError: true });
  expect([outcome.errors, messages(outcome.warnings).at(-1)]).toEqual([
    [],
    expect.stringMatching(/retrying by deleting and re-applying$/),
  ]);
  expect((await live(job('j'))).metadata.uid).not.toBe(uid);
});

test.each([
  ['is protected', (map) => annotated({ ...map, data: { key: 'new' } }, skipDelete)],
  ['is invalid', (map) => ({ ...map, data: { 'bad key': 'new' } })],
  ['has an unknown field', (map) => ({ ...map, data: { key: 'new' }, dtaa: {} })],
])('forceReplaceOnError never deletes for a manifest that %s', async (_name, spoil) => {
  const { render, configMap } = await newProject();
  const frozen = { ...configMap('c'), immutable: true };
  await deploy(admin, render([[frozen]]));
  const outcome = await deploy(admin, render([[spoil(frozen)]]), { forceReplaceOnError: true });
  expect(messages(outcome.errors)).toEqual([expect.stringContaining('skipped forced replace of')]);
  expect((await live(frozen)).data).toEqual({ key: 'value' });
});
