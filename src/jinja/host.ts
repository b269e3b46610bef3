/** All that templates can reach outside themselves. Paths use `/` and are relative to the root of the source. */
export interface TemplateHost {
  /** Where names in `include`, `import` and `load_*` are looked up, in order. The root is `''` or `'.'`. */
  readonly searchDirs: readonly string[];
  /** Undefined when there is no such file. The path is normalized and lies under a search directory. */
  readFile(path: string): Uint8Array | undefined;
  /** The hash of the latest commit that touched the file, if any. */
  latestCommit?(path: string): string | undefined;
  /** Called when the output depends on the clock or on chance, so that it must not be remembered. */
  onUnrepeatable?(): void;
  /** Receives the line that `debug_print` writes. */
  onDebug?(line: string): void;
}

/** For strings, which can load nothing. */
export const withoutFiles: TemplateHost = { searchDirs: [], readFile: () => undefined };

/** Where a text comes from, for error messages. */
export interface TextOrigin {
  file: string;
  /** The line of `file` on which the text starts. */
  line?: number;
  /** The text may hold secrets: errors give no excerpt and no name from it. */
  sensitive?: boolean;
}
