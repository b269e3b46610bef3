import { randomBytes } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { deploy } from '../../src/deploy/deploy.ts';
import { countFindings } from '../../src/deploy/results/bounds.ts';
import { commandResult, driftMessage, driftResult, validateResult } from '../../src/deploy/results/build.ts';
import { expandObjects } from '../../src/deploy/results/compact.ts';
import { maskText } from '../../src/deploy/results/mask.ts';
import { ResultStore } from '../../src/deploy/results/store.ts';
import { boundValidateResult, toSummary } from '../../src/deploy/results/summary.ts';
import { uniqueName } from '../support/cluster.ts';
import { storedSummaries } from '../support/stored-results.ts';
import {
  admin,
  annotated,
  cluster,
  coreRule,
  manifestsIn,
  messages,
  newProject,
  observedCluster,
  renderOf,
  tenantOf,
} from './fixtures.ts';

const contextOf = (render, more = {}) => ({
  render,
  projectKey: { repoKey: 'git://git.test/Team/My_Repo.v2', subDir: 'apps' },
  targetKey: { targetName: 'test', clusterId: 'cluster', discriminator: render.target.discriminator },
  ...more,
});
const invocation = { initiator: 'CommandLine', command: 'deploy', dryRun: false } as const;
const at = (second) => `2030-01-01T00:00:0${second}Z`;
const nothing = (second = 0) => ({
  startTime: at(second),
  endTime: at(second),
  objects: [],
  errors: [],
  warnings: [],
  results: [],
  ready: true,
});
const resultOf = (outcome, discriminator = 'd', more = {}) =>
  commandResult(outcome, contextOf(renderOf(discriminator, []), more), invocation);
const { configMap } = manifestsIn('ns');
const refTo = (name) => ({ version: 'v1', kind: 'ConfigMap', name, namespace: 'ns' });

test('no Secret value or sensitive variable is left anywhere in a result, old or new', async () => {
  const { render, secret, configMap: map, object } = await newProject();
  const version = (age) => {
    const token = `${age}-token-line-1\n${age}-token-line-2`;
    const objects = [
      secret('login', { password: `${age}-password` }),
      map('settings', { token, plain: `${age} and harmless` }),
    ];
    return render([objects], { sensitiveValues: [token], args: { token } });
  };
  await deploy(admin, version('old'));
  await cluster.kubectl(['apply', '-f', '-'], version('old').items[0].objects[0]);
  const next = version('new');
  next.items[0].objects.push(
    secret('pin', { pin: 739 }),
    object('v1', 'Secret', 'typo', { stringData: ['echoed-password'] }),
  );
  const outcome = await deploy(admin, next);
  const secrets = /(old|new)-(password|token)|echoed-password|Value:739|b2xkLXBhc3N3b3Jk|bmV3LXBhc3N3b3Jk/;
  expect(messages(outcome.errors)).toEqual([expect.stringMatching(secrets), expect.stringMatching(secrets)]);

  const result = commandResult(outcome, contextOf(next), invocation);
  expect(JSON.stringify([result, driftResult({ ...outcome, objects: outcome.objects }, contextOf(next))])).not.toMatch(
    secrets,
  );
  expect(
    result.objects.flatMap(({ changes = [] }) => changes).map(({ jsonPath, unifiedDiff }) => [jsonPath, unifiedDiff]),
  ).toEqual([
    ['data.plain', '-old and harmless\n+new and harmless'],
    ['data.token', '-*****\n+*****'],
    ['data.password', '-***** (obfuscated)\n+***** (obfuscated)'],
  ]);
  expect(JSON.stringify(commandResult(outcome, contextOf(next, { unmasked: true }), invocation))).toMatch(
    'new-password',
  );
  expect(maskText('saw new-password and new-token-line-2', next)).toBe('saw ***** and *****');
});

