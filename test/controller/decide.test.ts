import { expect, test } from 'vitest';
import { decide, mayHeal } from '../../src/controllers/deployment/decide.ts';

const now = Date.parse('2030-01-01T12:00:00Z');
const minutes = 60_000;
const deployed = { renderedObjectsHash: 'H', commandInfo: { command: 'deploy', endTime: '2030-01-01T11:58:00Z' } };
const failed = { ...deployed, errors: [{ message: 'no' }] };
const settled = { observedGeneration: 1, lastObjectsHash: 'H', lastDeployResult: deployed };
const approved = { manual: true, manualObjectsHash: 'H' };
const deploy = { action: 'deploy' };

// prettier-ignore
test.each([
  ['nothing changed', {}, {}, { action: 'rest', until: Infinity }],
  ['never deployed', {}, { lastDeployResult: undefined }, deploy],
  ['another hash', {}, { lastObjectsHash: 'old' }, deploy],
  ['another generation', {}, { observedGeneration: 0 }, deploy],
  ['a deploy was cut short', {}, { deployPending: true }, deploy],
  ['deployInterval has passed', { deployInterval: '2m' }, {}, deploy],
  ['deployInterval has not passed', { deployInterval: '3m' }, {}, { action: 'rest', until: now + minutes }],
  ['a failure is not due again', {}, { lastDeployResult: failed }, { action: 'rest', until: now + 3 * minutes }],
  ['a failure is due again', { retryInterval: '1m' }, { lastDeployResult: failed }, deploy],
  ['unapproved', { manual: true }, { lastDeployResult: undefined }, { action: 'await-approval', owed: true }],
  ['a stale approval', { manual: true, manualObjectsHash: 'old' }, { lastObjectsHash: 'old' }, { action: 'await-approval', owed: true }],
  ['unapproved and overdue', { manual: true, deployInterval: '1s' }, {}, { action: 'await-approval', owed: false }],
  ['just approved', approved, {}, deploy],
  ['approved and deployed', approved, { lastManualObjectsHash: 'H' }, { action: 'rest' }],
])('%s', (_name, spec, status, expected) => {
  const resource = { metadata: { generation: 1 }, spec: { interval: '5m', ...spec }, status: { ...settled, ...status } };
  expect(decide(resource, { hash: 'H', now })).toMatchObject(expected);
});

// prettier-ignore
test.each([
  [true, {}, {}],
  [true, approved, {}],
  [false, { selfHeal: false }, {}],
  [false, { suspend: true }, {}],
  [false, { deployMode: 'poke-images' }, {}],
  [false, { manual: true, manualObjectsHash: 'old' }, {}],
  [false, {}, { deployPending: true }],
  [false, {}, { lastDeployResult: failed }],
  [false, {}, { lastDeployResult: { ...deployed, renderedObjectsHash: 'overridden' } }],
  [false, {}, { lastDeployResult: { ...deployed, commandInfo: { command: 'deploy', dryRun: true } } }],
])('healing is %s for spec %j and status %j', (expected, spec, status) => {
  expect(mayHeal({ selfHeal: true, deployMode: 'full-deploy', ...spec }, { ...settled, ...status }, 'H')).toBe(expected);
});
