// The objects hash leaves out `deleteObjects`, so an approval alone would cover entries that a later commit adds.
import { getKey } from '../../json/value.ts';
import { digestOf } from '../../project/input-record.ts';
import type { NamedObject, Render } from '../../project/render-result.ts';
import type { Attempt } from './attempt.ts';

/** Names may hold sensitive variables. */
const markOf = ({ group, kind, namespace, name }: NamedObject): string =>
  digestOf([group, kind, namespace, name]).slice(0, 16);

/** Follows the render's entries until it is approved. From then on only a deploy request adds any. */
export function noteDeletions({ spec, status, request }: Attempt, { hash, items }: Render): void {
  if (!spec.manual) return status.set({ reviewedDeletions: undefined });
  const approved = spec.manualObjectsHash ?? '';
  const fixed = getKey(status.current.reviewedDeletions, approved);
  const current = { [hash]: items.flatMap(({ deleteObjects }) => deleteObjects.map(markOf)) };
  const earlier = fixed && { [approved]: fixed };
  status.set({
    reviewedDeletions: request?.type === 'deploy' ? { ...earlier, ...current } : { ...current, ...earlier },
  });
}

/** Why an entry may not be carried out, if it came after the approval. */
export function objectionTo({ status, request }: Attempt, { hash }: Render, entry: NamedObject): string | undefined {
  const reviewed = getKey(status.current.reviewedDeletions, hash);
  if (request?.type === 'deploy' || !reviewed || reviewed.includes(markOf(entry))) return undefined;
  return 'it was added to deleteObjects after this render was approved; request a deploy to delete it';
}
