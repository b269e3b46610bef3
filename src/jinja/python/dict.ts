import { fail } from '../fault.ts';
import { checkItemCount, joinMapped, spend } from '../limits.ts';
import { Markup, PyObject, Tuple, typeName, wrongType, type Names, type Value } from './value.ts';

type HashKey = string | bigint | number | null | PyObject;
export type Entry = [key: Value, value: Value];

const objectNumbers = new WeakMap<PyObject, number>();
let objectCount = 0;

function hashText(value: Value): string {
  const key = hashKey(value);
  if (!(key instanceof PyObject)) return typeof key === 'string' ? `${key.length}:${key}` : String(key);
  if (!objectNumbers.has(key)) objectNumbers.set(key, objectCount++);
  return `#${objectNumbers.get(key)}`;
}

/** The same for values that Python treats as one key, such as `1`, `1.0` and `true`. A leading NUL marks non-strings. */
export function hashKey(value: Value): HashKey {
  if (typeof value === 'string') return value.charCodeAt(0) === 0 ? `\0${value}` : value;
  if (typeof value === 'boolean' || (typeof value === 'number' && Number.isInteger(value))) return BigInt(value);
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Markup) return hashKey(value.text);
  if (value instanceof Tuple) return `\0(${joinMapped(value.items, ',', hashText)})`;
  if (Array.isArray(value) || value instanceof Dict || isSetLike(value)) {
    fail('type', `a ${typeName(value)} cannot be a key or a member of a set`);
  }
  return value.identity ? `\0${value.typeName} ${value.identity()}` : value;
}

export class Dict extends PyObject {
  readonly typeName = 'dict';
  private table = new Map<HashKey, Entry>();
  /** While this is set, `table` holds only the entries read so far. */
  private pending: Names | undefined;

  constructor(entries: Iterable<readonly [Value, Value]> = []) {
    super();
    for (const [key, value] of entries) this.set(key, value);
  }

  /** A dict that asks `source` for each value when it is first needed. Copies of the dict ask again. */
  static lazy(source: Names): Dict {
    const dict = new Dict();
    dict.pending = source;
    return dict;
  }

  /** Entries that were never read stay unread in the copy. */
  copy(copyValue: (value: Value) => Value): Dict {
    const dict = new Dict();
    dict.pending = this.pending;
    spend(this.table.size);
    for (const [hash, [key, value]] of this.table) dict.table.set(hash, [key, copyValue(value)]);
    return dict;
  }

  get(key: Value): Value | undefined {
    const hash = hashKey(key);
    const entry = this.table.get(hash);
    if (entry !== undefined || this.pending === undefined) return entry?.[1];
    const name = key instanceof Markup ? key.text : key;
    const value = typeof name === 'string' ? this.pending.get(name) : undefined;
    if (value !== undefined) this.table.set(hash, [name, value]);
    return value;
  }

  set(key: Value, value: Value): void {
    const table = this.complete();
    const hash = hashKey(key);
    const entry = table.get(hash);
    if (entry === undefined) table.set(hash, [key, value]);
    else entry[1] = value;
    spend();
    checkItemCount(table.size);
  }

  delete(key: Value): void {
    this.complete().delete(hashKey(key));
  }

  clear(): void {
    this.complete().clear();
  }

  *entries(): Iterable<Readonly<Entry>> {
    const table = this.complete();
    const size = table.size;
    for (const entry of table.values()) {
      yield entry;
      if (table.size !== size) fail('value', 'the dict changed size during the loop over it');
    }
  }

  override item(key: Value): Value | undefined {
    return this.get(key);
  }

  override *iterate(): Iterable<Value> {
    for (const [key] of this.entries()) yield key;
  }

  override *attributeNames(): Iterable<string> {
    for (const key of this.iterate()) if (typeof key === 'string') yield key;
  }

  override length(): number {
    return this.complete().size;
  }

  private complete(): Map<HashKey, Entry> {
    if (this.pending !== undefined) {
      const table = new Map<HashKey, Entry>();
      for (const key of this.pending.keys()) table.set(hashKey(key), [key, this.get(key) ?? null]);
      this.table = table;
      this.pending = undefined;
    }
    return this.table;
  }
}

export function needDict(value: Value): Dict {
  return value instanceof Dict ? value : wrongType(value, 'a dict');
}

/** What `keys()`, `values()` and `items()` return. */
export class DictView extends PyObject {
  readonly typeName: string;

  constructor(
    readonly dict: Dict,
    readonly part: 'keys' | 'values' | 'items',
  ) {
    super();
    this.typeName = `dict_${part}`;
  }

  override *iterate(): Iterable<Value> {
    for (const entry of this.dict.entries()) {
      yield this.part === 'items' ? new Tuple([...entry]) : entry[this.part === 'keys' ? 0 : 1];
    }
  }

  override length(): number {
    return this.dict.length();
  }
}

/** What subtracting from a dict's keys gives. */
export class PySet extends PyObject {
  readonly typeName = 'set';

  constructor(readonly members: Dict) {
    super();
  }

  override iterate(): Iterable<Value> {
    const members = [...this.members.iterate()];
    // Python orders strings differently on every run, so any order is one of its own. That is not so for numbers.
    if (members.length > 1 && members.some((member) => typeof member !== 'string')) {
      fail('unsupported', 'only a set of strings can be listed');
    }
    return members;
  }

  override length(): number {
    return this.members.length();
  }
}

export function isSetLike(value: Value): value is PySet | DictView {
  return value instanceof PySet || (value instanceof DictView && value.part !== 'values');
}
