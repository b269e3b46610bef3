import { UserError } from './errors.ts';

export type FilePlace = { file: string; line?: number; text?: string; hint?: string };

const longestQuote = 160;
const loginInUrl = /(?<=https?:\/\/)[^/\s]+(?=@)|(?<=:\/\/)[^/\s:]*:[^/\s]*(?=@)/gi;

/** Something wrong at one place of a user's file. `text` is the line there; leave it out if it may be secret. */
export class FileError extends UserError {
  readonly problem: string;
  readonly place: FilePlace;

  constructor(problem: string, place: FilePlace) {
    const { file, line, text, hint } = place;
    const quote = text?.trim().replace(loginInUrl, '*****') ?? '';
    super(
      `${file}${line === undefined ? '' : `:${line}`}: ${problem}` +
        (quote && `\n    ${quote.length > longestQuote ? `${quote.slice(0, longestQuote)}…` : quote}`) +
        (hint ? `\n  hint: ${hint}` : ''),
    );
    this.problem = problem;
    this.place = place;
  }
}

/** The 1-based number and the text of the line that holds `offset`. */
export function lineAt(content: string, offset: number): { line: number; text: string } {
  const before = content.slice(0, offset).split('\n');
  const end = content.indexOf('\n', offset);
  return { line: before.length, text: `${before.at(-1)}${content.slice(offset, end < 0 ? undefined : end)}` };
}
