import { describe, expect, test } from 'vitest';
import { sharedCluster } from '../support/cluster.ts';
import { recordedCases } from '../support/recorded-cases.ts';
import { failureOf, objectsOf, render } from './support.ts';

describe.each(recordedCases)('$name', ({ files, projectDir, environment, runs }) => {
  test.each(runs)('offline with $flags', async ({ settings, offline, error }) => {
    const rendering = render(files, { projectDir, environment, ...settings });
    if (error) expect(await failureOf(rendering)).toContain(error.replace(/^\* | when targets.*/g, ''));
    else expect(objectsOf(await rendering)).toEqual(offline);
  });

  for (const { settings, cluster: expected, hash } of runs.filter((run) => run.hash)) {
    test('with a cluster, down to the hash', async () => {
      const rendered = await render(files, { projectDir, ...settings }, { cluster: (await sharedCluster()).admin });
      expect(objectsOf(rendered)).toEqual(expected);
      expect(rendered.hash).toBe(hash);
    });
  }
});
