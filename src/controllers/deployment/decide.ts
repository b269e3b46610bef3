import type { DeploymentSpec, DeploymentStatus, KluctlDeployment } from '../../api/kluctl-deployment.ts';
import type { CommandSummary } from '../../api/results.ts';
import { timingOf } from './timing.ts';

export type Situation = {
  hash: string;
  now: number;
  /** When a failed deploy is due again. Unknown after a restart, and then `retryInterval` after its end. */
  retryAt?: number;
};

export type Decision =
  | { action: 'deploy'; because: string }
  /** `owed`: there is a change that must not be forgotten while it waits. */
  | { action: 'await-approval' | 'hold'; owed: boolean }
  /** `until`: when a deploy falls due with nothing changing; infinite for never. */
  | { action: 'rest'; until: number };

export const hasErrors = (result: Pick<CommandSummary, 'errors'> | undefined): boolean =>
  Boolean(result?.errors?.length);

export function isApproved(spec: DeploymentSpec, hash: string): boolean {
  return !spec.manual || spec.manualObjectsHash === hash;
}

export function changeToDeploy({ metadata, spec, status = {} }: KluctlDeployment, hash: string): string | undefined {
  if (!status.lastDeployResult) return 'nothing is deployed yet';
  if (status.lastObjectsHash !== hash && spec.legacy?.deployOnChanges !== false) return 'the render changed';
  if (spec.manual && status.lastManualObjectsHash !== spec.manualObjectsHash) return 'the render was approved';
  if (status.observedGeneration !== metadata.generation) return 'the spec changed';
  return status.deployPending ? 'a deploy is still owed' : undefined;
}

export function decide(resource: KluctlDeployment, { hash, now, retryAt }: Situation): Decision {
  const change = changeToDeploy(resource, hash);
  if (!isApproved(resource.spec, hash)) return { action: 'await-approval', owed: change !== undefined };
  if (change) return { action: 'deploy', because: change };

  const timing = timingOf(resource.spec);
  const last = resource.status?.lastDeployResult;
  const ended = Date.parse(last?.commandInfo?.endTime ?? '') || 0;
  const retry = hasErrors(last) ? (retryAt ?? ended + timing.retry) : Infinity;
  if (now >= retry) return { action: 'deploy', because: 'the last deploy failed' };
  if (now >= ended + timing.deploy) return { action: 'deploy', because: 'deployInterval has passed' };
  return { action: 'rest', until: Math.min(retry, ended + timing.deploy) };
}

/** Healing only repeats what a clean, real deploy of this very render has done before. */
export function mayHeal(spec: DeploymentSpec, status: DeploymentStatus, hash: string): boolean {
  const last = status.lastDeployResult;
  const isDeployed =
    last?.renderedObjectsHash === hash && last.commandInfo.command === 'deploy' && !last.commandInfo.dryRun;
  const isActive = !spec.suspend && !spec.dryRun && spec.deployMode === 'full-deploy';
  return (
    Boolean(spec.selfHeal) &&
    isActive &&
    isApproved(spec, hash) &&
    isDeployed &&
    !hasErrors(last) &&
    !status.deployPending
  );
}
