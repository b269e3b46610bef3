import type { Party } from '../dialects/dialect.ts';
import { receivingParty } from '../entry.ts';
import { refuse, type Plan, type View } from './plan.ts';

/** A target, which may not exist yet, and the object that pushes it. At least one of the two is there. */
export type Receiver = { key: string; target?: Party; creator?: Party; subject: Party };

function isFrozen({ target, creator }: Receiver, source: Party): boolean {
  if (target?.intent.version === undefined) return false;
  if (creator && creator.intent.pullsFrom !== target.intent.pullsFrom) return false;
  const { once, onceVersion } = source.intent;
  const asked = (creator?.intent.pullsFrom ? creator : target).intent;
  if (!once && (!asked.once || asked.inheritsOnce)) return false;
  const isDue =
    onceVersion !== undefined &&
    source.metadata.resourceVersion !== target.intent.version &&
    source.dialect.isNewerOnceVersion?.(onceVersion, target.intent.onceVersion);
  return !isDue;
}

/** The plan to refuse, if following the sources from `source` leads round in a circle. */
export function refuseCycle({ key, subject }: Receiver, source: string, view: View): Plan | undefined {
  const path = new Set([key]);
  for (let next: string | undefined = source; next !== undefined;) {
    if (path.has(next)) return refuse(subject, 'ReplicationCycle', `cycle: ${[...path, next].join(' <- ')}`);
    path.add(next);
    const entry = view.object(next);
    const intent: Party['intent'] | undefined = entry && receivingParty(entry)?.intent;
    next = intent?.pullsFrom ?? intent?.pushedBy;
  }
  return undefined;
}

/** Copies from the first of `chain`, unless the target was to be filled only once. */
export function planCopy(receiver: Receiver, chain: [Party, ...Party[]]): Plan {
  const { target, creator } = receiver;
  const [source] = chain;
  const common = { dialect: source.dialect, target, creator };
  return {
    step: isFrozen(receiver, source) ? { ...common, action: 'keep', source } : { ...common, action: 'copy', chain },
    warnings: [],
  };
}
