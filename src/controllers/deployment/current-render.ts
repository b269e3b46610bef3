import type { Attempt } from './attempt.ts';
import { onlyRanDry } from './claims.ts';
import { prepare, type Prepared } from './prepare.ts';
import { Stalled } from './stalled.ts';
import { timingOf } from './timing.ts';

/** When the source is next looked at, if nothing asks sooner. */
export function nextLookAt({ memory, resource }: Attempt): number {
  return Math.min(memory.lookedAt + timingOf(resource.spec).interval, memory.heldUntil);
}

function isReusable(attempt: Attempt): boolean {
  const { memory, resource, request } = attempt;
  // Timers fire a little early at times.
  const isFresh = !memory.isWoken && Date.now() < nextLookAt(attempt) - 10;
  return !request && isFresh && memory.current?.generation === resource.metadata.generation;
}

/** Another deployment's look-up will do if it is newer than both our last one and whatever asked for this one. */
export function lookAtSource(attempt: Attempt): Promise<Prepared> {
  const { memory, resource } = attempt;
  const notBefore = Math.max(memory.wokenAt, memory.lookedAt + 1, Date.now() - timingOf(resource.spec).interval / 2);
  return prepare(attempt, notBefore);
}

/** The render for this pass: the last one if only live objects have changed, else one of the source as it is now. */
export async function currentRender(attempt: Attempt): Promise<Prepared> {
  const { memory, resource, services, key } = attempt;
  if (attempt.isOverridden) return attempt.waiting(lookAtSource(attempt));
  if (memory.current && isReusable(attempt)) return memory.current.prepared;
  memory.current = undefined;
  const preparing = attempt.waiting(lookAtSource(attempt));
  memory.lookedAt = Date.now();
  memory.isWoken = false;
  memory.heldUntil = Infinity;
  const prepared = await preparing;
  memory.current = { generation: resource.metadata.generation, prepared };
  memory.remotes = prepared.remotes;
  services.metrics.set(key, 'images', prepared.render.seenImages.length);
  return prepared;
}

/** Stalls if another resource has this discriminator. Gives the name of one that has it too but has lost it to us. */
export function claimDiscriminator(attempt: Attempt, { targetKey }: Prepared): string | undefined {
  const { services, key, resource, status } = attempt;
  if (attempt.isDryRun) return undefined;
  const rival = services.claims.rivalOf(key, resource, targetKey);
  if (rival?.wins) {
    if (onlyRanDry(resource)) status.set({ targetKey: undefined });
    throw new Stalled(
      'DiscriminatorConflict',
      `${rival.key} already uses the discriminator ${targetKey.discriminator} on this cluster, ` +
        "and each would prune the other's objects; give this target a discriminator of its own",
    );
  }
  if (!attempt.isOverridden) services.claims.take(key, resource, targetKey);
  return rival?.key;
}
