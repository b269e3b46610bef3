import { fail } from '../fault.ts';
import { spend } from '../limits.ts';
import { exponentSuffix, floatRepr, isNegative, scaleDecimal, significantDigits } from './floats.ts';
import { absolute, toFloat, type PyNumber } from './numbers.ts';
import { str } from './print.ts';
import { pad } from './text.ts';

/** What `%` and `format()` can say about one value. An empty string leaves that part to the value's type. */
export interface FormatSpec {
  fill: string;
  align: string;
  sign: string;
  alternate: boolean;
  width: number;
  grouping: string;
  precision: number | undefined;
  type: string;
  /** `z`: a float that rounds to zero loses its minus. */
  unsignedZero?: boolean;
}

const radixes: Record<string, number> = { b: 2, o: 8, x: 16, X: 16 };
const maxPrecision = 5000;

function withPoint(digits: string, whole: number, alternate: boolean): string {
  return digits.length > whole || alternate ? `${digits.slice(0, whole)}.${digits.slice(whole)}` : digits;
}

function fixed(value: number, places: number, alternate: boolean): string {
  const digits = String(scaleDecimal(value, places)).padStart(places + 1, '0');
  return withPoint(digits, digits.length - places, alternate);
}

function general(value: number, precision: number, { type, alternate }: FormatSpec): string {
  const [digits, exponent] = significantDigits(value, precision);
  const trim = (text: string): string => (alternate || !text.includes('.') ? text : text.replace(/\.?0*$/, ''));
  if (exponent < -4 || exponent >= precision - Number(type === '')) {
    return trim(withPoint(digits, 1, alternate)) + exponentSuffix(exponent);
  }
  const text = trim(fixed(value, precision - 1 - exponent, alternate));
  return type === '' && !text.includes('.') ? `${text}.0` : text;
}

function floatMagnitude(value: number, spec: FormatSpec): string {
  const { precision = 6, alternate } = spec;
  if (!Number.isFinite(value)) return floatRepr(value);
  if (spec.type === '' && spec.precision === undefined)
    return floatRepr(value).replace(/^\d(?=e)/, alternate ? '$&.' : '$&');
  if (/[fF%]/.test(spec.type)) return fixed(value, precision, alternate);
  if (!/[eE]/.test(spec.type)) return general(value, precision || 1, spec);
  const [digits, exponent] = significantDigits(value, precision + 1);
  return withPoint(digits, 1, alternate) + exponentSuffix(exponent);
}

/** Zeros that fill the width are grouped like the digits. */
function grouped(digits: string, separator: string, size: number, width: number): string {
  const padded = pad(digits, width - Math.floor((width - 1) / (size + 1)), '0', '>');
  const groups: string[] = [];
  for (let end = padded.length; end > 0; end -= size) groups.push(padded.slice(Math.max(0, end - size), end));
  return groups.reverse().join(separator);
}

function layOut(negative: boolean, prefix: string, magnitude: string, spec: FormatSpec): string {
  const lead = (negative ? '-' : spec.sign.replace('-', '')) + prefix;
  const isDecimal = radixes[spec.type] === undefined;
  let body = magnitude;
  const whole = isDecimal ? (/^\d*/.exec(body)?.[0] ?? '') : body;
  if (spec.grouping !== '' && whole !== '') {
    const rest = body.slice(whole.length);
    const width = spec.fill === '0' && spec.align === '=' ? spec.width - lead.length - rest.length : 1;
    body = grouped(whole, spec.grouping, isDecimal ? 3 : 4, Math.max(width, 1)) + rest;
  }
  if (spec.align === '=') return lead + pad(body, spec.width - lead.length, spec.fill, '>');
  return pad(lead + body, spec.width, spec.fill, spec.align || '>');
}

export function character(code: bigint): string {
  return code < 0n || code > 0x10ffffn
    ? fail('value', 'the number is not a character')
    : String.fromCodePoint(Number(code));
}

/** A precision gives the least number of digits, as it does for `%`. */
export function formatInteger(value: bigint, spec: FormatSpec): string {
  const radix = radixes[spec.type];
  const digits = radix === undefined ? str(absolute(value)) : absolute(value).toString(radix);
  const magnitude = pad(spec.type === 'X' ? digits.toUpperCase() : digits, spec.precision ?? 0, '0', '>');
  return layOut(value < 0n, radix !== undefined && spec.alternate ? `0${spec.type}` : '', magnitude, spec);
}

export function formatFloat(number: PyNumber, spec: FormatSpec): string {
  if ((spec.precision ?? 0) > maxPrecision) fail('limit', `a precision can be at most ${maxPrecision}`);
  spend(5 + (spec.precision ?? 0) / 10);
  const value = toFloat(number) * (spec.type === '%' ? 100 : 1);
  const magnitude = floatMagnitude(Math.abs(value), spec) + (spec.type === '%' ? '%' : '');
  const negative = isNegative(value) && !(spec.unsignedZero && /^[0.]*(?:[e%]|$)/.test(magnitude));
  return layOut(negative, '', /[EFG]/.test(spec.type) ? magnitude.toUpperCase() : magnitude, spec);
}
