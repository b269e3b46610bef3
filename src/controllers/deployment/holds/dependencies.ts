import type { KluctlDeployment } from '../../../api/kluctl-deployment.ts';
import { splitKey } from '../../../kube/resources.ts';
import { findCondition } from '../../../operator/conditions.ts';
import { sourceOf } from '../source.ts';
import { Stalled } from '../stalled.ts';
import type { DeploymentStore } from '../store.ts';
import { dependenciesOf, findCycle } from './dependency-graph.ts';

export type DependencyProblem = { reason: 'DependencyNotReady' | 'DependencyCycle'; message: string };

function followsSameSource(one: KluctlDeployment, other: KluctlDeployment): boolean {
  try {
    const [a, b] = [sourceOf(one.spec), sourceOf(other.spec)];
    const isSameRepository = a.projectKey.repoKey?.toLowerCase() === b.projectKey.repoKey?.toLowerCase();
    const isPinned = [a, b].some((source) => source.kind === 'git' && source.ref?.commit);
    return isSameRepository && a.refName === b.refName && !isPinned;
  } catch {
    // Whichever has the invalid source reports that itself.
    return false;
  }
}

/** Says nothing of the dependency's own messages, which may be another tenant's. */
function whyNotReady(dependency: KluctlDeployment | undefined): string | undefined {
  if (!dependency) return 'does not exist';
  const { metadata, status } = dependency;
  if (metadata.deletionTimestamp) return 'is being deleted';
  const ready = findCondition(status?.conditions, 'Ready');
  const isCurrent = (ready?.observedGeneration ?? status?.observedGeneration) === metadata.generation;
  return isCurrent && ready?.status === 'True' ? undefined : 'is not ready';
}

/** All that a dependent's verdict rests on. */
function standingOf(resource: KluctlDeployment | undefined): string {
  const { metadata, status } = resource ?? {};
  const facts = [whyNotReady(resource), metadata?.uid, metadata?.generation, status?.observedCommit];
  return [...facts, status?.deployPending].join();
}

/** Judges `spec.dependsOn`, and wakes a deployment that had to wait when one that it waits for changes. */
export class Dependencies {
  /** For each waiting deployment, the keys whose changes concern it. */
  private readonly waiting = new Map<string, Set<string>>();

  constructor(
    private readonly store: DeploymentStore,
    private readonly wake: (key: string) => void,
    private readonly allowsOtherNamespaces: boolean,
  ) {
    store.everyShard.onChange((changed, current, previous) => {
      if (this.waiting.size === 0 || standingOf(current) === standingOf(previous)) return;
      for (const [key, concerns] of this.waiting) {
        if (key !== changed && concerns.has(changed) && this.waiting.delete(key)) wake(key);
      }
    });
  }

  /** `commit` is what the deployment is about to deploy, once that is known. */
  check(key: string, resource: KluctlDeployment, commit?: string): DependencyProblem | undefined {
    this.forget(key);
    const direct = dependenciesOf(resource);
    const foreign = direct.find((other) => !this.mayRefer(resource, other));
    if (foreign) {
      throw new Stalled(
        'AccessDenied',
        `spec.dependsOn: ${foreign} is in another namespace, which this operator refuses`,
      );
    }
    const concerns = new Set<string>();
    const cycle = findCycle(key, (visited) => {
      concerns.add(visited);
      const other = visited === key ? resource : this.store.everyShard.get(visited);
      return other ? dependenciesOf(other).filter((next) => this.mayRefer(other, next)) : [];
    });
    const reasons = cycle ? [] : direct.flatMap((other) => this.whyWait(resource, other, commit) ?? []);
    if (!cycle && reasons.length === 0) return undefined;
    this.waiting.set(key, concerns);
    return cycle
      ? { reason: 'DependencyCycle', message: `spec.dependsOn forms a cycle: ${cycle.join(' -> ')}` }
      : { reason: 'DependencyNotReady', message: `Waiting for dependencies: ${reasons.join(', ')}` };
  }

  forget(key: string): void {
    this.waiting.delete(key);
  }

  private mayRefer({ metadata }: KluctlDeployment, key: string): boolean {
    return this.allowsOtherNamespaces || splitKey(key).namespace === metadata.namespace;
  }

  private whyWait(resource: KluctlDeployment, key: string, commit: string | undefined): string | undefined {
    const dependency = this.store.everyShard.get(key);
    const problem = whyNotReady(dependency);
    if (problem || !dependency) return `${key} ${problem}`;
    // One commit may change both, and Ready from before it says nothing about that change.
    if (!commit || dependency.spec.suspend || !followsSameSource(resource, dependency)) return undefined;
    const { observedCommit, deployPending } = dependency.status ?? {};
    if (observedCommit !== commit) this.wake(key);
    return observedCommit !== commit || deployPending ? `${key} has not deployed ${commit}` : undefined;
  }
}
