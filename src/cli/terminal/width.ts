const plainAscii = /^[\x20-\x7e]*$/;
const zeroWidth = /[\p{Mn}\p{Me}\p{Cf}]/u;
const doubleWidth =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;

function cellsOf(char: string): number {
  if (zeroWidth.test(char)) return 0;
  return doubleWidth.test(char) ? 2 : 1;
}

/** Terminal cells that a line without colours takes. */
export function widthOf(line: string): number {
  return plainAscii.test(line) ? line.length : [...line].reduce((sum, char) => sum + cellsOf(char), 0);
}

/** Cuts a line into pieces of at most `width` cells, dropping nothing. */
export function wrap(line: string, width: number): string[] {
  if (widthOf(line) <= width) return [line];
  const pieces: string[] = [];
  let piece = '';
  let used = 0;
  for (const char of line) {
    const cells = char <= '~' ? 1 : cellsOf(char);
    if (used + cells > width && piece !== '') {
      pieces.push(piece);
      [piece, used] = ['', 0];
    }
    piece += char;
    used += cells;
  }
  return [...pieces, piece];
}

export function truncate(line: string, width: number): string {
  return widthOf(line) <= width ? line : `${wrap(line, width - 1)[0]}…`;
}

export function padding(line: string, width: number): string {
  return ' '.repeat(Math.max(0, width - widthOf(line)));
}
