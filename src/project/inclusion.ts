import { annotationOf, type ObjectMeta } from '../api/object.ts';
import type { Inclusion } from './render-result.ts';

export const discriminatorLabel = 'kluctl.io/discriminator';
export const tagLabelPrefix = 'kluctl.io/tag-';
export const itemDirAnnotation = 'kluctl.io/deployment-item-dir';

export function completeInclusion(given: Partial<Inclusion> = {}): Inclusion {
  const { includeTags = [], excludeTags = [], includeDirs = [], excludeDirs = [] } = given;
  return { includeTags, excludeTags, includeDirs, excludeDirs };
}

/** Any exclusion rejects; otherwise there must be no inclusion, or one that matches. */
export function isIncluded(inclusion: Inclusion, tags: readonly string[], dir: string | undefined): boolean {
  const { includeTags, excludeTags, includeDirs, excludeDirs } = inclusion;
  const matches = (someTags: string[], someDirs: string[]): boolean =>
    tags.some((tag) => someTags.includes(tag)) || (dir !== undefined && someDirs.includes(dir));
  if (matches(excludeTags, excludeDirs)) return false;
  return includeTags.length + includeDirs.length === 0 || matches(includeTags, includeDirs);
}

/** The same test, on what a deployed object's labels and annotations say about its item. */
export function isObjectIncluded(inclusion: Inclusion, object: { metadata: ObjectMeta }): boolean {
  const labels = Object.entries(object.metadata.labels ?? {});
  const tags = labels.filter(([key]) => key.startsWith(tagLabelPrefix)).map(([, tag]) => tag);
  return isIncluded(inclusion, tags, annotationOf(object, itemDirAnnotation));
}
