import { randomInt } from 'node:crypto';
import { fail } from '../fault.ts';
import { joinMapped } from '../limits.ts';
import { attributeOf, missingMember } from '../python/attributes.ts';
import { equals, order, sortBy } from '../python/comparison.ts';
import { DictView, hashKey, needDict, PySet } from '../python/dict.ts';
import { binary } from '../python/operators.ts';
import { escapeHtml, isHtml, str } from '../python/print.ts';
import { itemOf, iterate, lengthOf, sliceOf, toList } from '../python/sequences.ts';
import { native, nativeAtSite, type Native } from '../python/signature.ts';
import {
  asText,
  isTruthy,
  likeText,
  Markup,
  needIndex,
  needNumber,
  needText,
  PyIterator,
  Tuple,
  Undefined,
  wrongType,
  type Value,
} from '../python/value.ts';
import type { Scope } from '../runtime/scope.ts';
import { attributeGetter, keyGetter } from './attribute-path.ts';

function lazy(signature: string, generate: (value: Value, ...args: Value[]) => Iterable<Value>): Native {
  return native(signature, (value, ...args) => new PyIterator(generate(value, ...args)));
}

function orUndefined(item: Value | undefined, which: string): Value {
  return item === undefined ? new Undefined(`an empty sequence has no ${which} element`) : item;
}

function* batch(value: Value, size: Value, filler: Value = null): Iterable<Value> {
  let row: Value[] = [];
  for (const item of iterate(value)) {
    if (equals(BigInt(row.length), size)) {
      yield row;
      row = [];
    }
    row.push(item);
  }
  if (row.length === 0) return;
  const isShort = filler !== null && order(BigInt(row.length), size) < 0;
  yield isShort ? binary('+', row, binary('*', [filler], binary('-', size, BigInt(row.length)))) : row;
}

function* columns(value: Value, slices: Value, filler: Value = null): Iterable<Value> {
  const [items, count] = [toList(value), needIndex(slices)];
  if (count === 0) fail('value', 'the number of slices cannot be zero');
  const [size, longer] = [Math.floor(items.length / count), items.length % count];
  const startOf = (index: number): number => index * size + Math.min(index, longer);
  for (let index = 0; index < count; index++) {
    const column = items.slice(startOf(index), startOf(index + 1));
    yield filler !== null && index >= longer ? [...column, filler] : column;
  }
}

function* unique(value: Value, caseSensitive: Value = false, attribute: Value = null): Iterable<Value> {
  const [keyOf, seen] = [keyGetter(attribute, caseSensitive), new Set()];
  for (const item of iterate(value)) {
    const key = hashKey(keyOf(item));
    if (!seen.has(key)) yield item;
    seen.add(key);
  }
}

function extreme(sign: 1 | -1): Native {
  return native('case_sensitive?, attribute?', (value, caseSensitive = false, attribute = null) => {
    const keyOf = keyGetter(attribute, caseSensitive);
    let best: { item: Value; key: Value } | undefined;
    for (const item of iterate(value)) {
      const key = keyOf(item);
      if (best === undefined || order(key, best.key) * sign > 0) best = { item, key };
    }
    return orUndefined(best?.item, sign > 0 ? 'largest' : 'smallest');
  });
}

function sort(value: Value, reverse: Value = false, caseSensitive: Value = false, attribute: Value = null): Value {
  const getters = (asText(attribute)?.split(',') ?? [attribute]).map((path) => keyGetter(path, caseSensitive));
  return sortBy(toList(value), (item) => getters.map((get) => get(item)), needIndex(reverse) !== 0);
}

function sortEntries(value: Value, caseSensitive: Value = false, by: Value = 'key', reverse: Value = false): Value {
  if (by !== 'key' && by !== 'value') fail('value', "'by' must be 'key' or 'value'");
  const pairs = toList(new DictView(needDict(value), 'items'));
  return sortBy(pairs, keyGetter(by === 'key' ? 0n : 1n, caseSensitive), needIndex(reverse) !== 0);
}

