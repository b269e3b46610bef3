import { hash } from 'node:crypto';
import type { KubeObject } from '../../api/object.ts';
import type { ServedResource } from '../../kube/discovery.ts';
import { ownerOf } from '../removal/ownership.ts';

/** All that is held of a watched object. */
export type Version = {
  uid: string;
  resourceVersion: string;
  /** Changes with the object, except with its status where the server's bookkeeping allows telling that apart. */
  content: string;
  owner: string | undefined;
};

export function versionOf(object: KubeObject, { subresources }: ServedResource): Version {
  const { uid = '', resourceVersion = '', generation, ...metadata } = object.metadata;
  let content = resourceVersion;
  if (generation !== undefined && subresources.includes('status')) {
    const writers = metadata.managedFields?.filter(({ subresource }) => subresource !== 'status');
    const parts = [
      [uid, generation, metadata.labels, metadata.annotations, metadata.finalizers, metadata.deletionTimestamp],
      metadata.ownerReferences?.map((owner) => owner.uid),
      writers?.map(({ manager, operation, time }) => [manager, operation, time]),
    ];
    content = hash('sha1', JSON.stringify(parts), 'base64');
  }
  return { uid, resourceVersion, content, owner: ownerOf(object) };
}

/** Versions of one kind are growing decimal numbers, too large for a double on some servers. */
export function isNewer(version: string, than: string): boolean {
  return version.length === than.length ? version > than : version.length > than.length;
}
