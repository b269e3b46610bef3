import { fail } from '../fault.ts';
import { spend } from '../limits.ts';
import { microsPerSecond, PyDate, toWallClock } from '../python/dates.ts';
import { floorDivide, round, truncate } from '../python/numbers.ts';
import { bindMethod, functionTable, native, table, type Native } from '../python/signature.ts';
import { asNumber, needText, PyObject, type Value } from '../python/value.ts';
import type { Scope } from '../runtime/scope.ts';

const clock = '(\\d\\d)(?::?(\\d\\d)(?::?(\\d\\d)(?:[.,](\\d+))?)?)?';
const isoTime = new RegExp(
  `^(\\d{4})-?(?:(\\d\\d)-?(\\d\\d)|W(\\d\\d)(?:-?([1-7]))?)(?:.${clock}(?:(Z)|([-+])${clock})?)?$`,
  's',
);
const microsPerDay = 86_400n * microsPerSecond;
const zoneFormats = new Map<string | undefined, Intl.DateTimeFormat>();

/** Seconds east of UTC at an instant. Without a zone, the machine's. */
function offsetAt(instant: bigint, timeZone?: string): number {
  spend(50);
  let format = zoneFormats.get(timeZone?.toLowerCase());
  try {
    format ??= new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    fail('value', 'there is no such time zone', 'use a name such as Europe/Berlin');
  }
  zoneFormats.set(timeZone?.toLowerCase(), format);
  const text = format.format(Number(floorDivide(instant, 1000n)));
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT([-+−])(\d+):(\d+)(?::(\d+))?/.exec(text) ?? [];
  return toSeconds(hours, minutes, seconds) * (sign === '+' || sign === undefined ? 1 : -1);
}

function toSeconds(hours: string | number, minutes: string | number, seconds: string | number): number {
  return Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
}

/** The offset in force when a zone's clocks show `wallClock`. Around a change of the clocks, the earlier one. */
function offsetOfWallClock(wallClock: bigint, zone?: string): number {
  const [before, after] = [offsetAt(wallClock - microsPerDay, zone), offsetAt(wallClock + microsPerDay, zone)];
  const fits = (offset: number): boolean => offsetAt(wallClock - BigInt(offset) * microsPerSecond, zone) === offset;
  return !fits(before) && fits(after) ? after : before;
}

function field(index: number, factor = 1): Native<Time> {
  return native('', (time) => BigInt((time.date.fields[index] ?? 0) * factor));
}

const methods = table<Native<Time>>({
  as_timezone: native('tz', ({ date }, name) => {
    const zone = needText(name);
    const instant = date.wallClock - BigInt(date.offset ?? offsetOfWallClock(date.wallClock)) * microsPerSecond;
    const offset = offsetAt(instant, zone);
    return new Time(new PyDate('datetime', instant + BigInt(offset) * microsPerSecond, offset), zone);
  }),
  weekday: native('', (time) => BigInt(time.date.weekday)),
  hour: field(3),
  minute: field(4),
  second: field(5),
  nanosecond: field(6, 1000),
});

class Time extends PyObject {
  readonly typeName = 'time';

  constructor(
    public date: PyDate,
    private readonly zone?: string,
  ) {
    super();
  }

  override attribute(name: string): Value | undefined {
    return name === 't' ? this.date : bindMethod<Time>(this, name, methods);
  }

  override attributeNames(): Iterable<string> {
    return methods.keys();
  }

  override toText(): string {
    return this.date.iso('T');
  }

  override identity(): string {
    return this.date.identity();
  }

  override compare(other: Value): number | undefined {
    return other instanceof Time ? this.date.compare(other.date) : undefined;
  }

  /** Moves this very time, as Kluctl does: a template that reads it again must render the same. */
  override add(other: Value, sign: 1n | -1n): Value | undefined {
    const micros = asNumber(other);
    if (micros === undefined) return undefined;
    const wallClock = this.date.wallClock + sign * truncate(round(micros, 0));
    const moved = new PyDate('datetime', wallClock, this.date.offset);
    this.date =
      this.zone === undefined ? moved : new PyDate('datetime', wallClock, offsetOfWallClock(wallClock, this.zone));
    return this;
  }
}

/** The day on which an ISO week starts, plus `weekday` counted from 1. */
function weekDate(year: number, week: number, weekday: number): bigint {
  const fourth = new PyDate('date', toWallClock([year, 1, 4]));
  const monday = fourth.wallClock + BigInt((week - 1) * 7 - fourth.weekday) * microsPerDay;
  if (new PyDate('date', monday + 3n * microsPerDay).fields[0] !== year) fail('value', 'the year has no such week');
  return monday + BigInt(weekday - 1) * microsPerDay;
}

function parseIso(_site: Scope, text: Value): Time {
  const [, year, month, day, week, weekday = 1, hour = 0, minute = 0, second = 0, fraction = '', utc, sign, ...zone] =
    isoTime.exec(needText(text)) ?? fail('value', 'the text is not an ISO 8601 time, such as 2022-10-01T10:00:00');
  const midnight = week
    ? weekDate(Number(year), Number(week), Number(weekday))
    : toWallClock([year, month, day].map(Number));
  const sinceMidnight = toWallClock(
    [1970, 1, 1, hour, minute, second, fraction.padEnd(6, '0').slice(0, 6)].map(Number),
  );
  const size = toSeconds(zone[0] ?? 0, zone[1] ?? 0, zone[2] ?? 0);
  if (size >= 86_400 || zone[3] !== undefined) fail('value', 'the offset must be whole seconds below 24 hours');
  const offset = utc === undefined && sign === undefined ? undefined : sign === '-' ? 0 - size : size;
  return new Time(new PyDate('datetime', midnight + sinceMidnight, offset));
}

function now(isLocal: boolean): Native<Scope> {
  return native('', (site) => {
    site.environment.host.onUnrepeatable?.();
    const instant = BigInt(Date.now()) * 1000n;
    return new Time(new PyDate('datetime', instant + BigInt(isLocal ? offsetAt(instant) : 0) * microsPerSecond));
  });
}

export const timeMembers: ReadonlyMap<string, Value> = functionTable({
  now: now(true),
  utcnow: now(false),
  parse_iso: native('s', parseIso),
})
  .set('second', microsPerSecond)
  .set('minute', 60n * microsPerSecond)
  .set('hour', 3600n * microsPerSecond);
