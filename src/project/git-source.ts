import type { GitRef } from '../api/references.ts';
import { UserError } from '../errors/errors.ts';
import type { RefConfig } from './config/git-config.ts';
import type { Inputs, Source } from './inputs.ts';

/** Finds what a bare name means. As in git, a tag wins over a branch. */
export async function resolveRef(inputs: Inputs, url: string, ref: RefConfig | undefined): Promise<GitRef | undefined> {
  if (typeof ref !== 'string') return ref;
  if (ref === '' || ref === 'HEAD') return undefined;
  if (/^[\da-f]{40}$/.test(ref)) return { commit: ref };
  const [, kind, name = ''] = /^refs\/(heads|tags)\/(.+)$/.exec(ref) ?? [];
  if (kind) return kind === 'heads' ? { branch: name } : { tag: name };
  const { branches, tags } = await inputs.ask('gitRefs', { url });
  if (tags.has(ref)) return { tag: ref };
  if (branches.has(ref)) return { branch: ref };
  throw new UserError(`the repository has no branch or tag "${ref}"`);
}

export async function fetchGit(inputs: Inputs, { url, ref }: { url: string; ref?: RefConfig }): Promise<Source> {
  return inputs.fetch('git', { url, ref: await resolveRef(inputs, url, ref) });
}
