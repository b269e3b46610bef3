import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseLabelSelector } from '../../src/controllers/replication/label-selector.ts';
import { namespaces } from '../../src/kube/resources.ts';
import { sharedCluster, uniqueName } from '../support/cluster.ts';

test('selects the namespaces that the API server selects, and refuses what it refuses', async () => {
  const cluster = await sharedCluster();
  const group = uniqueName('selector');
  const labelSets = [{}, { a: '1' }, { a: 'x', 'k.io/b': '' }, { a: '7', 'k.io/b': 'x', in: 'in' }];
  const names = await Promise.all(labelSets.map((labels) => cluster.newNamespace(group, { ...labels, [group]: '' })));

  const key = fc.constantFrom('a', 'k.io/b', 'in', 'constructor', '!a', '-a');
  const operator = fc.constantFrom('', '=', '==', ' != ', '>', '<', ' in ', ' notin ');
  const operand = fc.constantFrom('', '1', '3', 'x', 'in', '(x)', '(1, x)', '(x,)', '()', '(x', 'x y');
  const requirement = fc.oneof(
    key,
    fc.tuple(key, operator, operand).map((parts) => parts.join('')),
  );
  const selectors = fc.sample(fc.array(requirement, { minLength: 1, maxLength: 2 }), { seed: 7, numRuns: 200 });

  for (const text of selectors.map((requirements) => `${group},${requirements.join(',')}\n`)) {
    const theirs = await cluster.admin.list(namespaces, { labelSelector: text, metadataOnly: true }).then(
      (found) => found.map(({ metadata }) => metadata.name).sort(),
      () => 'refused',
    );
    const ours = await Promise.resolve(text)
      .then(parseLabelSelector)
      .then(
        (selects) => names.filter((_name, index) => selects({ ...labelSets[index], [group]: '' })).sort(),
        () => 'refused',
      );
    expect(ours, text).toEqual(theirs);
  }
});
