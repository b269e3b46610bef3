import type { ObjectMeta } from '../../../api/object.ts';
import type { DialectName } from '../settings.ts';
import type { AnnotationReader } from './annotation-reader.ts';

export type Namespace = Pick<ObjectMeta, 'name' | 'labels'>;

/** Where a source wants copies called `name`. */
export type PushTarget = {
  name: string;
  /** Set if `selects` can be true for this namespace only. */
  namespace?: string;
  selects: (namespace: Namespace) => boolean;
};

/** What an object's annotations say in one dialect. Objects are named `namespace/name`. */
export type Intent = {
  pullsFrom?: string;
  pushedBy?: string;
  /** Set on what looks like a pushed copy but does not name its source. */
  isAnonymousCopy?: boolean;
  pushes: PushTarget[];
  /** Why a namespace may not pull from the object, or undefined if it may. Absent if the object does not say. */
  denies?: (namespace: Namespace) => string | undefined;
  deniesByLabels?: boolean;
  /** Whether the sources allowed a namespace when a pull target got the data that it holds. */
  wasAllowed?: (namespace: string) => boolean;
  /** The source's `resourceVersion` at the last copy. Absent if the object was never filled, or was cleared. */
  version?: string;
  /** The source of the last pull, where bookkeeping names it. */
  filledFrom?: string;
  /** The keys and labels that bookkeeping says were copied. */
  keys?: string[];
  labels?: string[];
  once?: boolean;
  /** Set if `once` only repeats what the source said at the last copy. */
  inheritsOnce?: boolean;
  onceVersion?: string;
};

/** An object as one dialect sees it. */
export type Party = { key: string; metadata: ObjectMeta; dialect: Dialect; intent: Intent };

/** Undefined removes an annotation. */
export type AnnotationChanges = Record<string, string | undefined>;

/** One copy of data. `chain` runs from the direct source to the first one. */
export type Copy = { chain: [Party, ...Party[]]; creator?: Party; target?: Intent; keys: string[]; time: string };

export type Dialect = {
  name: DialectName;
  prefix: string;
  /** Every annotation that the dialect knows, without the prefix. */
  annotations: string[];
  rejectsUnknown?: boolean;
  read: (annotations: AnnotationReader, self: { namespace: string; name: string }) => Intent;

  /** Whether it serves kinds besides Secret and ConfigMap. */
  servesAllKinds?: boolean;
  /** Whether a replica keeps keys of its own beside the copied ones. */
  mergesKeys?: boolean;
  /** What `--allow-all` opens: every source, or those that say nothing about permission. */
  allowAllOpens?: 'all' | 'silent';
  /** How a pull from a pull target is judged: by that object alone, by every source of the chain, or not at all. */
  chains: 'last' | 'every' | 'refused';
  /** Whether only Clew's marks name a replica's source, so that users expect a duplicate of one to be left alone. */
  sparesDuplicates?: boolean;
  clearsWhenSourceGoes?: boolean;
  clearsWhenDenied?: boolean;
  /** Whether an object that pulls and pushes stays empty and hands the pull to its copies. */
  delegatesPull?: boolean;
  /** Whether the source's once-version asks for another copy. */
  isNewerOnceVersion?: (source: string, target: string | undefined) => boolean;
  ignoresSecretType?: (type: string) => boolean;

  versionAnnotation: string;
  timeAnnotation: string;
  /** What a pushed copy carries at all times. `labels` follow the source; `firstLabels` are given at creation. */
  pushedMetadata: (creator: Party) => {
    annotations: AnnotationChanges;
    labels?: Record<string, string>;
    firstLabels?: Record<string, string>;
    ownerReferences?: ObjectMeta['ownerReferences'];
  };
  /** Written along with copied data, but never a reason to write. */
  copied: (copy: Copy) => AnnotationChanges;
  /** Written when the copied data is taken away. */
  cleared: (time: string) => AnnotationChanges;
};

/** Whether a link of a chain holds other data than its source has now. */
export function lagsBehind(link: Party, source: Party | undefined): boolean {
  return source !== undefined && link.intent.version !== source.metadata.resourceVersion;
}

export function prefixed(prefix: string, changes: AnnotationChanges): AnnotationChanges {
  return Object.fromEntries(Object.entries(changes).map(([name, value]) => [prefix + name, value]));
}
