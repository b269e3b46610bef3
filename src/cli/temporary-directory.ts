import { mkdirSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export function temporaryDirectory(purpose: string): string {
  const base = process.env.KLUCTL_BASE_TMP_DIR || tmpdir();
  mkdirSync(base, { recursive: true });
  return mkdtempSync(join(base, `clew-${purpose}-`));
}
