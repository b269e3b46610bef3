import { identityOf, refOf, type KubeObject, type ObjectRef } from '../../api/object.ts';
import type { Change } from '../../api/results.ts';
import type { ApplyOptions } from '../options.ts';
import type { Planned } from '../plan.ts';
import { healthOf, type Health } from '../validate.ts';
import type { Coverage } from './coverage.ts';
import type { Version } from './version.ts';

/** How a rendered object compares with the live one. */
export type Comparison = { changes?: Change[]; new?: boolean; name?: string; warnings?: string[] };

type Verdict = Comparison & {
  digest: string;
  manner: number;
  /** Of the live object that was compared; null if there was none. */
  content: string | null;
  /** An apply would change nothing at all, not even what the ignore rules hide. */
  isSettled: boolean;
};

type Memo = {
  /** As last seen in an answer; null if the object was absent. */
  version?: Version | null;
  health?: Health;
  verdict?: Verdict;
};

/** The options under which a comparison holds. */
export function mannerOf({ forceApply, replaceOnError, forceReplaceOnError }: ApplyOptions): number {
  return (forceApply ? 1 : 0) + (replaceOnError ? 2 : 0) + (forceReplaceOnError ? 4 : 0);
}

/** What one deployment has learnt of its objects. Each fact names the version it is about, so it can never be stale. */
export class Memory {
  private readonly memos = new Map<string, Memo>();

  constructor(private readonly coverage: Coverage) {}

  /** Forgets all objects but these. */
  track(ids: Set<string>): void {
    for (const id of this.memos.keys()) if (!ids.has(id)) this.memos.delete(id);
    for (const id of ids) if (!this.memos.has(id)) this.memos.set(id, {});
  }

  tracks(ref: ObjectRef): boolean {
    return this.memos.has(identityOf(ref));
  }

  see(object: KubeObject): Version | undefined {
    const [version, memo] = [this.coverage.observe(object), this.memos.get(identityOf(refOf(object)))];
    if (memo) Object.assign(memo, { version, health: healthOf(object) });
    return version;
  }

  seeAbsent(ref: ObjectRef): void {
    const memo = this.memos.get(identityOf(ref));
    if (memo) Object.assign(memo, { version: null, health: undefined });
  }

  forget(ref: ObjectRef): void {
    if (this.tracks(ref)) this.memos.set(identityOf(ref), {});
  }

  /** Whether the object was last seen as the watch has it now. One that the watch lacks is known to be absent. */
  isCurrent(ref: ObjectRef, aspect: 'content' | 'resourceVersion'): boolean {
    const watched = this.coverage.versionAt(ref);
    if (watched === null) this.seeAbsent(ref);
    return (
      watched === null ||
      (watched !== undefined && watched[aspect] === this.memos.get(identityOf(ref))?.version?.[aspect])
    );
  }

  lastSeen(ref: ObjectRef): Pick<Memo, 'version' | 'health'> {
    return this.memos.get(identityOf(ref)) ?? {};
  }

  dropVerdict({ id }: Planned): void {
    delete this.memos.get(id)?.verdict;
  }

  /** Records a comparison with the object as it was last seen. */
  conclude({ id, digest }: Planned, manner: number, comparison: Comparison, isSettled: boolean): void {
    const memo = this.memos.get(id);
    if (memo?.version !== undefined)
      memo.verdict = { ...comparison, digest, manner, content: memo.version?.content ?? null, isSettled };
  }

  /** The comparison of this render with the object as it was last seen. */
  verdictOn({ id, digest }: Planned, manner: number): Verdict | undefined {
    const { version, verdict } = this.memos.get(id) ?? {};
    const holds = version !== undefined && verdict?.content === (version?.content ?? null);
    return holds && verdict?.digest === digest && verdict.manner === manner ? verdict : undefined;
  }

  /** Whether the watch shows content other than what was last compared, or else last seen. */
  hasChanged(ref: ObjectRef): boolean {
    const watched = this.coverage.versionAt(ref);
    const { version, verdict } = this.memos.get(identityOf(ref)) ?? {};
    const known = verdict ? verdict.content : version && version.content;
    return watched === undefined || (watched && watched.content) !== known;
  }
}
