// `npm run bench` runs every benchmark; `npm run bench -- operator git` runs those named.
import { readdirSync, rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { delimiter } from 'node:path';
import { toolsFolder } from '../setup/tools-folder.mjs';
import { scratchFolder } from '../support/files.ts';

const scratch = (process.env.TMPDIR = scratchFolder());
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
process.on('SIGINT', () => process.exit(130));
process.env.PATH = `${toolsFolder}${delimiter}${process.env.PATH}`;
process.env.KLUCTL_CACHE_DIR = scratchFolder();
// Nothing here needs public roots, and Node parses them at every start.
delete process.env.NODE_EXTRA_CA_CERTS;
process.env.AWS_EC2_METADATA_DISABLED = 'true';

const known = readdirSync(import.meta.dirname).flatMap((file) => file.match(/^(.*)\.bench\.ts$/)?.[1] ?? []);
const chosen = process.argv.length > 2 ? process.argv.slice(2) : known;
const unknown = chosen.find((name) => !known.includes(name));
if (unknown) throw new Error(`There is no benchmark ${unknown}; there are: ${known.join(', ')}`);

console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`);
for (const name of chosen) {
  console.log(`\n## ${name}\n`);
  await (await import(`./${name}.bench.ts`)).default();
}
process.exit();
