import type { Attempt } from '../attempt.ts';
import { hasErrors } from '../decide.ts';
import { engineOptions } from '../engine-options.ts';
import type { Prepared } from '../prepare.ts';
import { deployCommandOf } from '../record.ts';

/** The record may be older than what happened to the objects, as when an earlier successor deleted them. */
async function isInPlace(attempt: Attempt, prepared: Prepared): Promise<boolean> {
  const tracker = attempt.memory.trackerFor(prepared.identity.cluster);
  const { objects, errors } = await attempt.waiting(tracker.drift(prepared.render, engineOptions(attempt, prepared)));
  return errors.length === 0 && objects.every(({ orphan }) => orphan);
}

/** A new successor that would only repeat its predecessor's last deploy takes that result as its own. */
export async function inheritDeploy(attempt: Attempt, prepared: Prepared): Promise<void> {
  const { services, key, resource, status, log, isDryRun } = attempt;
  const { spec, metadata } = resource;
  if (spec.legacy || attempt.isOverridden || status.current.lastDeployResult) return;
  const predecessor = services.store.handOver?.predecessorOf(key);
  const { lastDeployResult: last, deployPending, deployedNamespaces } = predecessor?.status ?? {};
  if (!predecessor || !last || hasErrors(last) || deployPending || isDryRun || last.commandInfo.dryRun) return;
  const { clusterId, discriminator } = prepared.targetKey;
  const isSameWork =
    last.renderedObjectsHash === prepared.render.hash &&
    last.targetKey.clusterId === clusterId &&
    last.targetKey.discriminator === discriminator &&
    last.commandInfo.command === deployCommandOf(spec) &&
    (!spec.prune || predecessor.spec.prune);
  if (!isSameWork || !(await isInPlace(attempt, prepared).catch(() => false))) return;
  log.info('taking over from the flux.kluctl.io resource, which has deployed this render');
  status.set({
    deployedNamespaces,
    lastDeployResult: last,
    lastObjectsHash: last.renderedObjectsHash,
    lastManualObjectsHash: spec.manualObjectsHash,
    observedGeneration: metadata.generation,
    deployPending: undefined,
  });
}
