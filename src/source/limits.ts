export type Limits = {
  /** One git pack, OCI layer, chart archive or repository index. */
  downloadBytes: number;
  /** All files of one source together. */
  unpackedBytes: number;
  fileBytes: number;
  /** Files and directories of one source. */
  files: number;
  /** One fetch, from connecting to the finished snapshot. */
  fetchMillis: number;
  /** A server's silence. */
  stallMillis: number;
  cacheBytes: number;
};

const mebibyte = 2 ** 20;

export const defaultLimits: Limits = {
  downloadBytes: 256 * mebibyte,
  unpackedBytes: 1024 * mebibyte,
  fileBytes: 128 * mebibyte,
  files: 250_000,
  fetchMillis: 600_000,
  stallMillis: 60_000,
  cacheBytes: 2048 * mebibyte,
};