test('a summary counts what happened and omits what is empty', async () => {
  const { render, configMap: map } = await newProject();
  await deploy(admin, render([[map('a'), map('old')]]));
  const next = render([
    [map('a', { key: 'x', more: 'y' }), map('b'), annotated(map('h'), { 'kluctl.io/hook': 'pre-deploy' })],
  ]);
  const summary = toSummary(commandResult(await deploy(admin, next), contextOf(next), invocation));
  expect(summary).toMatchObject({
    renderedObjects: 3,
    appliedObjects: 3,
    appliedHookObjects: 1,
    newObjects: 1,
    changedObjects: 1,
    totalChanges: 2,
    orphanObjects: 1,
    errors: null,
    projectKey: { repoKey: 'git://git.test/team/my_repo.v2' },
  });
  expect(Object.keys(summary.commandInfo).sort()).toEqual(['command', 'endTime', 'initiator', 'startTime']);
});

test('what goes into a status stays small with 5,000 drifted objects and errors, and its counts stay true', () => {
  const change = { type: 'update', jsonPath: 'data.key', oldValue: 'o'.repeat(500), newValue: 'n'.repeat(500) };
  const objects = Array.from({ length: 5000 }, (_, index) => ({
    ref: refTo(`map-${index}`),
    changes: [change, change],
    lastResourceVersion: '1',
  }));
  const big = { ...nothing(), objects, errors: objects.map(({ ref }) => ({ ref, message: 'e'.repeat(3000) })) };
  const context = contextOf(renderOf('d', []));
  const bounded = [
    toSummary(resultOf(big)),
    boundValidateResult(validateResult(big, context)),
    driftResult(big, context),
  ];
  expect(JSON.stringify(bounded).length).toBeLessThan(130_000);
  expect(bounded.map(({ errors }) => countFindings(errors))).toEqual([5000, 5000, 5000]);
  expect([bounded[0].changedObjects, driftMessage(big)]).toEqual([5000, '5000 chg/5000 err']);
  expect(driftMessage({ ...big, objects: [] })).toBe('5000 err');
});

test('reads manifests that Kluctl stored as deltas', () => {
  const [object] = expandObjects([
    { ref: refTo('a'), rendered: 'full: {"a":"😀 one"}', applied: 'delta: =8\t-3\t+two %22,%22b%22:%22+\t=2' },
  ]);
  expect(object.applied).toEqual({ a: '😀 two ', b: '+' });
});

test('stores a result in Kluctl’s layout, creating the namespace, and reads it back', async () => {
  const namespace = uniqueName('results');
  const store = new ResultStore(admin, { namespace });
  const result = resultOf(
    { ...nothing(), objects: [{ ref: refTo('a'), new: true, rendered: configMap('a') }] },
    namespace,
  );
  await store.writeCommandResult(result);
  const { metadata, data } = await cluster.get('v1', 'Secret', `cr-my-repov2-${result.id}`, namespace);
  expect(metadata.labels).toEqual({ 'kluctl.io/result': 'true', 'kluctl.io/command-result-id': result.id });
  expect(JSON.parse(metadata.annotations['kluctl.io/command-result-summary'])).toEqual(toSummary(result));
  expect(JSON.parse(gunzipSync(Buffer.from(data.reducedResult, 'base64'))).objects[0].rendered.data).toBeUndefined();
  expect(await new ResultStore(admin).readCommandResult(result.id)).toEqual(result);
  await store.delete(result.id);
  expect([await store.readCommandResult(result.id), await store.readCommandResult('a,b')]).toEqual([
    undefined,
    undefined,
  ]);
});

