import { isUtf8 } from 'node:buffer';
import { posix } from 'node:path';
import { TemplateError } from '../errors.ts';
import { fail } from '../fault.ts';
import type { TemplateHost } from '../host.ts';
import { str } from '../python/print.ts';
import type { Value } from '../python/value.ts';
import type { TemplateName } from './template.ts';

export interface FoundFile {
  /** From the root of the source. */
  path: string;
  content: Uint8Array;
}

/** A byte order mark stays, as it does in Kluctl. */
export function decodeTemplate({ path, content }: FoundFile): string {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
  const isUtf16 = /^(?:fffe|feff|[2-7].00[0-7].00|00[2-7].00[0-7].)/.test(bytes.toString('hex', 0, 4));
  if (!isUtf16 && isUtf8(bytes)) return bytes.toString();
  throw new TemplateError({
    file: path,
    reason: `the file is rendered as a template, but ${isUtf16 ? 'is UTF-16, not UTF-8' : 'is not valid UTF-8'}`,
    hint: 'save it as UTF-8, or list it in .templateignore to leave it as it is',
  });
}

/** Joins a name that starts with `./` or `../` to the template that uses it. */
export function resolveName(name: string, user: TemplateName | undefined): TemplateName {
  if (user === undefined || !/^\.\.?\//.test(name)) return { path: name, rooted: false };
  return { path: posix.join(posix.dirname(user.path), name), rooted: user.rooted };
}

/** Finds files by name in the search directories, and nowhere else. */
export class FileSearch {
  constructor(private readonly host: TemplateHost) {}

  find({ path, rooted }: TemplateName): FoundFile | undefined {
    const segments = path.split('/').filter((segment) => segment !== '' && segment !== '.');
    if (segments.length === 0 || segments.includes('..') || path.includes('\0')) return undefined;
    const relative = segments.join('/');
    for (const directory of this.host.searchDirs) {
      if (rooted && !relative.startsWith(posix.join(directory, '_').slice(0, -1))) continue;
      const candidate = rooted ? relative : posix.join(directory, relative);
      const content = this.host.readFile(candidate);
      if (content !== undefined) return { path: candidate, content };
    }
    return undefined;
  }

  failToFind(names: Value[]): never {
    const directories = this.host.searchDirs.map((directory) => directory || '.');
    const hint =
      directories.length === 0 ? 'no files can be loaded here' : `the search directories are ${directories.join(', ')}`;
    fail(
      'missing',
      names.length === 0 ? 'no template is named' : `template ${names.map(str).join(', ')} not found`,
      hint,
    );
  }
}
