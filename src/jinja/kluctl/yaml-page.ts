import { spendOnText, TextBuffer } from '../limits.ts';
import { escapeCodePoint } from '../python/text.ts';

const foldColumn = 80;
const shortEscapes = new Map(
  [...'\0\x07\b\t\n\v\f\r\x1b"\\\x85\xa0\u2028\u2029'].map((char, index) => [
    char,
    `\\${'0abtnvfre"\\N_LP'.charAt(index)}`,
  ]),
);

function escape(char: string): string {
  const short = shortEscapes.get(char);
  if (short !== undefined || /[ -~]/.test(char)) return short ?? char;
  const long = escapeCodePoint(char);
  return long.slice(0, 2) + long.slice(2).toUpperCase();
}

/** YAML text as it is written, with PyYAML's line folding. `indent` is where continuation lines start. */
export class YamlPage {
  private readonly buffer = new TextBuffer();
  private column = 0;
  /** The line holds only indentation and `-`, `?` or `:` markers, so a nested collection can start on it. */
  private isLineOpen = true;
  private needsSpace = false;
  /** The last scalar has no visible end, so the document needs a `...`. */
  private isOpenEnded = false;

  finish(isPlainRoot: boolean): string {
    this.startLine(0);
    return this.buffer.text + (this.isOpenEnded || isPlainRoot ? '...\n' : '');
  }

  startLine(indent: number): void {
    if (!this.isLineOpen || this.column > indent || (this.column === indent && this.needsSpace)) this.breakLine();
    this.append(' '.repeat(indent - this.column));
    this.isLineOpen = true;
    this.needsSpace = false;
  }

  /** A `-`, `?` or `:` at the start of a line. */
  marker(indent: number, marker: string): void {
    this.startLine(indent);
    this.token(marker);
    this.isLineOpen = true;
  }

  token(text: string): void {
    this.append(this.needsSpace ? ` ${text}` : text);
    this.needsSpace = true;
    this.isOpenEnded = false;
  }

  append(text: string): void {
    this.buffer.write(text);
    this.column += text.length;
    this.isLineOpen = false;
  }

  /** A plain or single-quoted scalar. It folds at single spaces, unless `indent` is undefined. */
  flowing(text: string, quote: '' | "'", indent: number | undefined): void {
    spendOnText(text.length);
    this.token(quote);
    const pieces = (quote ? text.replaceAll("'", "''") : text).match(/ +|\n+|[^ \n]+/g) ?? [];
    pieces.forEach((piece, index) => {
      const folds = piece === ' ' && this.column > foldColumn && index > 0 && index < pieces.length - 1;
      if (indent === undefined || !(folds || piece.startsWith('\n'))) return this.append(piece);
      for (let breaks = folds ? 1 : piece.length + 1; breaks > 0; breaks--) this.breakLine();
      this.startLine(indent);
    });
    this.append(quote);
    this.needsSpace = true;
  }

  /** Folds before a space and on either side of an escape. */
  doubleQuoted(text: string, indent: number | undefined): void {
    spendOnText(text.length * 16);
    const chars = [...text];
    let followsEscape = false;
    const foldBefore = (index: number, next: string | undefined, column: number): void => {
      if (indent === undefined || index === 0 || index >= chars.length - 1 || column <= foldColumn) return;
      this.append('\\');
      this.startLine(indent);
      this.append(next === ' ' ? '\\' : '');
    };
    this.token('"');
    chars.forEach((char, index) => {
      const written = escape(char);
      if (written === char && (char === ' ' || followsEscape)) foldBefore(index, char, this.column);
      this.append(written);
      followsEscape = written !== char;
      if (followsEscape) foldBefore(index, chars[index + 1], this.column - 1);
    });
    this.append('"');
    this.needsSpace = true;
  }

  literal(text: string, indent: number): void {
    spendOnText(text.length);
    const chomping = text.endsWith('\n\n') ? '+' : text.endsWith('\n') ? '' : '-';
    this.token(`|${/^[ \n]/.test(text) ? '2' : ''}${chomping}`);
    this.breakLine();
    for (const line of (chomping === '-' ? text : text.slice(0, -1)).split('\n')) {
      if (line !== '') this.append(' '.repeat(indent) + line);
      this.breakLine();
    }
    this.isOpenEnded = chomping === '+';
  }

  private breakLine(): void {
    this.buffer.write('\n');
    this.column = 0;
    this.isLineOpen = true;
    this.needsSpace = false;
  }
}
