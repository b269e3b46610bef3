import { printable, type Paint, type Style } from '../terminal/style.ts';
import { padding, truncate, widthOf, wrap } from '../terminal/width.ts';

export type Layout = { columns: number; paint: Paint };

const firstColumnLimit = 60;
const narrowestColumn = 10;
const borders = '|  |  |'.length;

function linesOf(text: string): string[] {
  return printable(text.replace(/\n$/, '')).replaceAll('\t', '    ').split('\n');
}

function widest(texts: string[]): number {
  return texts.flatMap(linesOf).reduce((most, line) => Math.max(most, widthOf(line)), 0);
}

/** Two boxed columns, wrapped to the layout. `styleOf` colours the lines of the second. */
export function boxedTable(
  rows: [string, string][],
  { columns, paint }: Layout,
  styleOf: (line: string) => Style | undefined = () => undefined,
): string {
  const room = columns - borders;
  const needed = widest(rows.map(([, second]) => second));
  // A long first column may take what the second leaves free, but otherwise no more than half.
  const share = Math.max(room - needed, Math.floor(room / 2), narrowestColumn);
  const left = Math.min(widest(rows.map(([first]) => first)), firstColumnLimit, share);
  const right = Math.min(needed, Math.max(room - left, narrowestColumn));
  const rule = `+${'-'.repeat(left + 2)}+${'-'.repeat(right + 2)}+\n`;
  const drawn = rows.map(([first, second]) => {
    const lefts = linesOf(first).flatMap((line) => wrap(line, left));
    const rights = linesOf(second).flatMap((line) =>
      wrap(line, right).map((piece) => paint(styleOf(line), piece) + padding(piece, right)),
    );
    return Array.from({ length: Math.max(lefts.length, rights.length) }, (_, index) => {
      const piece = lefts[index] ?? '';
      return `| ${piece}${padding(piece, left)} | ${rights[index] ?? ' '.repeat(right)} |\n`;
    }).join('');
  });
  return rule + drawn.join(rule) + rule;
}

export type Cell = { text: string; style?: Style };

/** Aligned one-line cells, as kubectl prints them. The last column is cut to fit the layout. */
export function alignedRows(rows: Cell[][], { columns, paint }: Layout): string[] {
  const texts = rows.map((row) => row.map(({ text }) => printable(text).replace(/\s+/g, ' ')));
  const widths = (texts[0] ?? []).map((_, column) => widest(texts.map((row) => row[column] ?? '')) + 3);
  const room = columns - widths.slice(0, -1).reduce((sum, width) => sum + width, 0);
  return rows.map((row, index) =>
    row
      .map(({ style }, column) => {
        const text = texts[index]?.[column] ?? '';
        if (column === row.length - 1) return paint(style, truncate(text, Math.max(room, narrowestColumn)));
        return paint(style, text) + padding(text, widths[column] ?? 0);
      })
      .join('')
      .trimEnd(),
  );
}
