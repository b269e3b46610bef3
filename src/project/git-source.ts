import type { GitRef } from '../api/references.ts';
import { resolveBareRef } from '../source/git/bare-ref.ts';
import type { RefConfig } from './config/git-config.ts';
import type { Inputs, Source } from './inputs.ts';

export function resolveRef(inputs: Inputs, url: string, ref: RefConfig | undefined): Promise<GitRef | undefined> {
  return resolveBareRef(ref, () => inputs.ask('gitRefs', { url }));
}

export async function fetchGit(inputs: Inputs, { url, ref }: { url: string; ref?: RefConfig }): Promise<Source> {
  return inputs.fetch('git', { url, ref: await resolveRef(inputs, url, ref) });
}
