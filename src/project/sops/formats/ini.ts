// In the tree, an INI comment follows the key it stands above; a section's own comment is its first entry.
import { isCollection, isMember, SopsError, takeMetadata } from '../tree.ts';
import type { Collection, Entry, Format, Member } from '../tree.ts';
import { flatText, unflatten } from './flat.ts';

const defaultSection = 'DEFAULT';

const commentLine = /[#;].*/;
const sectionLine = /\[(?<section>.+)\][ \t]*(?<sectionComment>[#;].*)?/;
const key = /"""(?<longKey>.+?)"""|`(?<tickKey>.+?)`|"(?<quotedKey>.+?)"|(?<key>[^=:\n]+)(?=[=:])/;
const value = /"""(?<long>[^]*?"*)""".*|`(?<tick>.*)`.*|(?<plain>[^#;\n]*)(?<valueComment>.*)/;
// The look-aheads here and in `key` keep a long run of spaces from being split in every possible way.
const statement = new RegExp(
  `[ \\t]*(?![ \\t])(?:(?<comment>${commentLine.source})|${sectionLine.source}|(?:${key.source})[ \\t]*[=:][ \\t]*(?:${value.source})|)(?:\\n|$)`,
  'y',
);

function readDocument(text: string): Collection {
  let section: Collection = { type: 'map', entries: [] };
  const document: Collection = { type: 'map', entries: [{ key: defaultSection, value: section }] };
  let comments: string[] = [];
  const attachComments = (last: string | undefined): void => {
    const joined = (last ? [...comments, last] : comments).join('\n').trim();
    if (joined) section.entries.push({ comment: joined.replace(/^(;[; ]*|#[# ]*)/, '') });
    comments = [];
  };
  for (let offset = 0, line = 1; offset < text.length;) {
    statement.lastIndex = offset;
    const match = statement.exec(text);
    if (!match) throw new SopsError('expected [section] or name = value', line);
    const parts = match.groups ?? {};
    const name = parts.longKey ?? parts.tickKey ?? parts.quotedKey ?? parts.key;
    if (parts.comment !== undefined) comments.push(parts.comment);
    if (parts.section !== undefined) {
      section = { type: 'map', entries: [] };
      document.entries.push({ key: parts.section, value: section });
      attachComments(parts.sectionComment);
    } else if (name !== undefined) {
      const content = parts.long ?? parts.tick ?? (parts.plain ?? '').trim().replace(/^"([^"]*)"$|^'([^']*)'$/, '$1$2');
      section.entries.push({ key: name.trim(), value: { type: 'str', text: content, line } });
      attachComments(parts.valueComment);
    }
    offset += match[0].length;
    line += match[0].split('\n').length - 1;
  }
  return document;
}

function writeComment(entry: Entry | undefined): string {
  if (!entry || isMember(entry) || entry.comment === '') return '';
  const spaced = (line: string): string =>
    /^[#;]/.test(line) ? `${line[0]} ${line.slice(1).trim()}` : `; ${line.trim()}`;
  return `${entry.comment.split('\n').map(spaced).join('\n')}\n`;
}

function quoteKey(name: string): string {
  return /["=:]/.test(name) ? `\`${name}\`` : name.includes('`') ? `"""${name}"""` : name;
}

function quoteValue(text: string): string {
  if (/[\n`]/.test(text)) return `"""${text}"""`;
  if (/[#;]/.test(text)) return `\`${text}\``;
  return text.trim() === text ? text : `"${text}"`;
}

function writeSection({ key: name, value: section }: Member, index: number): string {
  const entries = isCollection(section) ? section.entries : [];
  const keyWidth = (member: Member): number => Buffer.byteLength(quoteKey(member.key));
  const width = Math.max(0, ...entries.filter(isMember).map(keyWidth));
  const lines = entries.map((entry, position) => {
    if (!isMember(entry)) return '';
    const padding = ' '.repeat(width - keyWidth(entry));
    return `${writeComment(entries[position + 1])}${quoteKey(entry.key)}${padding} = ${quoteValue(flatText(entry.value))}\n`;
  });
  const header = index === 0 && name === defaultSection ? '' : `[${name}]\n`;
  return writeComment(entries[0]) + header + lines.join('');
}

export const iniFormat: Format = {
  read(text) {
    const documents = [readDocument(text)];
    const metadata = takeMetadata(documents) as Record<string, string> | undefined;
    return { documents, metadata: unflatten(Object.entries(metadata ?? {})) };
  },
  write: (documents) =>
    documents
      .flatMap(({ entries }) => entries.filter(isMember).map(writeSection))
      .filter((section) => section !== '')
      .join('\n'),
};
