import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { toolsFolder } from '../setup/tools-folder.mjs';

export default function setup() {
  const scratch = mkdtempSync(join(tmpdir(), 'clew-test-'));
  process.env.TMPDIR = scratch;
  process.env.KLUCTL_CACHE_DIR = join(scratch, 'cache');
  process.env.PATH = `${toolsFolder}${delimiter}${process.env.PATH}`;
  return () => rmSync(scratch, { recursive: true, force: true });
}
