import { fail } from '../fault.ts';
import { checkItemCount, spendOnItems } from '../limits.ts';
import { matches, sortBy } from './comparison.ts';
import { Dict, DictView } from './dict.ts';
import { iterate, toList, unpack } from './sequences.ts';
import { native, nativeAtSite, noKwargs, table, type Native } from './signature.ts';
import { isTruthy, needIndex, PyObject, Tuple, wrongType, type Kwargs, type Value } from './value.ts';

/** A method that changes its object and, as in Python, returns none. */
function mutator<Self>(signature: string, change: (self: Self, ...args: Value[]) => unknown): Native<Self> {
  return native(signature, (self, ...args) => {
    change(self, ...args);
    return null;
  });
}

function indexOf(
  items: readonly Value[],
  wanted: Value,
  start: Value = 0n,
  stop: Value = BigInt(items.length),
): number {
  const [from = 0, to = 0] = [start, stop].map(needIndex).map((bound) => (bound < 0 ? bound + items.length : bound));
  const index = items.findIndex((item, at) => at >= from && at < to && matches(item, wanted));
  return index < 0 ? fail('value', 'the value is not in the list') : index;
}

function position(list: Value[], index: Value): number {
  const at = needIndex(index);
  if (at < -list.length || at >= list.length) fail('value', 'the list has no element at that index');
  return at < 0 ? at + list.length : at;
}

function splice(list: Value[], at: number, removed: number, ...added: Value[]): Value {
  spendOnItems(at === list.length - 1 ? 1 : list.length + added.length);
  return list.splice(at, removed, ...added)[0] ?? null;
}

/** A generator, such as `reject('in', list)`, sees each element as soon as it is added. */
function extend(list: Value[], items: Value): void {
  for (const item of Array.isArray(items) ? toList(items) : iterate(items)) checkItemCount(list.push(item));
}

const sort = nativeAtSite('*, key?, reverse?', (self, site, key = null, reverse = false) => {
  const list = self as Value[];
  const keyOf = (item: Value): Value => {
    if (key === null) return item;
    return key instanceof PyObject && key.call ? key.call([item], noKwargs, site) : wrongType(key, 'a function');
  };
  sortBy(list, keyOf, isTruthy(reverse)).forEach((item, index) => (list[index] = item));
  return null;
});

const searchMethods: Record<string, Native<readonly Value[]>> = {
  count: native('value, /', (items, wanted) => BigInt(items.filter((item) => matches(item, wanted)).length)),
  index: native('value, start?, stop?, /', (items, wanted, ...bounds) => BigInt(indexOf(items, wanted, ...bounds))),
};

export const tupleMethods = table(searchMethods);

export const listMethods = table<Native<Value[]>>({
  ...searchMethods,
  append: mutator('object, /', (list, item) => checkItemCount(list.push(item))),
  clear: mutator('', (list) => list.splice(0)),
  copy: native('', (list) => toList(list)),
  extend: mutator('iterable, /', extend),
  insert: mutator('index, object, /', (list, index, item) => splice(list, needIndex(index), 0, item)),
  pop: native('index?, /', (list, index = -1n) => splice(list, position(list, index), 1)),
  remove: mutator('value, /', (list, item) => splice(list, indexOf(list, item), 1)),
  reverse: mutator('', (list) => spendOnItems(list.reverse().length)),
  sort,
  __setitem__: mutator('index, value, /', (list, index, item) => (list[position(list, index)] = item)),
  __delitem__: mutator('index, /', (list, index) => splice(list, position(list, index), 1)),
});

/** Adds what `dict(...)` takes: a dict or pairs, then named values. */
export function updateDict(dict: Dict, args: Value[], kwargs: Kwargs): Dict {
  if (args.length > 1) fail('type', `takes at most 1 positional argument, got ${args.length}`);
  for (const source of args) {
    for (const pair of iterate(source instanceof Dict ? new DictView(source, 'items') : source)) {
      const [key = null, value = null] = unpack(pair, 2);
      dict.set(key, value);
    }
  }
  for (const [key, value] of kwargs) dict.set(key, value);
  return dict;
}

function removeKey(dict: Dict, key: Value, fallback?: Value): Value {
  const value = dict.get(key);
  if (value === undefined) return fallback === undefined ? fail('value', 'the dict has no such key') : fallback;
  dict.delete(key);
  return value;
}

function valueOr(dict: Dict, key: Value, fallback: Value = null): Value {
  const value = dict.get(key);
  return value === undefined ? fallback : value;
}

export const dictMethods = table<Native<Dict>>({
  clear: mutator('', (dict) => dict.clear()),
  copy: native('', (dict) => new Dict(dict.entries())),
  fromkeys: native(
    'iterable, value?, /',
    (_dict, keys, value = null) => new Dict(toList(keys).map((key) => [key, value])),
  ),
  get: native('key, default?, /', valueOr),
  items: native('', (dict) => new DictView(dict, 'items')),
  keys: native('', (dict) => new DictView(dict, 'keys')),
  pop: native('key, default?, /', removeKey),
  popitem: native('', (dict) => {
    const [key = fail('value', 'the dict is empty')] = toList(dict).slice(-1);
    return new Tuple([key, removeKey(dict, key)]);
  }),
  setdefault: native('key, default?, /', (dict, key, fallback = null) => {
    dict.set(key, valueOr(dict, key, fallback));
    return valueOr(dict, key);
  }),
  update: (dict, args, kwargs) => {
    updateDict(dict, args, kwargs);
    return null;
  },
  values: native('', (dict) => new DictView(dict, 'values')),
  __setitem__: mutator('key, value, /', (dict, key, value) => dict.set(key, value)),
  __delitem__: mutator('key, /', removeKey),
});