function groupBy(value: Value, attribute: Value, fallback: Value = null, caseSensitive: Value = false): Value {
  const [keyOf, labelOf] = [keyGetter(attribute, caseSensitive, fallback), attributeGetter(attribute, fallback)];
  const groups: { key: Value; label: Value; members: Value[] }[] = [];
  for (const item of sortBy(toList(value), keyOf)) {
    const [key, last] = [keyOf(item), groups.at(-1)];
    if (last && equals(last.key, key)) last.members.push(item);
    else groups.push({ key, label: labelOf(item), members: [item] });
  }
  return groups.map(({ label, members }) => new Tuple([label, members], ['grouper', 'list']));
}

function join(value: Value, site: Scope, separator: Value = '', attribute: Value = null): Value {
  const items = toList(value).map(attributeGetter(attribute));
  const asHtml = site.context.autoescape && (isHtml(separator) || items.some(isHtml));
  return asHtml
    ? new Markup(joinMapped(items, escapeHtml(separator), escapeHtml))
    : joinMapped(items, str(separator), str);
}

/** What the float `a + b` loses to rounding. */
function roundingLoss(a: number, b: number): number {
  return Math.abs(a) >= Math.abs(b) ? a - (a + b) + b : b - (a + b) + a;
}

/** Python 3.12 and later add back what rounding lost, so 0.1, 0.2 and 0.3 make 0.6. */
function sum(value: Value, attribute: Value = null, start: Value = 0n): Value {
  if (asText(start) !== undefined) fail('type', 'strings cannot be summed', "use '| join'");
  const get = attributeGetter(attribute);
  let total = start;
  let lost = 0;
  for (const item of iterate(value)) {
    const term = get(item);
    if (typeof total === 'number') lost += roundingLoss(total, Number(needNumber(term)));
    total = binary('+', total, term);
  }
  return lost !== 0 && Number.isFinite(lost) ? binary('+', total, lost) : total;
}

function last(value: Value): Value {
  if (value instanceof PyIterator || value instanceof PySet) {
    fail('type', `a ${value.typeName} has no last element`, "add '| list' before it");
  }
  const item = (Array.isArray(value) ? value : toList(value)).at(-1);
  return typeof item === 'string' ? likeText(value, item) : orUndefined(item, 'last');
}

/** Reads the list itself, which a loop may be changing. */
function* backwards(list: Value[], length: number): Iterable<Value> {
  for (let index = length - 1; index >= 0 && index < list.length; index--) yield list[index] ?? null;
}

function reverse(value: Value): Value {
  if (asText(value) !== undefined) return sliceOf(value, [null, null, -1n]);
  if (Array.isArray(value)) return new PyIterator(backwards(value, value.length));
  const reversed = toList(value).reverse();
  return value instanceof PyIterator || value instanceof PySet ? reversed : new PyIterator(reversed);
}

function random(value: Value, site: Scope): Value {
  site.environment.host.onUnrepeatable?.();
  const length = lengthOf(value);
  const item = length === 0 ? undefined : itemOf(value, BigInt(randomInt(length)));
  return length > 0 && item === undefined ? wrongType(value, 'a list or string') : orUndefined(item, 'random');
}

const length = native('', (value) => BigInt(lengthOf(value)));
const withDefault = native('default_value?, boolean?', (value, fallback = '', boolean = false) =>
  value instanceof Undefined || (isTruthy(boolean) && !isTruthy(value)) ? fallback : value,
);

export const listFilters: Record<string, Native> = {
  attr: native('name', (value, name) => {
    const attribute = attributeOf(value, needText(name));
    return attribute === undefined ? missingMember(value, name, 'the attribute') : attribute;
  }),
  batch: lazy('linecount, fill_with?', batch),
  count: length,
  d: withDefault,
  default: withDefault,
  dictsort: native('case_sensitive?, by?, reverse?', sortEntries),
  first: native('', (value) => {
    const [item] = iterate(value);
    return orUndefined(item, 'first');
  }),
  groupby: native('attribute, default?, case_sensitive?', groupBy),
  items: lazy('', function* (value) {
    if (!(value instanceof Undefined)) yield* new DictView(needDict(value), 'items').iterate();
  }),
  join: nativeAtSite('d?, attribute?', join),
  last: native('', last),
  length,
  list: native('', toList),
  max: extreme(1),
  min: extreme(-1),
  random: nativeAtSite('', random),
  reverse: native('', reverse),
  slice: lazy('slices, fill_with?', columns),
  sort: native('reverse?, case_sensitive?, attribute?', sort),
  sum: native('attribute?, start?', sum),
  unique: lazy('case_sensitive?, attribute?', unique),
};
