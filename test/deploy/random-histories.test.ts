import fc from 'fast-check';
import { expect, test } from 'vitest';
import { deploy } from '../../src/deploy/deploy.ts';
import { diff } from '../../src/deploy/diff.ts';
import { prune } from '../../src/deploy/prune.ts';
import { Tracker } from '../../src/deploy/tracker/tracker.ts';
import { validate } from '../../src/deploy/validate.ts';
import { connect } from '../support/cluster.ts';
import {
  admin,
  annotated,
  cluster,
  live,
  namespaceObject,
  newKind,
  newProject,
  renderOf,
  skipDelete,
} from './fixtures.ts';

const seed = Number(process.env.SEED ?? 6);
const slots = ['a', 'b', 'c', 'd', 'e', 'f'];
const sometimes = (usual, ...rare) => fc.oneof({ weight: 5, arbitrary: fc.constant(usual) }, fc.constantFrom(...rare));

/** Six objects of three kinds, each of which a commit may hold in one of two tagged items. */
async function newWorld() {
  const project = await newProject();
  const { crd, widget } = newKind(project.namespace, ['v1', 'v2']);
  await deploy(admin, renderOf(undefined, [[crd, widget('probe')]]));
  const manifest = (name, { value = 1, version = 'v1', broken = false } = {}) => {
    const position = slots.indexOf(name) % 3;
    const object =
      position === 0
        ? widget(name, { size: value }, version)
        : position === 1
          ? project.configMap(name, { key: `${value}` })
          : project.secret(name, { key: `${value}` });
    return broken ? { ...object, nonsense: true } : object;
  };
  return { ...project, manifest, read: () => Promise.all(slots.map((name) => live(manifest(name)))) };
}

const entry = fc.record({
  tag: fc.constantFrom('x', 'y'),
  value: fc.integer({ min: 1, max: 2 }),
  version: sometimes('v1', 'v2', 'v2', 'v3'),
  protect: fc.nat(14).map((number) => number === 7),
});

const commit = fc.record({
  entries: fc.tuple(...slots.map(() => fc.option(entry, { freq: 3 }))),
  broken: fc.option(fc.constantFrom(...slots), { freq: 2 }),
  inclusion: sometimes({}, { includeTags: ['x'] }, { excludeTags: ['x'] }),
  foreign: sometimes(undefined, ...slots),
  withNamespace: fc.boolean(),
  command: fc.constantFrom('tracked', 'tracked', 'deploy', 'prune'),
});

test('prune never takes what is rendered, protected or foreign, and a clean deploy leaves exactly the render', async () => {
  const seen = { deleted: 0, heldBack: 0, clean: 0 };
  const history = async (commits) => {
    const { namespace, manifest, render, read, account } = await newWorld();
    const tracker = new Tracker(connect(cluster.kubeconfig), { onChange() {} });
    await cluster.apply(annotated(account('anchor'), skipDelete));
    for (const { entries, broken, inclusion, foreign, withNamespace, command } of commits) {
      const objectOf = (name, index) =>
        annotated(
          manifest(name, { ...entries[index], broken: name === broken }),
          entries[index].protect ? skipDelete : {},
        );
      const items = ['x', 'y'].map((tag) => ({
        tags: [tag],
        objects: slots.flatMap((name, index) => (entries[index]?.tag === tag ? objectOf(name, index) : [])),
      }));
      if (withNamespace) items[0].objects.push(namespaceObject(namespace));
      const passes = (tag) => (inclusion.includeTags ?? [tag]).includes(tag) && !inclusion.excludeTags?.includes(tag);
      const filtered = render(
        items.filter(({ tags }) => passes(tags[0])),
        { inclusion },
      );
      if (foreign && !entries[slots.indexOf(foreign)] && !(await live(manifest(foreign)))) {
        await cluster.apply(render([{ tags: ['x'], objects: [manifest(foreign)] }]).items[0].objects[0]);
      }

      const before = await read();
      const options = { prune: true, forceApply: true, renderUnfiltered: async () => render(items) };
      const run = {
        tracked: () => tracker.deploy(filtered, options),
        deploy: () => deploy(admin, filtered, options),
        prune: () => prune(admin, filtered, options),
      };
      const outcome = await run[command]();
      const after = await read();
      expect((await live(namespaceObject(namespace))).metadata.deletionTimestamp).toBeUndefined();

      const isClean = command !== 'prune' && outcome.errors.length === 0 && !outcome.pruneHeldBack;
      for (const [index, old] of before.entries()) {
        const wanted = entries[index];
        const isOurs = old?.metadata.managedFields.some(({ manager }) => manager === 'kluctl');
        const mayGo =
          isOurs &&
          !wanted &&
          !old.metadata.annotations?.['kluctl.io/skip-delete'] &&
          passes(old.metadata.labels['kluctl.io/tag-0']);
        if (old && (!mayGo || (command !== 'prune' && !isClean)))
          expect(after[index]?.metadata.uid).toBe(old.metadata.uid);
        if (mayGo && isClean) expect(after[index]).toBeUndefined();
        if (isClean && wanted && passes(wanted.tag)) {
          const { spec, data, kind } = after[index];
          expect(Number(spec?.size ?? (kind === 'Secret' ? atob(data.key) : data.key))).toBe(wanted.value);
        }
        if (old && !after[index]) seen.deleted++;
      }
      seen.clean += Number(isClean);
      seen.heldBack += Number(Boolean(outcome.pruneHeldBack));
      // The next step may be the tracker's, whose watches must have caught up with the other commands by then.
      await expect
        .poll(async () =>
          tracker.validate(render([slots.map((name) => manifest(name))])).then(({ errors }) => errors.length),
        )
        .toBe(after.filter((one) => !one).length);
    }
    tracker.close();
  };
  await fc.assert(fc.asyncProperty(fc.noBias(fc.array(commit, { minLength: 12, maxLength: 12 })), history), {
    seed,
    numRuns: 3,
    endOnFailure: true,
  });
  expect(Object.keys(seen).filter((key) => seen[key] === 0)).toEqual([]);
});

