import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** Contents by relative path; null removes a file or folder. */
export type Files = Record<string, string | Uint8Array | null>;

export function writeFiles(dir: string, files: Files): void {
  for (const [name, content] of Object.entries(files)) {
    const path = join(dir, name);
    if (content === null) {
      rmSync(path, { recursive: true, force: true });
    } else {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
    }
  }
}

/** A new folder holding `files`. The test run's `TMPDIR` is removed as a whole when the run ends. */
export function scratchFolder(files: Files = {}): string {
  const dir = mkdtempSync(join(tmpdir(), 'clew-'));
  writeFiles(dir, files);
  return dir;
}