test('keeps the newest results of each target without listing for each write, with rights to its namespace only', async () => {
  const namespace = await cluster.newNamespace('results');
  const observed = await observedCluster(
    await tenantOf(namespace, [coreRule(['list', 'create', 'patch', 'delete'], ['secrets'])]),
  );
  await cluster.apply({
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: {
      name: 'damaged',
      namespace,
      labels: { 'kluctl.io/result': 'true', 'kluctl.io/command-result-id': 'x' },
      annotations: { 'kluctl.io/command-result-summary': '{}' },
    },
  });
  await new ResultStore(admin, { namespace }).writeCommandResult(resultOf(nothing(1)));
  const store = new ResultStore(observed.cluster, { namespace, keepCommandResults: 2, keepValidateResults: 1 });
  const kluctlDeployment = (name) => ({ kluctlDeployment: { name, namespace: 'team', clusterId: 'cluster' } });
  await store.writeCommandResult(resultOf(nothing(2)));
  expect(
    await observed.during(() => store.writeCommandResult(resultOf(nothing(0), 'other', kluctlDeployment('gone')))),
  ).toHaveLength(1);
  await store.writeCommandResult(resultOf(nothing(3)));
  const starts = async () =>
    (await storedSummaries(cluster, 'command', namespace)).map(({ commandInfo }) => commandInfo.startTime);
  expect(await starts()).toEqual([at(3), at(2), at(0)]);

  const validations = [1, 1].map((second) =>
    validateResult(nothing(second), contextOf(renderOf('d', []), kluctlDeployment('stays'))),
  );
  for (const validation of validations) await store.writeValidateResult(validation);
  await store.deleteStale(({ name }) => name === 'stays');
  expect([await starts(), (await storedSummaries(cluster, 'validate', namespace)).map(({ id }) => id)]).toEqual([
    [at(3), at(2)],
    [validations[1].id],
  ]);
  expect(await store.readValidateResult(validations[1].id)).toEqual(validations[1]);
  await store.deleteOfDeployment({ name: 'stays', namespace: 'team' });
  expect(await storedSummaries(cluster, 'validate', namespace)).toEqual([]);
});

test('previews push out no real result, and nothing pushes out the last deploy', async () => {
  const namespace = await cluster.newNamespace('results');
  const store = new ResultStore(admin, { namespace, keepCommandResults: 2 });
  const asked = [
    {},
    {},
    { command: 'prune' },
    { command: 'prune' },
    { command: 'diff' },
    { dryRun: true },
    { command: 'diff' },
  ];
  for (const [second, how] of asked.entries())
    await store.writeCommandResult(
      commandResult(nothing(second), contextOf(renderOf('d', [])), { ...invocation, ...how }),
    );
  const kept = await storedSummaries(cluster, 'command', namespace);
  expect(kept.map(({ commandInfo }) => commandInfo.startTime)).toEqual([6, 5, 3, 2, 1].map(at));
});

test('trims a result that is too large for a Secret', async () => {
  const store = new ResultStore(admin, { namespace: await cluster.newNamespace('results') });
  const noise = randomBytes(1_200_000).toString('base64');
  const objects = [
    {
      ref: refTo('a'),
      applied: configMap('a', { noise }),
      changes: [{ type: 'insert', jsonPath: 'data.noise', newValue: noise }],
    },
  ];
  const result = resultOf({ ...nothing(), objects });
  await store.writeCommandResult(result);
  const stored = await store.readCommandResult(result.id);
  expect(stored.objects).toEqual([{ ref: refTo('a'), changes: [{ type: 'insert', jsonPath: 'data.noise' }] }]);
  expect(messages(stored.warnings)).toEqual([expect.stringContaining('too large')]);
});

test('the former value of a sensitive variable is masked when it leaves an object that holds another', async () => {
  const { render, configMap: map } = await newProject();
  const version = (moved, thinned, plain, sensitiveValues) =>
    render([[map('moved', moved), map('thinned', thinned), map('plain', plain)]], { sensitiveValues });
  await deploy(admin, version({ a: 'old-token' }, { a: 'old-token', b: 'same-token' }, { a: 'harmless' }, []));
  const next = version({ b: 'new-token' }, { b: 'same-token' }, { b: 'other' }, ['new-token', 'same-token']);
  const outcome = await deploy(admin, next);
  const objects = outcome.objects.map(({ ref, changes }) => ({ ref, changes }));
  const results = [
    commandResult(outcome, contextOf(next), invocation),
    driftResult({ ...outcome, objects }, contextOf(next)),
  ];
  for (const result of results) {
    expect(JSON.stringify(result)).not.toContain('-token');
    expect(JSON.stringify(result)).toContain('-harmless');
  }
});
