import { isMember, SopsError, type Entry, type Format } from '../tree.ts';
import { flatText, unflatten } from './flat.ts';

const metadataPrefix = 'sops_';

function writeEntry(entry: Entry): string {
  return isMember(entry) ? `${entry.key}=${flatText(entry.value).replaceAll('\n', '\\n')}\n` : `#${entry.comment}\n`;
}

export const envFormat: Format = {
  read(text) {
    const entries: Entry[] = [];
    const metadata: [string, string][] = [];
    for (const [index, content] of text.split('\n').entries()) {
      const equals = content.indexOf('=');
      const [key, value] = [content.slice(0, equals), content.slice(equals + 1)];
      if (content.trim() === '') continue;
      if (content.startsWith('#')) entries.push({ comment: content.slice(1) });
      else if (equals < 0) throw new SopsError('expected NAME=value', index + 1);
      else if (key.startsWith(metadataPrefix)) metadata.push([key.slice(metadataPrefix.length), value]);
      else entries.push({ key, value: { type: 'str', text: value.replaceAll('\\n', '\n'), line: index + 1 } });
    }
    return { documents: [{ type: 'map', entries }], metadata: unflatten(metadata) };
  },
  write: (documents) => documents.flatMap(({ entries }) => entries.map(writeEntry)).join(''),
};
