import { annotationOf } from '../../../api/object.ts';
import { matchAny } from '../namespace-pattern.ts';
import type { ReplicationSettings } from '../settings.ts';
import { lagsBehind, prefixed, type Dialect, type Party } from './dialect.ts';
import { entriesOf, isLiteral, olli, readOlliAnnotations } from './olli.ts';

const everyone = '.*';
// The original leaves `replicate-once` on a copy for good. A copy without this mark stays frozen, so no takeover rotates it.
const inheritedOnce = 'clew/inherited-once';

/** The entries that can be shown to lie in both lists. */
function intersect(a: string[], b: string[]): string[] {
  if (a.includes(everyone) || b.includes(everyone)) return a.includes(everyone) ? b : a;
  const within = (entries: string[], other: string[]): string[] => {
    const matches = matchAny(other, isLiteral);
    return entries.filter((entry) => other.includes(entry) || (isLiteral(entry) && matches(entry)));
  };
  return [...new Set([...within(a, b), ...within(b, a)])];
}

/** Stays with the data, which may outlast the chain that it came through. */
function allowedByChain(chain: Party[], prefix: string): string {
  const lists = chain.flatMap((source, index) => [
    annotationOf(source, `${prefix}replication-allowed-namespaces`) ?? everyone,
    ...(lagsBehind(source, chain[index + 1]) ? [annotationOf(source, `${prefix}replicated-from-allowed`) ?? ''] : []),
  ]);
  return lists.map(entriesOf).reduce(intersect).join(',') || '-';
}

export function k8sReplicator(
  prefix: string,
  { ignoreUnknown, createWithLabels }: Pick<ReplicationSettings, 'ignoreUnknown' | 'createWithLabels'>,
): Dialect {
  const ancestor = olli(prefix);
  return {
    ...ancestor,
    name: 'k8s-replicator',
    annotations: [...ancestor.annotations, 'replicated-from-origin', 'replicated-from-allowed'],
    rejectsUnknown: !ignoreUnknown,
    read: (annotations, self) => ({
      ...readOlliAnnotations(annotations, self),
      wasAllowed: annotations.parse('replicated-from-allowed', (text) => matchAny(entriesOf(text), isLiteral)),
      inheritsOnce: annotationOf(annotations, inheritedOnce) !== undefined,
    }),
    chains: 'every',
    clearsWhenDenied: true,
    isNewerOnceVersion: (source, target) => source !== target,
    pushedMetadata: (creator) => ({ ...ancestor.pushedMetadata(creator), firstLabels: createWithLabels }),
    copied(copy) {
      const { chain, creator, target } = copy;
      const pushed = creator !== undefined && !creator.intent.pullsFrom;
      const once = pushed ? annotationOf(creator, `${prefix}replicate-once`) : undefined;
      return {
        ...ancestor.copied(copy),
        [inheritedOnce]: once === undefined ? undefined : 'true',
        ...prefixed(prefix, {
          ...(pushed && (once !== undefined || target?.inheritsOnce) && { 'replicate-once': once }),
          'replicated-from-origin': pushed || (creator?.intent ?? target)?.once ? undefined : chain.at(-1)?.key,
          'replicated-from-allowed': pushed ? undefined : allowedByChain(chain, prefix),
        }),
      };
    },
    cleared: (time) => ({
      ...ancestor.cleared(time),
      [inheritedOnce]: undefined,
      ...prefixed(prefix, { 'replicated-from-origin': undefined, 'replicated-from-allowed': undefined }),
    }),
  };
}
