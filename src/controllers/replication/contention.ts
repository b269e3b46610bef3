/** A run of writes to one target, all for the same state of its sources. */
export type Contention = { cause: string; writes: number; lastAt: number };

const freeWrites = 6;
const calm = 10_000;
const longestPause = 300_000;

function pauseAfter(writes: number): number {
  return writes < freeWrites ? 0 : Math.min(1000 * 2 ** (writes - freeWrites), longestPause);
}

/** How long to hold a write back. Another controller that undoes every repair must not make two busy loops. */
export function pauseBeforeWrite(run: Contention | undefined, cause: string, now: number): number {
  return run?.cause === cause ? Math.max(0, run.lastAt + pauseAfter(run.writes) - now) : 0;
}

export function afterWrite(run: Contention | undefined, cause: string, now: number): Contention {
  const continues = run?.cause === cause && now - run.lastAt < calm + 2 * pauseAfter(run.writes);
  return { cause, writes: continues ? run.writes + 1 : 1, lastAt: now };
}
