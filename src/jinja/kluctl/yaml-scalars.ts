// How PyYAML reads an unquoted scalar. It follows YAML 1.1, but not for `y`, `n` or `1e3`.
import { fail } from '../fault.ts';
import { PyDate, toWallClock } from '../python/dates.ts';
import { parseFloatValue, parseInteger } from '../python/numbers.ts';
import type { Value } from '../python/value.ts';

const sixties = '(?::[0-5]?\\d)+';
const timestamp =
  /^(\d{4})-(\d\d?)-(\d\d?)(?:(?:[Tt]|[ \t]+)(\d\d?):(\d\d):(\d\d)(?:\.(\d*))?(?:[ \t]*(?:(Z)|([-+])(\d\d?)(?::(\d\d))?))?)?$/;

const implicitTypes = Object.entries({
  null: /^(?:~|null|Null|NULL|)$/,
  bool: /^(?:[Yy]es|YES|[Nn]o|NO|[Tt]rue|TRUE|[Ff]alse|FALSE|[Oo]n|ON|[Oo]ff|OFF)$/,
  int: new RegExp(`^[-+]?(?:0b[01_]+|0x[\\da-fA-F_]+|0[0-7_]*|[1-9][\\d_]*(?:${sixties})?)$`),
  float: new RegExp(
    `^(?:(?:[-+]?\\d[\\d_]*\\.[\\d_]*|\\.\\d[\\d_]*)(?:[eE][-+]\\d+)?|[-+]?\\d[\\d_]*${sixties}\\.[\\d_]*` +
      '|[-+]?\\.(?:inf|Inf|INF)|\\.(?:nan|NaN|NAN))$',
  ),
  // A date without a time needs two digits for the month and the day.
  timestamp: new RegExp(`^(?=.{10})${timestamp.source.slice(1)}`),
  merge: /^<<$/,
  value: /^=$/,
});

/** The YAML type, such as `int`, that a plain scalar has. */
export function implicitType(text: string): string {
  return implicitTypes.find(([, pattern]) => pattern.test(text))?.[0] ?? 'str';
}

function invalid(type: string): never {
  fail('value', `the YAML holds an invalid ${type}`);
}

function readInteger(digits: string): bigint {
  const read = (text: string, base: number): bigint => parseInteger(text, base) ?? invalid('integer');
  if (digits.startsWith('0')) return read(digits, /^0[bx]/.test(digits) ? 0 : 8);
  return digits.split(':').reduce((total, part) => total * 60n + read(part, 10), 0n);
}

function readFloat(digits: string): number {
  const parts = digits.replace(/^\.(?=inf|nan)/i, '').split(':');
  return parts.reverse().reduce((total, part, index) => total + parseFloatValue(part) * 60 ** index, 0);
}

function readTimestamp(text: string): PyDate {
  const [, year, month, day, hour, minute, second, fraction = '', utc, sign, zoneHours = 0, zoneMinutes = 0] =
    timestamp.exec(text) ?? invalid('timestamp');
  if (hour === undefined) return new PyDate('date', toWallClock([year, month, day].map(Number)));
  const fields = [year, month, day, hour, minute, second, fraction.padEnd(6, '0').slice(0, 6)].map(Number);
  const size = Number(zoneHours) * 3600 + Number(zoneMinutes) * 60;
  if (size >= 86_400) invalid('timestamp');
  return new PyDate('datetime', toWallClock(fields), sign === '-' ? 0 - size : (sign ?? utc) ? size : undefined);
}

export function readScalar(text: string, type: string): Value {
  if (type === 'str' || type === 'value') return text;
  if (type === 'null') return null;
  if (type === 'timestamp') return readTimestamp(text);
  if (type === 'bool')
    return /^(?:yes|true|on)$/i.test(text) || (/^(?:no|false|off)$/i.test(text) ? false : invalid('boolean'));
  if (type !== 'int' && type !== 'float') fail('value', 'the YAML holds a tag or merge key that cannot be read there');
  const digits = text.replaceAll('_', '').replace(/^[-+]/, '');
  const size = type === 'int' ? readInteger(digits) : readFloat(digits);
  return text.startsWith('-') ? -size : size;
}
