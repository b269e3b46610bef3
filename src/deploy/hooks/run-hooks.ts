import { formatRef } from '../../api/object.ts';
import type { ItemRun } from '../apply/item-run.ts';
import { plannedObjects, type Planned } from '../plan.ts';
import type { Moment } from './annotations.ts';

/** Runs an item's hooks that are due at `moment`, one after the other. A failed one does not stop the rest. */
export async function runHooks(steps: ItemRun, moment: Moment): Promise<void> {
  const { run, item } = steps;
  const due = plannedObjects(item)
    .filter(({ role, hook }) => role === 'hook' && hook.errors.length === 0 && hook.moments.includes(moment))
    .sort((a, b) => a.hook.weight - b.hook.weight);
  const has = ({ hook }: Planned, policy: string): boolean => hook.deletePolicies.includes(policy);

  const stuck = new Set<Planned>();
  await Promise.all(
    due.map(async (planned) => {
      if (has(planned, 'before-hook-creation') && !(await steps.deleteHook(planned))) stuck.add(planned);
    }),
  );

  const spent: Planned[] = [];
  for (const planned of due) {
    if (stuck.has(planned)) continue;
    const applied = await steps.apply(planned, { afresh: has(planned, 'before-hook-creation') });
    if (!applied) continue;
    run.report.object(planned.ref).hook = true;
    if (!planned.hook.wait || !run.waits) continue;
    const waiter = `the ${moment} hook ${formatRef(planned.ref)}`;
    const ready = await steps.awaitReady(planned.ref, { timeout: planned.hook.timeout, hook: waiter });
    // A hook whose wait another error cut short has not failed, and may still be at work.
    if (!ready && !run.report.hasError(planned.ref)) continue;
    if (has(planned, ready ? 'hook-succeeded' : 'hook-failed')) spent.unshift(planned);
  }
  // Also under `abortOnError`: a failed Job that stayed would fail every later deploy.
  for (const { ref } of spent) await steps.delete(ref, { despiteErrors: true });
}
