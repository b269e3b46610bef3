import { expect, test } from 'vitest';
import { rowOf } from '../../src/ui/views/row.ts';

const spec = { source: { git: { url: 'https://git.example.com/shop.git' } } };
const rowWith = (status) => rowOf('prod', { metadata: { name: 'web', namespace: 'shop' }, spec, status }, 1);

const deployed = {
  lastObjectsHash: 'hash',
  lastDeployResult: { renderedObjectsHash: 'hash', gitInfo: { commit: 'old' }, commandInfo: {} },
};

test.each([
  ['renders as the deployed one', deployed, ['new', undefined]],
  ['waits to be deployed', { ...deployed, lastObjectsHash: 'other' }, ['old', 'new']],
  ['is being deployed', { ...deployed, deployPending: true }, ['old', 'new']],
  ['is the first to be deployed', {}, [undefined, 'new']],
])('a commit that %s', (_, status, expected) => {
  const { commit, nextCommit } = rowWith({ ...status, observedCommit: 'new' });
  expect([commit, nextCommit]).toEqual(expected);
});

test('a comparison of Kluctl that failed is not shown as in sync', () => {
  expect(rowWith({ lastDriftDetectionResult: {} }).drift).toBe('none');
  const errors = [{ ref: { kind: 'ConfigMap', name: 'one' }, message: 'forbidden' }];
  expect(rowWith({ lastDriftDetectionResult: { errors } }).drift).toBe('unknown');
});
