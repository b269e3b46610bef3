import { idLabel, startOf, summaryIn } from '../../src/deploy/results/layout.ts';
import type { TestCluster } from './cluster.ts';

/** The summaries of the stored results of one type, newest first. */
export async function storedSummaries(
  cluster: TestCluster,
  type: 'command' | 'validate',
  namespace = 'kluctl-results',
) {
  const stored = await cluster.list('v1', 'Secret', { namespace, labelSelector: idLabel(type), metadataOnly: true });
  return stored.flatMap((secret): any => summaryIn(secret, type) ?? []).sort((a, b) => startOf(b) - startOf(a));
}
