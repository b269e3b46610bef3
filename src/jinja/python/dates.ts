import { fail } from '../fault.ts';
import { floorDivide } from './numbers.ts';
import { bindMethod, native, table, unsupported, type Native } from './signature.ts';
import { needText, PyObject, type Value } from './value.ts';

export const microsPerSecond = 1_000_000n;

const weekdays = ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday', 'Sunday'];
const months = 'January February March April May June July August September October November December'.split(' ');
const fieldNames = ['year', 'month', 'day', 'hour', 'minute', 'second', 'microsecond'];

function padded(value: number, width = 2): string {
  return String(value).padStart(width, '0');
}

/** Microseconds since 1970 on a clock that shows `fields`, which run from the year down to the microsecond. */
export function toWallClock(fields: number[]): bigint {
  const [year = 0, month = 1, day = 1, hour = 0, minute = 0, second = 0, micros = 0] = fields;
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day || hour > 23 || minute > 59 || second > 59) {
    fail('value', 'there is no such date or time');
  }
  return BigInt(date.setUTCHours(hour, minute, second)) * 1000n + BigInt(micros);
}

const methods = table<Native<PyDate>>({
  isoformat: native('', (date) => date.iso('T')),
  strftime: native('format', (date, format) => date.format(needText(format))),
  weekday: native('', (date) => BigInt(date.weekday)),
  isoweekday: native('', (date) => BigInt(date.weekday + 1)),
});

/** Python's date and datetime. */
export class PyDate extends PyObject {
  readonly fields: number[];
  readonly weekday: number;

  /** `offset` is in seconds east of UTC, and undefined without a zone. */
  constructor(
    readonly typeName: 'date' | 'datetime',
    readonly wallClock: bigint,
    readonly offset?: number,
  ) {
    super();
    const seconds = floorDivide(wallClock, microsPerSecond);
    const date = new Date(Number(seconds) * 1000);
    const year = date.getUTCFullYear();
    if (!(year >= 1 && year <= 9999)) fail('value', 'the year is out of range');
    const time = [date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()];
    const micros = Number(wallClock - seconds * microsPerSecond);
    this.fields = [year, date.getUTCMonth() + 1, date.getUTCDate(), ...time, micros];
    this.weekday = (date.getUTCDay() + 6) % 7;
  }

  get instant(): bigint {
    return this.wallClock - BigInt(this.offset ?? 0) * microsPerSecond;
  }

  iso(separator: string): string {
    const day = `${padded(this.fields[0] ?? 0, 4)}-${this.format('%m-%d')}`;
    if (this.typeName === 'date') return day;
    return day + separator + this.format(this.fields[6] === 0 ? '%T' : '%T.%f') + this.zoneText(':');
  }

  format(pattern: string): string {
    const [year = 0, month = 1, day = 1, hour = 0, minute = 0, second = 0, micros = 0] = this.fields;
    const [monthName = '', dayName = ''] = [months[month - 1], weekdays[this.weekday]];
    const twoDigits = { y: year % 100, m: month, d: day, H: hour, I: hour % 12 || 12, M: minute, S: second };
    const parts: Record<string, string> = {
      ...Object.fromEntries(Object.entries(twoDigits).map(([letter, value]) => [letter, padded(value)])),
      Y: String(year),
      f: padded(micros, 6),
      p: hour < 12 ? 'AM' : 'PM',
      z: this.zoneText(''),
      A: dayName,
      a: dayName.slice(0, 3),
      B: monthName,
      b: monthName.slice(0, 3),
      F: `${year}-${padded(month)}-${padded(day)}`,
      T: [hour, minute, second].map((value) => padded(value)).join(':'),
      '%': '%',
    };
    return pattern.replace(/%(.?)/gs, (_all, letter: string) => parts[letter] ?? unsupported('this date directive'));
  }

  private zoneText(separator: string): string {
    if (this.offset === undefined) return '';
    const size = Math.abs(this.offset);
    const parts = [Math.floor(size / 3600), Math.floor(size / 60) % 60, ...(size % 60 === 0 ? [] : [size % 60])];
    return (this.offset < 0 ? '-' : '+') + parts.map((part) => padded(part)).join(separator);
  }

  override attribute(name: string): Value {
    const field = this.fields.slice(0, this.typeName === 'date' ? 3 : 7)[fieldNames.indexOf(name)];
    if (field !== undefined) return BigInt(field);
    return bindMethod<PyDate>(this, name, methods) ?? unsupported(`the attribute '${name}' of a date`);
  }

  override repr(): string {
    const count = this.typeName === 'date' ? 3 : this.fields[6] ? 7 : this.fields[5] ? 6 : 5;
    const parts: (string | number)[] = this.fields.slice(0, count);
    if (this.offset === 0) parts.push('tzinfo=datetime.timezone.utc');
    else if (this.offset !== undefined) {
      const delta = this.offset < 0 ? `days=-1, seconds=${this.offset + 86_400}` : `seconds=${this.offset}`;
      parts.push(`tzinfo=datetime.timezone(datetime.timedelta(${delta}))`);
    }
    return `datetime.${this.typeName}(${parts.join(', ')})`;
  }

  override toText(): string {
    return this.iso(' ');
  }

  override identity(): string {
    return `${this.instant}${this.offset === undefined ? '' : 'Z'}`;
  }

  override compare(other: Value): number | undefined {
    if (!(other instanceof PyDate) || other.typeName !== this.typeName) return undefined;
    if (typeof other.offset !== typeof this.offset) fail('type', 'cannot compare times with and without a zone');
    return Number(this.instant - other.instant);
  }
}