const step = fc.record({
  name: fc.constantFrom(...slots),
  value: fc.integer({ min: 1, max: 3 }),
  action: fc.constantFrom(
    'render',
    'render',
    'drop',
    'ignore',
    'mark',
    'edit',
    'edit',
    'steal',
    'unlabel',
    'protect',
    'unready',
    'delete',
    'deploy',
    'heal',
  ),
});

test('after any edits to renders and live objects, drift and validation equal those computed from nothing', async () => {
  const kinds = new Set();
  const history = async (steps) => {
    const { manifest, render } = await newWorld();
    const tracker = new Tracker(connect(cluster.kubeconfig), { onChange() {} });
    const objects = new Map(slots.map((name) => [name, manifest(name)]));
    const ignored = new Set<string>();
    const current = () => {
      const ignoreForDiff = [...ignored].map((name) => ({ name, fieldPath: ['data', 'spec'], fieldPathRegex: [] }));
      return render([{ objects: [...objects.values()], ignoreForDiff }]);
    };
    await tracker.deploy(current());
    for (const { name, value, action } of steps) {
      const patch = (body, fieldManager = 'kubectl') =>
        cluster.patch(manifest(name), body, { fieldManager }).catch((error) => expect(error.status).toBe(404));
      const { spec, data, stringData } = manifest(name, { value });
      const content = spec ? { spec } : { data: data ?? { key: btoa(stringData.key) } };
      await {
        render: () => objects.set(name, manifest(name, { value, version: value === 3 ? 'v2' : 'v1' })),
        drop: () => objects.delete(name),
        ignore: () => ignored.delete(name) || ignored.add(name),
        mark: () => objects.set(name, annotated(manifest(name), { 'kluctl.io/delete': 'true' })),
        edit: () => patch(content),
        steal: () => patch(content, 'other'),
        unlabel: () => patch({ metadata: { labels: null } }),
        protect: () => patch({ metadata: { annotations: skipDelete } }),
        unready: () => patch({ metadata: { annotations: { 'kluctl.io/is-ready': `${value > 1}` } } }),
        delete: () => cluster.delete(manifest(name)),
        deploy: () => tracker.deploy(current(), { prune: value > 1 }),
        heal: () => tracker.heal(current()),
      }[action]();

      const essence = ({ objects: all, errors, warnings }) => ({
        errors,
        warnings,
        objects: all
          .map(({ ref, changes, new: isNew, orphan, deleted }) => ({
            id: `${ref.kind}/${ref.name}`,
            changes,
            isNew,
            orphan,
            deleted,
          }))
          .filter(({ changes, isNew, orphan, deleted }) => changes || isNew || orphan || deleted)
          .sort((a, b) => a.id.localeCompare(b.id)),
      });
      const expected = essence(await diff(admin, current()));
      await expect.poll(async () => essence(await tracker.drift(current())), { timeout: 20_000 }).toEqual(expected);
      await expect
        .poll(async () => (await tracker.validate(current())).errors)
        .toEqual((await validate(admin, current())).errors);
      for (const object of expected.objects) for (const key in object) if (object[key]) kinds.add(key);
    }
    tracker.close();
  };
  await fc.assert(fc.asyncProperty(fc.noBias(fc.array(step, { minLength: 25, maxLength: 25 })), history), {
    seed,
    numRuns: 2,
    endOnFailure: true,
  });
  expect([...kinds]).toEqual(expect.arrayContaining(['changes', 'isNew', 'orphan']));
});
