// What a chart could do beyond turning its values into text.
import { gunzipSync } from 'node:zlib';
import { UserError } from '../../errors/errors.ts';
import { isJsonObject, type Json } from '../../json/value.ts';
import type { FileSet } from '../host/host.ts';

export type ChartTraits = { readsClock: boolean; mayUseChance: boolean };

/** Helm's own limit on an unpacked chart. */
const largestChart = 100 * 2 ** 20;
const deepestArchive = 8;

const action = /\{\{(?!-?\s*\/\*).*?\}\}/gs;
const quoted = /"(?:[^"\\\n]|\\.)*"/g;
const clockFunction = /(?<![.$\w])(?:now|ago)\b/;
const chanceFunction = /(?<![.$\w])(?:rand[A-Z]\w*|gen[A-Z]\w*|uuidv4|htpasswd|bcrypt|shuffle|encryptAES)\b/;

async function unpack(name: string, archive: Uint8Array): Promise<FileSet> {
  const { Parser } = await import('tar');
  const files: FileSet = new Map();
  const parser = new Parser({
    onReadEntry(entry) {
      const chunks: Buffer[] = [];
      entry
        .on('end', () => files.set(`${name}/${entry.path}`, Buffer.concat(chunks)))
        .on('data', (chunk) => chunks.push(chunk));
    },
    strict: true,
  });
  try {
    const tar = gunzipSync(archive, { maxOutputLength: largestChart });
    await new Promise((resolve, reject) => parser.on('end', resolve).on('error', reject).end(tar));
  } catch (cause) {
    throw new UserError(`the subchart ${name} is damaged or too large`, { cause });
  }
  return files;
}

async function* allFiles(files: FileSet, depth = 0): AsyncGenerator<[string, string]> {
  for (const [name, content] of files) {
    if (!/(^|\/)charts\/[^/]+\.tgz$/.test(name)) yield [name, Buffer.from(content).toString()];
    else if (depth < deepestArchive) yield* allFiles(await unpack(name, content), depth + 1);
    else throw new UserError(`the subchart ${name} is nested too deeply`);
  }
}

/** Helm reads a schema as `file:///values.schema.json`, so a relative reference is one to a file of this machine. */
function refuseLocalReferences(name: string, text: string): void {
  const ids = new Set<string>();
  const references: URL[] = [];
  function visit(value: Json | undefined, outer: string): void {
    if (typeof value !== 'object' || value === null) return;
    const resolve = (text: Json | undefined, base: string): URL | undefined =>
      typeof text === 'string' && URL.canParse(text, base) ? new URL(text, base) : undefined;
    const base = (isJsonObject(value) ? resolve(value.$id, outer)?.href : undefined) ?? outer;
    ids.add(base.replace(/#.*/s, ''));
    for (const [key, member] of Object.entries(value)) {
      const reference = /^\$(ref|dynamicRef|recursiveRef|schema)$/.test(key) ? resolve(member, base) : undefined;
      if (reference) references.push(reference);
      visit(member, base);
    }
  }
  try {
    visit(JSON.parse(text) as Json, 'file:///values.schema.json');
  } catch {
    // Helm reports a schema that is not JSON.
  }
  const local = references.find(({ protocol, href }) => protocol === 'file:' && !ids.has(href.replace(/#.*/s, '')));
  if (local) throw new UserError(`${name} refers to ${local.pathname}, which Helm would read from outside the chart`);
}

/** Throws if the chart would make Helm read a file of this machine. */
export async function inspectChart(chart: FileSet, values = ''): Promise<ChartTraits> {
  const texts = [values];
  for await (const [name, text] of allFiles(chart)) {
    if (/(^|[/\\])values\.schema\.json$/.test(name)) refuseLocalReferences(name, text);
    else if (!/(\.md|NOTES\.txt)$|(^|\/)(crds|tests)\//.test(name)) texts.push(text);
  }
  const code = texts
    .flatMap((text) => text.match(action) ?? [])
    .join('\n')
    .replace(quoted, '');
  return { readsClock: clockFunction.test(code), mayUseChance: chanceFunction.test(code) };
}
