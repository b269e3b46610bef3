import type { RenderedEntry } from '../items/rendered-file.ts';

/** A tree that a kustomization can read and cannot leave: the rendered source, or a remote base. */
export type Mount = {
  /** A folder name that tells it from the other mounts of a build. */
  id: string;
  /** Follows links, and gives the path they lead to. Throws if that is outside. */
  find: (path: string) => Promise<{ path: string; entry: Exclude<RenderedEntry, { type: 'symlink' }> } | undefined>;
  /** Why a path might be missing. */
  hintFor?: (path: string) => string | undefined;
};

export type Place = { mount: Mount; path: string };
