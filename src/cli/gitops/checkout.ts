import { posix } from 'node:path';
import type { KluctlDeployment } from '../../api/kluctl-deployment.ts';
import { parseGitUrl } from '../../source/git/url.ts';
import { localProject } from '../../source/local-project.ts';

export type Checkout = { root: string; repoKey: string; subDir: string };

/** The git checkout around the project, if it has an `origin` that a cluster could fetch from. */
export async function findCheckout(projectDir = '.'): Promise<Checkout | undefined> {
  const { snapshot, subDir, inCheckout } = localProject(projectDir);
  if (!inCheckout) return undefined;
  const { originOf } = await import('../../source/git/checkout.ts');
  const origin = await originOf(snapshot.content.dir);
  return origin && { root: snapshot.content.dir, repoKey: origin.repoKey, subDir };
}

export function gitSourceOf({ spec: { source } }: KluctlDeployment): { repoKey: string; subDir: string } | undefined {
  const git = source.git ?? (source.oci ? undefined : source);
  try {
    const subDir = posix.resolve('/', git?.path ?? '').slice(1);
    return git?.url ? { repoKey: parseGitUrl(git.url).repoKey, subDir } : undefined;
  } catch {
    // Someone else's broken URL is no reason to fail.
    return undefined;
  }
}
