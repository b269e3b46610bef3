import { isCollection, isMember, takeMetadata, type Collection, type Format, type Value } from '../tree.ts';
import { readCommentedYaml } from './yaml-reader.ts';
import { writeScalar, writeString, type ScalarText } from './yaml-scalars.ts';

const longestSimpleKey = 128;

/** Under a key, indentation goes to the next multiple of four; in a list, by two. */
const indentUnderKey = (indent: number): number => indent + 4 - (indent % 4);

const isFilled = (value: Value): value is Collection => isCollection(value) && value.entries.some(isMember);

function leafText(value: Value): ScalarText {
  return isCollection(value) ? { head: value.type === 'map' ? '{}' : '[]' } : writeScalar(value);
}

function leafLines(prefix: string, { head, block = [] }: ScalarText, indent: number, comment = ''): string[] {
  return [`${prefix} ${head}${comment}`, ...block.map((line) => line && ' '.repeat(indent) + line)];
}

/** Writes `value` behind `-`, `?` or `:`, where a collection starts on the same line. */
function linesBehind(sign: string, value: Value, indent: number, comment?: string): string[] {
  const prefix = ' '.repeat(indent) + sign;
  const inner = sign === '-' ? indent + 2 : indentUnderKey(indent);
  if (!isFilled(value)) return leafLines(prefix, leafText(value), inner, comment);
  const lines = collectionLines(value, inner);
  const first = value.entries.filter((entry) => isMember(entry) || !entry.inline).findIndex(isMember);
  // Comments above the first entry move up to the sign's own column.
  return lines.map((line, index) =>
    index < first ? line.slice(inner - indent) : index === first ? prefix + line.slice(prefix.length) : line,
  );
}

function memberLines(key: string, value: Value, indent: number, comment: string): string[] {
  if (/[\r\n]/.test(key) || Buffer.byteLength(key) > longestSimpleKey) {
    return [...linesBehind('?', { type: 'str', text: key }, indent), ...linesBehind(':', value, indent, comment)];
  }
  const prefix = `${' '.repeat(indent)}${writeString(key).head}:`;
  if (isFilled(value)) return [prefix + comment, ...collectionLines(value, indentUnderKey(indent))];
  return leafLines(prefix, leafText(value), indentUnderKey(indent), comment);
}

function collectionLines({ type, entries }: Collection, indent: number): string[] {
  const parts: string[][] = [];
  let inline = '';
  for (const entry of entries) {
    if (isMember(entry)) {
      const { key, value } = entry;
      parts.push(type === 'map' ? memberLines(key, value, indent, inline) : linesBehind('-', value, indent, inline));
      if (isCollection(value) && !isFilled(value)) parts.push(collectionLines(value, indent));
      inline = '';
    } else if (entry.inline) {
      inline = ` #${entry.comment}`;
    } else {
      parts.push([`${' '.repeat(indent)}#${entry.comment}`]);
    }
  }
  return parts.flat();
}

function writeDocument(document: Collection): string {
  return `${[...collectionLines(document, 0), ...(isFilled(document) ? [] : ['{}'])].join('\n')}\n`;
}

export const yamlFormat: Format = {
  read(text) {
    const documents = readCommentedYaml(text);
    return { documents, metadata: takeMetadata(documents) };
  },
  write: (documents) => documents.map(writeDocument).join('---\n'),
};
