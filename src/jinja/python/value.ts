import { fail } from '../fault.ts';
import type { Scope } from '../runtime/scope.ts';

/** A Python value: `bigint` is int, `number` is float and an array is a list. */
export type Value = null | boolean | bigint | number | string | Value[] | PyObject;

export type Kwargs = ReadonlyMap<string, Value>;

/** Values by name, which may be produced on demand. */
export interface Names {
  get(name: string): Value | undefined;
  keys(): Iterable<string>;
}

/** Every other value. Templates reach only what these methods hand out, never a JavaScript property. */
export abstract class PyObject {
  abstract readonly typeName: string;
  attribute?(name: string): Value | undefined;
  attributeNames?(): Iterable<string>;
  item?(key: Value): Value | undefined;
  call?(args: Value[], kwargs: Kwargs, site: Scope): Value;
  iterate?(): Iterable<Value>;
  length?(): number;
  /** Absent where Python would print a memory address. */
  repr?(): string;
  /** `str()`, where it differs from `repr()`. */
  toText?(): string;
  /** Objects of one type with the same identity are equal. Without it an object equals only itself. */
  identity?(): string;
  /** Undefined when the two have no order. */
  compare?(other: Value): number | undefined;
  add?(other: Value, sign: 1n | -1n): Value | undefined;
}

export class Tuple extends PyObject {
  readonly typeName = 'tuple';

  constructor(
    readonly items: readonly Value[],
    readonly fieldNames?: readonly string[],
  ) {
    super();
  }

  override attribute(name: string): Value | undefined {
    return this.items[this.fieldNames?.indexOf(name) ?? -1];
  }

  override iterate(): Iterable<Value> {
    return this.items;
  }

  override length(): number {
    return this.items.length;
  }
}

/** A string that counts as safe HTML, such as the result of `escape` or `tojson`. */
export class Markup extends PyObject {
  readonly typeName = 'Markup';

  constructor(readonly text: string) {
    super();
  }
}

export class Undefined extends PyObject {
  readonly typeName = 'Undefined';

  /** Only `x if false` gives one that is not strict: it prints as nothing and is false. */
  constructor(
    private readonly reason: string,
    private readonly hint?: () => string | undefined,
    readonly strict = true,
  ) {
    super();
  }

  fail(): never {
    fail('undefined', this.reason, this.hint?.());
  }

  check(): void {
    if (this.strict) this.fail();
  }

  override call(): never {
    this.fail();
  }

  override iterate(): Iterable<Value> {
    this.check();
    return [];
  }

  override length(): number {
    this.check();
    return 0;
  }

  override repr(): string {
    return 'Undefined';
  }

  override toText(): string {
    this.check();
    return '';
  }

  override identity(): string {
    return this.toText();
  }
}

/** Yields its elements lazily and only once. */
export class PyIterator extends PyObject {
  readonly typeName = 'generator';
  private readonly source: Iterator<Value>;

  constructor(source: Iterable<Value>) {
    super();
    this.source = source[Symbol.iterator]();
  }

  override iterate(): Iterable<Value> {
    // Without `return`, so that leaving a loop early keeps the rest.
    return { [Symbol.iterator]: () => ({ next: () => this.source.next() }) };
  }
}

export class Range extends PyObject {
  readonly typeName = 'range';

  constructor(
    readonly start: bigint,
    readonly stop: bigint,
    readonly step: bigint,
  ) {
    super();
  }

  override attribute(name: string): Value | undefined {
    return name === 'start' || name === 'stop' || name === 'step' ? this[name] : undefined;
  }

  at(index: number): bigint {
    return this.start + BigInt(index) * this.step;
  }

  override *iterate(): Iterable<Value> {
    for (let left = this.length(), value = this.start; left > 0; left--, value += this.step) yield value;
  }

  override length(): number {
    return Math.max(0, Number((this.stop - this.start + this.step + (this.step > 0n ? -1n : 1n)) / this.step));
  }

  override repr(): string {
    return `range(${this.start}, ${this.stop}${this.step === 1n ? '' : `, ${this.step}`})`;
  }

  override identity(): string {
    const length = this.length();
    return [length, this.start, this.step].slice(0, length + 1).join();
  }
}

export function typeName(value: Value): string {
  if (value === null) return 'NoneType';
  if (typeof value === 'object') return Array.isArray(value) ? 'list' : value.typeName;
  if (typeof value === 'string') return 'str';
  return typeof value === 'boolean' ? 'bool' : typeof value === 'bigint' ? 'int' : 'float';
}

export function isTruthy(value: Value): boolean {
  if (typeof value !== 'object') return Boolean(value) || Number.isNaN(value);
  if (value === null) return false;
  if (Array.isArray(value)) return value.length > 0;
  return value instanceof Markup ? value.text !== '' : value.length?.() !== 0;
}

/** The text of a str or Markup. */
export function asText(value: Value): string | undefined {
  return typeof value === 'string' ? value : value instanceof Markup ? value.text : undefined;
}

export function asInteger(value: Value): bigint | undefined {
  return typeof value === 'bigint' ? value : typeof value === 'boolean' ? BigInt(value) : undefined;
}

export function asNumber(value: Value): bigint | number | undefined {
  return typeof value === 'number' ? value : asInteger(value);
}

/** The elements of a list or tuple. */
export function asItems(value: Value): readonly Value[] | undefined {
  return Array.isArray(value) ? value : value instanceof Tuple ? value.items : undefined;
}

export function wrongType(value: Value, wanted: string): never {
  if (value instanceof Undefined) value.fail();
  fail('type', `expected ${wanted}, got ${typeName(value)}`);
}

export function needText(value: Value): string {
  return asText(value) ?? wrongType(value, 'a string');
}

export function needNumber(value: Value): bigint | number {
  return asNumber(value) ?? wrongType(value, 'a number');
}

export function needInteger(value: Value): bigint {
  return asInteger(value) ?? wrongType(value, 'an integer');
}

/** For sizes, counts and positions. */
export function needIndex(value: Value): number {
  return Number(needInteger(value));
}

/** Keeps a string's safe mark through an operation on its text. */
export function likeText(model: Value, text: string): Value {
  return model instanceof Markup ? new Markup(text) : text;
}
