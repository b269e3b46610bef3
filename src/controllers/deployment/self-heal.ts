import { formatRef, identityOf } from '../../api/object.ts';
import { commandResult } from '../../deploy/results/build.ts';
import type { Drift } from '../../deploy/tracker/drift.ts';
import type { Attempt } from './attempt.ts';
import { mayHeal } from './decide.ts';
import { engineOptions } from './engine-options.ts';
import { windowHold } from './holds/holds.ts';
import type { Prepared } from './prepare.ts';
import { firstFew, withCause } from './ready.ts';
import { resultContext } from './record.ts';

const firstPause = 500;
const longestPause = 300_000;
/** An object that stays as it was put for this long was not being fought over. */
const peace = 60_000;

export type Healing = { healed: boolean; againAt: number };

async function heal(attempt: Attempt, prepared: Prepared): Promise<boolean> {
  const { services, key, memory } = attempt;
  // Healing must not turn an edit to an immutable field into a deletion.
  const options = { ...engineOptions(attempt, prepared), forceReplaceOnError: false };
  const outcome = await memory.trackerFor(prepared.identity.cluster).heal(prepared.render, options);
  const result = commandResult(outcome, await resultContext(attempt, prepared), { initiator: 'KluctlDeployment' });
  const listed = firstFew((result.objects ?? []).map(({ ref }) => formatRef(ref)));
  services.metrics.countHeal(key);
  attempt.report(
    result.errors
      ? { type: 'Warning', reason: 'SelfHealFailed', message: withCause(`Cannot put back ${listed}.`, result) }
      : { type: 'Normal', reason: 'SelfHealed', message: `Put back ${listed}.` },
  );
  return !result.errors;
}

/** Puts drift back at once. If the same objects keep drifting, another controller wants them, and the pauses double. */
export async function healIfDue(attempt: Attempt, prepared: Prepared, drift: Drift): Promise<Healing> {
  const { memory, spec, status } = attempt;
  const ids = drift.objects.filter((object) => object.new || object.changes?.length).map(({ ref }) => identityOf(ref));
  if (ids.length === 0 || attempt.isDryRun || !mayHeal(spec, status.current, prepared.render.hash)) {
    return { healed: false, againAt: Infinity };
  }
  const hold = windowHold(attempt, 'Self-heal');
  attempt.hold ??= hold;
  if (hold) return { healed: false, againAt: hold.until };
  if (Date.now() > memory.healing.notBefore + peace) memory.healing = { objects: new Set(), streak: 0, notBefore: 0 };
  const { healing } = memory;
  const isRepeat = ids.every((id) => healing.objects.has(id));
  if (isRepeat && Date.now() < healing.notBefore) return { healed: false, againAt: healing.notBefore };

  const succeeded = await heal(attempt, prepared);
  for (const id of ids) healing.objects.add(id);
  if (isRepeat) healing.streak++;
  healing.notBefore = Date.now() + Math.min(firstPause * 2 ** healing.streak, longestPause);
  return { healed: true, againAt: succeeded ? Infinity : healing.notBefore };
}
