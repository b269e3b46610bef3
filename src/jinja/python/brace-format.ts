import { fail } from '../fault.ts';
import { TextBuffer } from '../limits.ts';
import { attributeOf } from './attributes.ts';
import { PyDate } from './dates.ts';
import { character, formatFloat, formatInteger, type FormatSpec } from './number-format.ts';
import { escapeHtmlText, isHtml, repr, str } from './print.ts';
import { itemOf } from './sequences.ts';
import { escapeNonAscii, pad, sliceText } from './text.ts';
import { asNumber, asText, typeName, Undefined, type Value } from './value.ts';

const specPattern = /^(?:(.)?([<>=^]))?([-+ ])?(z)?(#)?(0)?(\d+)?([,_])?(?:\.(\d+))?(.)?$/su;
const piece = /\{\{|\}\}|[^{}]+|\{((?:\[[^\]]*\]|[^{}[!:])*)(?:!(.))?(?::((?:[^{}]|\{[^{}]*\})*))?\}|[{}]/gs;
const accessor = /\.([^.[]+)|\[([^\]]+)\]|./gs;

function invalidSpec(value: Value): never {
  fail('value', `invalid format specification for ${typeName(value)}`);
}

function formatValue(value: Value, text: string): string {
  if (text === '') return str(value);
  if (value instanceof PyDate) return value.format(text);
  if (value instanceof Undefined) value.fail();
  const [, fill, align, sign = '', z, alternate, zero, width, grouping = '', digits, type = ''] =
    specPattern.exec(text) ?? invalidSpec(value);
  const number = asNumber(value);
  const precision = digits === undefined ? undefined : Number(digits);
  const spec: FormatSpec = {
    fill: fill ?? zero ?? ' ',
    align: align ?? (number === undefined ? '<' : zero ? '=' : '>'),
    alternate: alternate !== undefined,
    unsignedZero: z !== undefined,
    width: Number(width ?? 0),
    sign,
    grouping,
    precision,
    type,
  };
  if (number === undefined) {
    if (sign || z || alternate || grouping || align === '=' || !/^s?$/.test(type)) invalidSpec(value);
    return pad(sliceText(asText(value) ?? invalidSpec(value), 0, precision), spec.width, spec.fill, spec.align);
  }
  if ((grouping && /[nc]/.test(type)) || (grouping === ',' && /[boxX]/.test(type))) invalidSpec(value);
  if (typeof number === 'number' || /[eEfFgG%]/.test(type)) {
    return /^[eEfFgGn%]?$/.test(type) ? formatFloat(number, spec) : invalidSpec(value);
  }
  if (z || precision !== undefined || !/^[bcdnoxX]?$/.test(type)) invalidSpec(value);
  if (type !== 'c') return formatInteger(number, spec);
  return sign || alternate ? invalidSpec(value) : pad(character(number), spec.width, spec.fill, spec.align);
}

/** `str.format`. With `html`, the values are escaped. */
export class BraceFormatter {
  private nextIndex = 0;
  private numbering: 'automatic' | 'manual' | undefined;

  constructor(
    private readonly args: Value[],
    private readonly named: (name: string) => Value | undefined,
    private readonly html: boolean,
  ) {}

  format(format: string): string {
    const output = new TextBuffer();
    for (const [text, field, conversion, spec = ''] of format.matchAll(piece)) {
      if (text === '{' || text === '}') fail('value', 'the format string has an unmatched brace', 'write it twice');
      if (field === undefined) {
        output.write(text === '{{' || text === '}}' ? text.charAt(0) : text);
        continue;
      }
      const value = this.convert(this.lookUp(field), conversion);
      if (this.html && isHtml(value) && spec !== '') invalidSpec(value);
      const formatted = formatValue(value, this.format(spec));
      output.write(this.html && !isHtml(value) ? escapeHtmlText(formatted) : formatted);
    }
    return output.text;
  }

  private convert(value: Value, conversion: string | undefined): Value {
    if (conversion === undefined) return value;
    if (conversion === 's' || conversion === 'r') return conversion === 's' ? str(value) : repr(value);
    return conversion === 'a' ? escapeNonAscii(repr(value)) : fail('value', 'a conversion must be !s, !r or !a');
  }

  private lookUp(field: string): Value {
    const name = /^[^.[]*/.exec(field)?.[0] ?? '';
    let value = /^\d*$/.test(name) ? this.positional(name) : this.named(name);
    for (const [, attribute, key] of field.slice(name.length).matchAll(accessor)) {
      if (value === undefined) break;
      if (attribute !== undefined) value = attributeOf(value, attribute);
      else value = key === undefined ? undefined : itemOf(value, /^\d+$/.test(key) ? BigInt(key) : key);
    }
    return value === undefined ? fail('value', 'the format string names a value that is not given') : value;
  }

  private positional(digits: string): Value | undefined {
    const numbering = digits === '' ? 'automatic' : 'manual';
    if ((this.numbering ??= numbering) !== numbering) fail('value', 'a format string cannot mix {} with {0}');
    return this.args[digits === '' ? this.nextIndex++ : Number(digits)];
  }
}
