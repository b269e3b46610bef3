import {
  isCollection,
  isMember,
  takeMetadata,
  type Collection,
  type Comment,
  type Entry,
  type Format,
  type Value,
} from '../tree.ts';
import { readCommentedYaml } from './yaml-reader.ts';
import { writeScalar, writeString, type ScalarText } from './yaml-scalars.ts';

const longestSimpleKey = 128;

/** Under a key, indentation goes to the next multiple of four; in a list, by two. */
const indentUnderKey = (indent: number): number => indent + 4 - (indent % 4);

const isFilled = (value: Value): value is Collection => isCollection(value) && value.entries.some(isMember);

const isOwnLine = (entry: Entry): entry is Comment => !isMember(entry) && !entry.inline;

/** The comments above the first member. */
function leadingComments(value: Value | undefined): Comment[] {
  if (!value || !isCollection(value)) return [];
  const first = value.entries.findIndex(isMember);
  return value.entries.slice(0, first < 0 ? undefined : first).filter(isOwnLine);
}

function commentLines(comments: Comment[], indent: number): string[] {
  return comments.map(({ comment }) => `${' '.repeat(indent)}#${comment}`);
}

/** `sops` loses the comments above a list's first item if that item starts with comments too. */
function withoutLostComments(value: Collection): Collection {
  const lost = value.type === 'list' && leadingComments(value.entries.find(isMember)?.value).length > 0;
  return lost ? { ...value, entries: value.entries.slice(leadingComments(value).length) } : value;
}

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
  const leading = commentLines(leadingComments(value), indent);
  if (!isFilled(value)) return [...leading, ...leafLines(prefix, leafText(value), inner, comment)];
  // Comments above the first member move up to the sign's own column.
  const [first = '', ...others] = collectionLines(value, inner).slice(leading.length);
  return [...leading, prefix + first.slice(prefix.length), ...others];
}

function memberLines(key: string, value: Value, indent: number, comment: string): string[] {
  if (/[\r\n]/.test(key) || Buffer.byteLength(key) > longestSimpleKey) {
    return [...linesBehind('?', { type: 'str', text: key }, indent), ...linesBehind(':', value, indent, comment)];
  }
  const prefix = `${' '.repeat(indent)}${writeString(key).head}:`;
  if (isFilled(value))
    return [prefix + comment, ...collectionLines(withoutLostComments(value), indentUnderKey(indent))];
  return leafLines(prefix, leafText(value), indentUnderKey(indent), comment);
}

function collectionLines({ type, entries }: Collection, indent: number): string[] {
  const parts: string[][] = [];
  let inline = '';
  let above: Comment[] = [];
  // `sops` writes the comments of an empty collection above the next key, and loses them if that has its own.
  let carried: Comment[] = [];
  for (const entry of entries) {
    if (isMember(entry)) {
      const { key, value } = entry;
      parts.push(commentLines(above.length > 0 ? above : carried, indent));
      parts.push(type === 'map' ? memberLines(key, value, indent, inline) : linesBehind('-', value, indent, inline));
      carried = type === 'map' && !isFilled(value) ? leadingComments(value) : [];
      [inline, above] = ['', []];
    } else if (entry.inline) {
      inline = ` #${entry.comment}`;
    } else {
      above.push(entry);
    }
  }
  const gap = above.length > 0 && carried.length > 0 ? [''] : [];
  return [...parts, commentLines(above, indent), gap, commentLines(carried, indent)].flat();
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
