// What a chart could do beyond turning its values into text.
import { gunzipSync } from 'node:zlib';
import { UserError } from '../../errors/errors.ts';
import { dig, type Json } from '../../json/value.ts';
import { readYaml } from '../../yaml/read.ts';
import type { FileSet } from '../host/host.ts';

export type ChartTraits = { readsClock: boolean; mayUseChance: boolean };

/** Helm's own limit on an unpacked chart. */
const largestChart = 100 * 2 ** 20;
const deepestArchive = 8;

const laterDraft = /^https?:\/\/json-schema\.org\/(?:draft-0[67]\/|draft\/[\d-]+\/)?schema#?$/;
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

function membersOf(value: Json | undefined): [string, Json | undefined][] {
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap((member) => [member, ...membersOf(member[1])]);
}

/** Helm reads a schema as `file:///values.schema.json`, so without a URL as `$id` a relative reference names a local file. */
function refuseLocalReferences(name: string, text: string): void {
  if (!/[$\\]/.test(text)) return;
  const schema = readYaml(text, { file: name, duplicateKeys: true });
  const members = membersOf(schema).filter((member): member is [string, string] => typeof member[1] === 'string');
  const id = dig(schema, '$id');
  // The oldest draft ignores `$id`, and others do so beside `$ref`.
  const idCounts =
    dig(schema, '$ref') === undefined && !members.some(([key, value]) => key === '$schema' && !laterDraft.test(value));
  const isLocal = (reference: string): boolean =>
    /^file:/i.test(reference) ||
    !(/^(#|$|https?:|urn:)/i.test(reference) || (idCounts && typeof id === 'string' && /^https?:/i.test(id)));
  for (const [key, value] of members) {
    if (
      /^\$(ref|dynamicRef|recursiveRef|schema)$/.test(key) ? isLocal(value) : key === '$id' && /^file:/i.test(value)
    ) {
      throw new UserError(`${name} refers to ${value}, which Helm would read from outside the chart`);
    }
  }
}

/** Throws if the chart would make Helm read a file of this machine. */
export async function inspectChart(chart: FileSet, values = ''): Promise<ChartTraits> {
  const texts = [values];
  for await (const [name, text] of allFiles(chart)) {
    if (/(^|[/\\])values\.schema\.json$/.test(name)) refuseLocalReferences(name, text);
    else if (!/(\.md|NOTES\.txt)$|(^|\/)tests\/|(?<!templates\/.*)(^|\/)crds\//.test(name)) texts.push(text);
  }
  const code = texts
    .flatMap((text) => text.match(action) ?? [])
    .join('\n')
    .replace(quoted, '');
  return { readsClock: clockFunction.test(code), mayUseChance: chanceFunction.test(code) };
}
