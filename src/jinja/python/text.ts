import { repeatText, spendOnItems, splitText } from '../limits.ts';

/** Python's white space, as a character class. It differs from JavaScript's `\s`. */
export const space = '[\\t-\\r\\x1c-\\x20\\x85\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000]';
/** Python's `\w`, for use inside a character class with the `u` flag. */
export const wordCharacters = '\\p{L}\\p{N}_';

const oneSpace = new RegExp(space);
const spaceRun = new RegExp(`${space}+`);
const surrogate = /[\ud800-\udfff]/;
const lineBreak = /(\r\n|[\n-\r\x1c-\x1e\x85\u2028\u2029])/;
const unprintable = /(?! )[\p{C}\p{Z}]/u;
const escapedInRepr = /(?! )[\p{C}\p{Z}\\']/gu;
const shortEscapes: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '\\': '\\\\' };

function isSpace(char: string): boolean {
  return oneSpace.test(char);
}

export function isPrintable(text: string): boolean {
  return !unprintable.test(text);
}

export function characters(text: string): string[] {
  spendOnItems(text.length);
  return [...text];
}

/** The text, indexable by code point. */
export function codePoints(text: string): string | string[] {
  return surrogate.test(text) ? characters(text) : text;
}

export function textLength(text: string): number {
  return codePoints(text).length;
}

export function sliceText(text: string, start: number, end?: number): string {
  const part = codePoints(text).slice(start, end);
  return typeof part === 'string' ? part : part.join('');
}

/** Removes `chars`, or white space for null. */
export function strip(text: string, chars: string | null = null, side: 'start' | 'end' | 'both' = 'both'): string {
  const points = chars === null ? text : codePoints(text);
  const unwanted = chars === null ? undefined : new Set(chars);
  const isUnwanted = (char = ''): boolean => unwanted?.has(char) ?? isSpace(char);
  let [start, end] = [0, points.length];
  if (side !== 'end') while (start < end && isUnwanted(points[start])) start++;
  if (side !== 'start') while (end > start && isUnwanted(points[end - 1])) end--;
  return typeof points === 'string' ? points.slice(start, end) : points.slice(start, end).join('');
}

export function splitWords(text: string): string[] {
  return splitText(text, spaceRun).filter((word) => word !== '');
}

export function splitLines(text: string, keepEnds = false): string[] {
  const parts = splitText(text, lineBreak);
  const lines: string[] = [];
  for (let i = 0; i < parts.length; i += 2) {
    const [line = '', end = ''] = [parts[i], parts[i + 1]];
    if (line !== '' || end !== '') lines.push(keepEnds ? line + end : line);
  }
  return lines;
}

export function pad(text: string, width: number, fill: string, align: string): string {
  const missing = width - textLength(text);
  const before = align === '<' ? 0 : align === '^' ? Math.floor(missing / 2) : missing;
  return repeatText(fill, before) + text + repeatText(fill, missing - before);
}

export function hexDigits(code: number, width: number): string {
  return code.toString(16).padStart(width, '0');
}

/** `\xe9`, `\u20ac` or `\U0001f600`. */
export function escapeCodePoint(char: string): string {
  const code = char.codePointAt(0) ?? 0;
  if (code > 0xffff) return `\\U${hexDigits(code, 8)}`;
  return code > 0xff ? `\\u${hexDigits(code, 4)}` : `\\x${hexDigits(code, 2)}`;
}

export function escapeNonAscii(text: string): string {
  return text.replace(/[^\0-\x7f]/gu, escapeCodePoint);
}

/** Python's `repr` of a string. */
export function quote(text: string): string {
  const mark = text.includes("'") && !text.includes('"') ? '"' : "'";
  const escaped = text.replace(escapedInRepr, (char) => {
    if (char === "'") return mark === char ? "\\'" : char;
    return shortEscapes[char] ?? escapeCodePoint(char);
  });
  return mark + escaped + mark;
}
