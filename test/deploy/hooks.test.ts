import { expect, test } from 'vitest';
import { deploy } from '../../src/deploy/deploy.ts';
import { diff } from '../../src/deploy/diff.ts';
import { validate } from '../../src/deploy/validate.ts';
import {
  admin,
  annotated,
  changedPaths,
  cluster,
  live,
  messages,
  names,
  newProject,
  observedCluster,
  writes,
} from './fixtures.ts';

const hook = (object, when, more = {}) => annotated(object, { 'kluctl.io/hook': when, ...more });
const helmHook = (object, when, more = {}) => annotated(object, { 'helm.sh/hook': when, ...more });

test('runs Kluctl and Helm hooks by occasion and weight, around the objects', async () => {
  const { render, configMap } = await newProject();
  const observed = await observedCluster();
  const project = render([
    [
      hook(configMap('post'), 'post-deploy'),
      configMap('app'),
      hook(configMap('heavy'), 'pre-deploy', { 'kluctl.io/hook-weight': '10' }),
      helmHook(configMap('light'), 'pre-install, pre-upgrade', { 'helm.sh/hook-weight': '-1' }),
      hook(configMap('install'), 'pre-deploy-initial'),
      helmHook(configMap('upgrade'), 'post-upgrade'),
    ],
  ]);
  const applies = async () =>
    writes(await observed.during(() => deploy(observed.cluster, project, { prune: true }))).flatMap(
      (one) => one.match(/^PATCH (.*)/)?.[1] ?? [],
    );
  expect(await applies()).toEqual(['light', 'install', 'heavy', 'app', 'post']);
  expect((await validate(admin, project)).errors).toEqual([]);
  const { uid } = (await live(configMap('post'))).metadata;
  expect(await applies()).toEqual(['light', 'heavy', 'app', 'post', 'upgrade']);
  expect((await live(configMap('post'))).metadata.uid).not.toBe(uid);
  expect(await live(configMap('install'))).toBeDefined();
});

test('deletes by policy; a failed hook is an error that stops nothing', async () => {
  const { render, configMap } = await newProject();
  const policy = (name) => ({ 'kluctl.io/hook-delete-policy': name });
  const stuck = { 'kluctl.io/is-ready': 'false', 'kluctl.io/hook-timeout': '1s' };
  const objects = [
    hook(configMap('done'), 'pre-deploy', policy('hook-succeeded')),
    hook(configMap('done-kept'), 'pre-deploy', policy('hook-failed')),
    hook(configMap('stuck'), 'pre-deploy', { ...stuck, ...policy('hook-failed') }),
    hook(configMap('unawaited'), 'pre-deploy', {
      ...stuck,
      ...policy('hook-succeeded,hook-failed'),
      'kluctl.io/hook-wait': 'false',
    }),
    configMap('app'),
  ];
  const outcome = await deploy(admin, render([objects]));
  expect(messages(outcome.errors)).toEqual([
    expect.stringMatching(
      /^stuck: timed out .* after 1s: .*the pre-deploy-initial hook .*stuck of the item item-0 waits on it$/,
    ),
  ]);
  expect([names(outcome.objects, 'hook').length, names(outcome.objects, 'new')]).toEqual([4, ['ConfigMap/app']]);
  const left = await Promise.all(objects.map(live));
  expect(left.flatMap((object) => object?.metadata.name ?? [])).toEqual(['done-kept', 'unawaited', 'app']);
});

test('waits for a Job that the real controller ends', async () => {
  const { render, job, configMap } = await newProject();
  const [idle, doomed] = [job('idle'), job('doomed')];
  Object.assign(idle.spec, { suspend: false, completions: 0 });
  Object.assign(doomed.spec, { suspend: false, activeDeadlineSeconds: 1 });
  const outcome = await deploy(
    admin,
    render([[hook(idle, 'pre-deploy'), hook(doomed, 'post-deploy'), configMap('app')]]),
  );
  expect(messages(outcome.errors)).toEqual([expect.stringMatching(/^doomed: .*longer than specified deadline/)]);
});

test('a diff shows a change to an immutable hook and leaves it alone', async () => {
  const { render, job } = await newProject();
  await deploy(admin, render([[hook(job('migrate'), 'pre-deploy')]]), { noWait: true });
  const { uid } = (await live(job('migrate'))).metadata;
  const outcome = await diff(admin, render([[hook(job('migrate', { image: 'app:2' }), 'pre-deploy')]]));
  expect([outcome.errors, changedPaths(outcome)]).toEqual([[], ['migrate spec.template.spec.containers[0].image']]);
  expect((await live(job('migrate'))).metadata.uid).toBe(uid);
});

test('an old hook held by a finalizer is not mistaken for the new one', async () => {
  const { render, configMap } = await newProject();
  await cluster.apply({ ...configMap('h'), metadata: { ...configMap('h').metadata, finalizers: ['clew.test/hold'] } });
  const outcome = await deploy(admin, render([[hook(configMap('h'), 'pre-deploy')]]), { readinessTimeout: 1500 });
  expect([messages(outcome.errors), names(outcome.objects, 'hook')]).toEqual([
    [expect.stringContaining('finalizers clew.test/hold')],
    [],
  ]);
});

test('malformed and unsupported hooks are reported', async () => {
  const { render, configMap } = await newProject();
  const outcome = await deploy(
    admin,
    render([
      [
        hook(configMap('a'), 'pre-deplyo'),
        hook(configMap('b'), 'pre-deploy', { 'kluctl.io/hook-weight': 'heavy' }),
        hook(configMap('c'), 'pre-deploy', { 'kluctl.io/hook-delete-policy': 'never' }),
        hook(configMap('d'), 'pre-deploy', { 'kluctl.io/hook-timeout': '5' }),
        helmHook(configMap('e'), 'pre-delete'),
        helmHook(configMap('f'), 'crd-install'),
      ],
    ]),
  );
  expect(outcome.errors.map(({ ref }) => ref.name)).toEqual(['a', 'b', 'c', 'd']);
  expect(messages(outcome.warnings)).toEqual([
    "e: unsupported helm.sh/hook 'pre-delete'",
    "f: unsupported helm.sh/hook 'crd-install'",
  ]);
  expect(names(outcome.objects, 'applied')).toEqual(['ConfigMap/f']);
});

test('abortOnError still deletes spent hooks, so that the next deploy can run them', async () => {
  const { render, configMap } = await newProject();
  const policy = { 'kluctl.io/hook-delete-policy': 'hook-succeeded,hook-failed' };
  const stuck = { 'kluctl.io/is-ready': 'false', 'kluctl.io/hook-timeout': '100ms' };
  const objects = [
    hook(configMap('done'), 'pre-deploy', policy),
    hook(configMap('failed'), 'pre-deploy', { ...policy, ...stuck }),
    hook(configMap('later'), 'pre-deploy', policy),
    configMap('app'),
  ];
  const outcome = await deploy(admin, render([objects]), { abortOnError: true });
  expect([names(outcome.objects, 'applied'), outcome.errors.length]).toEqual([
    ['ConfigMap/done', 'ConfigMap/failed'],
    1,
  ]);
  expect((await Promise.all(objects.map(live))).flatMap((object) => object?.metadata.name ?? [])).toEqual([]);
});
