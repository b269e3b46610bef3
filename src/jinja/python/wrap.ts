import { fail } from '../fault.ts';
import { spend } from '../limits.ts';
import { sliceText, strip, textLength, wordCharacters } from './text.ts';
import { isTruthy, type Value } from './value.ts';

export interface WrapOptions {
  width: number;
  breakWords: boolean;
  /** Words split at hyphens only for `true` itself; any true value lets a word that is too long do so. */
  hyphens: Value;
}

const letter = '[\\p{L}\\p{Nl}\\p{No}_]';
const dashFollows = `(?<=[${wordCharacters}!"'&.,?])(?=-{2,}[${wordCharacters}])`;
const dashRun = `(?<=[${wordCharacters}!"'&.,?]-{2,})(?=[${wordCharacters}])`;
const afterHyphen = `(?<=${letter}-?${letter}-)(?=${letter}-?${letter})`;
const breakInWord = new RegExp(`${dashFollows}|${dashRun}|${afterHyphen}`, 'u');

function isBlank(chunk: string | undefined): boolean {
  return chunk !== undefined && strip(chunk) === '';
}

/** How much of a word that is longer than any line goes into `room`. */
function cutPoint(word: string, room: number, hyphens: Value): number {
  const start = sliceText(word, 0, room);
  const upToHyphen = start.slice(0, start.lastIndexOf('-') + 1);
  return isTruthy(hyphens) && /[^-]/.test(upToHyphen) ? textLength(upToHyphen) : room;
}

/** Breaks one line as Python's `textwrap` does. */
export function wrapLine(text: string, { width, breakWords, hyphens }: WrapOptions): string[] {
  if (width <= 0) fail('value', 'the width must be positive');
  const words = text.split(/([\t-\r ]+)/).filter((chunk) => chunk !== '');
  const pending = (hyphens === true ? words.flatMap((word) => word.split(breakInWord)) : words).reverse();
  const lines: string[] = [];
  while (pending.length > 0) {
    spend();
    if (lines.length > 0 && isBlank(pending.at(-1))) pending.pop();
    const line: string[] = [];
    let room = width;
    let next = pending.pop();
    for (; next !== undefined && textLength(next) <= room; next = pending.pop()) {
      line.push(next);
      room -= textLength(next);
    }
    if (next !== undefined) {
      const isTooLong = textLength(next) > width;
      if (isTooLong && breakWords) {
        const cut = cutPoint(next, room, hyphens);
        line.push(sliceText(next, 0, cut));
        pending.push(sliceText(next, cut));
      } else {
        (isTooLong && line.length === 0 ? line : pending).push(next);
      }
    }
    if (isBlank(line.at(-1))) line.pop();
    if (line.length > 0) lines.push(line.join(''));
  }
  return lines;
}
