import type { GitInfo } from '../../../api/results.ts';
import { fullRefName } from '../../../source/git/url.ts';

/** `refs/heads/main/<commit>`, or for a Flux artifact the revision that Flux gave it. */
export function revisionOf(gitInfo: GitInfo | undefined): string | undefined {
  const ref = fullRefName(gitInfo?.ref);
  return ref ? `${ref}/${gitInfo?.commit}` : gitInfo?.commit;
}

export function commitOf(revision: string | undefined): string | undefined {
  return revision?.replace(/^refs\/.*\/(?=[\da-f]{40,64}$)/, '');
}
