import { attempt } from '../fault.ts';
import { joinMapped, nested } from '../limits.ts';
import { Bytes } from './bytes.ts';
import { order } from './comparison.ts';
import { Dict, PySet, type Entry } from './dict.ts';
import { repr } from './print.ts';
import { unsupported } from './signature.ts';
import { space, splitLines, textLength } from './text.ts';
import { Tuple, typeName, type Value } from './value.ts';

const lineWidth = 80;
const afterSpace = new RegExp(`(?<=${space})(?!${space})`);

/** Keys that cannot be compared are ordered by the name of their type. */
function sortedEntries(dict: Dict): Readonly<Entry>[] {
  return [...dict.entries()].sort(([a], [b]) => attempt(() => order(a, b)) ?? order(typeName(a), typeName(b)));
}

function sequenceParts(value: Value): [opening: string, items: readonly Value[], closing: string] | undefined {
  if (Array.isArray(value)) return ['[', value, ']'];
  if (!(value instanceof Tuple) || value.fieldNames) return undefined;
  return ['(', value.items, value.items.length === 1 ? ',)' : ')'];
}

function oneLine(value: Value): string {
  return nested(() => {
    if (value instanceof Dict)
      return `{${joinMapped(sortedEntries(value), ', ', (entry) => entry.map(oneLine).join(': '))}}`;
    const parts = sequenceParts(value);
    return parts ? parts[0] + joinMapped(parts[1], ', ', oneLine) + parts[2] : repr(value);
  });
}

/** Splits at line ends, then at spaces. `reserved` columns are needed after the last piece. */
function stringPieces(text: string, room: number, reserved: number): string[] {
  const lines = splitLines(text, true);
  return lines.flatMap((line, lineIndex) => {
    const fits = (piece: string, isLast: boolean): boolean =>
      textLength(repr(piece)) <= room - (isLast && lineIndex === lines.length - 1 ? reserved : 0);
    if (fits(line, true)) return [line];
    const pieces: string[] = [];
    line.split(afterSpace).forEach((word, index, words) => {
      const longer = (pieces.at(-1) ?? '') + word;
      if (pieces.length > 0 && fits(longer, index === words.length - 1)) pieces[pieces.length - 1] = longer;
      else pieces.push(word);
    });
    return pieces;
  });
}

function layOut(value: Value, column: number, reserved: number): string {
  const flat = oneLine(value);
  if (textLength(flat) <= lineWidth - column - reserved) return flat;
  if (value instanceof Bytes || value instanceof PySet) unsupported(`'pprint' of a long ${value.typeName} value`);
  const margin = `\n${' '.repeat(column)}`;
  if (typeof value === 'string') {
    const isRoot = column === 0;
    const pieces = stringPieces(value, lineWidth - column - Number(isRoot), reserved + Number(isRoot));
    if (pieces.length <= 1) return flat;
    return isRoot ? `(${joinMapped(pieces, '\n ', repr)})` : joinMapped(pieces, margin, repr);
  }
  const stack = <T>(items: readonly T[], closing: string, show: (item: T, after: number) => string): string =>
    joinMapped(items.entries(), `,${margin} `, ([index, item]) =>
      show(item, index === items.length - 1 ? reserved + closing.length : 1),
    ) + closing;
  if (value instanceof Dict) {
    return `{${stack(sortedEntries(value), '}', ([key, member], after) => {
      const label = `${oneLine(key)}: `;
      return label + layOut(member, column + 1 + textLength(label), after);
    })}`;
  }
  const parts = sequenceParts(value);
  return parts ? parts[0] + stack(parts[1], parts[2], (item, after) => layOut(item, column + 1, after)) : flat;
}

/** Python's `pprint.pformat`. */
export function prettyPrint(value: Value): string {
  return layOut(value, 0, 0);
}
