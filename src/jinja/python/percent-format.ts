import { fail } from '../fault.ts';
import { TextBuffer } from '../limits.ts';
import { Bytes } from './bytes.ts';
import { Dict, needDict } from './dict.ts';
import { character, formatFloat, formatInteger, type FormatSpec } from './number-format.ts';
import { truncate } from './numbers.ts';
import { escapeHtml, escapeHtmlText, repr, str } from './print.ts';
import { escapeNonAscii, pad, sliceText, textLength } from './text.ts';
import { asText, needIndex, needInteger, needNumber, Range, Tuple, Undefined, type Value } from './value.ts';

const directive = /%(?:\(([^()]*)\))?([-+ #0]*)(\*|\d+)?(?:\.(\*|\d*))?[hlL]?(.?)|[^%]+/gsu;

function convert(value: Value, spec: FormatSpec, html: boolean): string {
  const { type, width, precision } = spec;
  const align = spec.align === '<' ? '<' : '>';
  if (/[sra]/.test(type)) {
    let text = type === 's' ? (html ? escapeHtml : str)(value) : html ? escapeHtmlText(repr(value)) : repr(value);
    if (type === 'a') text = escapeNonAscii(text);
    return pad(precision === undefined ? text : sliceText(text, 0, precision), width, ' ', align);
  }
  if (/[diu]/.test(type)) return formatInteger(truncate(needNumber(value)), spec);
  if (/[eEfFgG]/.test(type)) return formatFloat(needNumber(value), spec);
  if (html || !/[oxXc]/.test(type))
    fail('value', 'the format string has an invalid % directive', 'write a % sign as %%');
  const text = asText(value);
  if (type === 'c' && text !== undefined && textLength(text) === 1) return pad(text, width, ' ', align);
  const integer = needInteger(value);
  return type === 'c' ? pad(character(integer), width, ' ', align) : formatInteger(integer, spec);
}

function toSpec(flags: string, width: number, precision: number | undefined, type: string): FormatSpec {
  const align = flags.includes('-') || width < 0 ? '<' : flags.includes('0') ? '=' : '>';
  const sign = flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '';
  const fill = align === '=' ? '0' : ' ';
  return { fill, align, sign, alternate: flags.includes('#'), width: Math.abs(width), grouping: '', precision, type };
}

/** `format % operand`. With `html`, the values are escaped. */
export function percentFormat(format: string, operand: Value, html = false): string {
  let unused = operand instanceof Tuple ? operand.items.toReversed() : [operand];
  const next = (): Value =>
    unused.length > 0 ? (unused.pop() ?? null) : fail('type', 'the format string needs more values');
  const output = new TextBuffer();
  for (const [text, key, flags, width, precision, type = ''] of format.matchAll(directive)) {
    if (flags === undefined || text === '%%') {
      output.write(flags === undefined ? text : '%');
      continue;
    }
    if (key !== undefined) {
      const value = needDict(operand).get(key);
      unused = [value === undefined ? fail('value', 'the dict lacks a key that the format string names') : value];
    }
    const size = width === '*' ? needIndex(next()) : Number(width ?? 0);
    const digits =
      precision === '*' ? Math.max(0, needIndex(next())) : precision === undefined ? undefined : Number(precision);
    output.write(convert(next(), toSpec(flags, size, digits, type), html));
  }
  // Python lets anything with subscripts pass as a mapping whose keys are not used.
  const mayBeUnused = Array.isArray(operand) || [Dict, Range, Bytes, Undefined].some((type) => operand instanceof type);
  if (unused.length > 0 && !mayBeUnused) fail('type', 'the format string has fewer directives than there are values');
  return output.text;
}
