import { posix } from 'node:path';
import type { DeploymentSpec } from '../../api/kluctl-deployment.ts';
import type { GitRef, OciRef } from '../../api/references.ts';
import type { ProjectKey } from '../../api/results.ts';
import { messageOf } from '../../errors/errors.ts';
import { fullRefName, parseGitUrl } from '../../source/git/url.ts';
import { parseOciUrl } from '../../source/oci/url.ts';
import { Stalled } from './stalled.ts';

export type ProjectSource = ({ kind: 'git'; ref?: GitRef } | { kind: 'oci'; ref?: OciRef }) & {
  url: string;
  /** Without credentials. */
  shownUrl: string;
  refName: string;
  /** As the spec has it. */
  path: string;
  projectKey: ProjectKey;
};

function checked<T>(field: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new Stalled('InvalidSpec', `${field}: ${messageOf(error)}`);
  }
}

function subDirOf(field: string, path: string): string | undefined {
  const cleaned = posix.normalize(`./${path}`).replace(/\/$/, '');
  if (cleaned.split('/')[0] === '..') throw new Stalled('InvalidSpec', `${field}.path: ${path} leaves the source`);
  return cleaned === '.' ? undefined : cleaned;
}

function gitSource(
  field: string,
  { url = '', ref, path = '' }: { url?: string; ref?: GitRef; path?: string },
): ProjectSource {
  const parsed = checked(`${field}.url`, () => parseGitUrl(url));
  if (Object.values(ref ?? {}).filter(Boolean).length > 1) {
    throw new Stalled('InvalidSpec', `${field}.ref: set only one of branch, tag and commit`);
  }
  // Status keeps the path's case, as Kluctl's does.
  const repoKey = `git://${parsed.host}${parsed.path.replace(/(\.git)?\/*$/, '')}`;
  const projectKey = { repoKey, subDir: subDirOf(field, path) };
  return { kind: 'git', url, ref, path, shownUrl: parsed.display, refName: fullRefName(ref) ?? '', projectKey };
}

function ociSource({ url, ref, path = '' }: NonNullable<DeploymentSpec['source']['oci']>): ProjectSource {
  const { display } = checked('spec.source.oci.url', () => parseOciUrl(url));
  const refName = `${ref?.tag ?? 'latest'}${ref?.digest ? `@${ref.digest}` : ''}`;
  const projectKey = { repoKey: display, subDir: subDirOf('spec.source.oci', path) };
  return { kind: 'oci', url, ref, path, shownUrl: display, refName, projectKey };
}

/** The one source that a spec means: `git`, else `oci`, else the deprecated `url`. */
export function sourceOf({ source }: DeploymentSpec): ProjectSource {
  const isModern = source.git ?? source.oci;
  if (isModern && !source.url && (source.path || source.ref)) {
    // Ignoring it would deploy another folder or branch than the one that was meant.
    const field = source.path ? 'path' : 'ref';
    throw new Stalled('InvalidSpec', `spec.source.${field} belongs inside spec.source.${source.git ? 'git' : 'oci'}`);
  }
  if (source.git) return gitSource('spec.source.git', source.git);
  if (source.oci) return ociSource(source.oci);
  if (source.url) return gitSource('spec.source', source);
  throw new Stalled('InvalidSpec', 'spec.source needs git or oci');
}
