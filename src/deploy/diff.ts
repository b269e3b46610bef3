import type { Cluster } from '../kube/cluster.ts';
import type { Render } from '../project/render-result.ts';
import { deploy } from './deploy.ts';
import type { DiffOptions } from './options.ts';
import type { Outcome } from './outcome.ts';

/** What a deploy would change, from the server's dry run. An abort rejects with the signal's reason. */
export async function diff(cluster: Cluster, render: Render, options: DiffOptions = {}): Promise<Outcome> {
  const outcome = await deploy(cluster, render, { ...options, dryRun: true, prune: false, abortOnError: false });
  options.signal?.throwIfAborted();
  return outcome;
}
