import type { GitRef } from '../api/references.ts';
import type { GitInfo } from '../api/results.ts';

/** Where a snapshot's files are. Only `openTree` needs to look inside. */
export type Content =
  | { format: 'directory'; dir: string }
  | {
      format: 'packs' | 'blobs';
      dir: string;
      /** Content id of the root directory. */
      root: string;
    };

/**
 * A tree at one revision, as plain data that can cross threads. A fetched one is immutable, and readable until the
 * session that gave it is closed. A local one is a directory as it is now.
 */
export type Snapshot = {
  kind: 'git' | 'oci' | 'chart' | 'archive' | 'local';
  content: Content;
  /** Without a password. */
  url?: string;
  /** `host[:port]/path`, normalised. */
  repoKey?: string;
  /** The commit, manifest digest, chart version or archive digest. A local directory has none. */
  revision?: string;
  /** The branch or tag that was followed, with the default branch named; or the pinned commit. */
  ref?: GitRef;
  /** Of an OCI artifact: the checkout it was pushed from. */
  pushedFrom?: GitInfo;
};
