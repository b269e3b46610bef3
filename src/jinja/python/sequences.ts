import { fail } from '../fault.ts';
import { checkItemCount, spend, spendOnItems, spendOnText } from '../limits.ts';
import { Bytes } from './bytes.ts';
import { codePoints, sliceText, textLength } from './text.ts';
import {
  asInteger,
  asItems,
  asText,
  likeText,
  needIndex,
  PyObject,
  Range,
  Tuple,
  wrongType,
  type Value,
} from './value.ts';

export function tryIterate(value: Value): Iterable<Value> | undefined {
  if (Array.isArray(value)) return value;
  return asText(value) ?? (value instanceof PyObject ? value.iterate?.() : undefined);
}

function* metered(items: Iterable<Value>): Iterable<Value> {
  for (const item of items) {
    spend();
    yield item;
  }
}

/** The elements, each costing a step. */
export function iterate(value: Value): Iterable<Value> {
  return metered(tryIterate(value) ?? wrongType(value, 'something to loop over'));
}

/** A new list of the elements. */
export function toList(value: Value): Value[] {
  const items = asItems(value);
  if (items !== undefined) {
    spendOnItems(items.length);
    return [...items];
  }
  const list: Value[] = [];
  for (const item of iterate(value)) checkItemCount(list.push(item));
  return list;
}

export function unpack(value: Value, count: number): readonly Value[] {
  const items = asItems(value) ?? toList(value);
  return items.length === count ? items : fail('value', `expected ${count} values to unpack, got ${items.length}`);
}

export function tryLength(value: Value): number | undefined {
  const text = asText(value);
  if (text !== undefined) return textLength(text);
  return Array.isArray(value) ? value.length : value instanceof PyObject ? value.length?.() : undefined;
}

export function lengthOf(value: Value): number {
  return tryLength(value) ?? wrongType(value, 'something with a length');
}

/** `value[key]` in Python; undefined where there is no such element. */
export function itemOf(value: Value, key: Value): Value | undefined {
  if (value instanceof PyObject && value.item) return value.item(key);
  const integer = asInteger(key);
  if (integer === undefined) return undefined;
  const index = Number(integer);
  const text = asText(value);
  if (text !== undefined) {
    const char = codePoints(text).at(index);
    return char === undefined ? undefined : likeText(value, char);
  }
  if (!(value instanceof Range)) return asItems(value)?.at(index);
  const length = value.length();
  return index >= -length && index < length ? value.at(index < 0 ? index + length : index) : undefined;
}

function sliceRange(length: number, [start = null, stop = null, stride = null]: Value[]): [number, number, number] {
  const step = stride === null ? 1 : needIndex(stride);
  if (step === 0) fail('value', 'the step of a slice cannot be zero');
  const [low, high] = step > 0 ? [0, length] : [-1, length - 1];
  const clamp = (bound: Value, fallback: number): number => {
    if (bound === null) return fallback;
    const index = needIndex(bound);
    return Math.min(Math.max(index < 0 ? index + length : index, low), high);
  };
  return step > 0 ? [clamp(start, low), clamp(stop, high), step] : [clamp(start, high), clamp(stop, low), step];
}

function pick<T>(items: ArrayLike<T>, [from, to, step]: [number, number, number]): T[] {
  const count = Math.max(0, Math.ceil((to - from) / step));
  spendOnItems(count);
  return Array.from({ length: count }, (_, index) => items[from + index * step] as T);
}

/** `value[start:stop:step]`. */
export function sliceOf(value: Value, bounds: Value[]): Value {
  const text = asText(value);
  if (text !== undefined) {
    spendOnText(text.length);
    const range = sliceRange(textLength(text), bounds);
    return likeText(
      value,
      range[2] === 1 ? sliceText(text, range[0], range[1]) : pick(codePoints(text), range).join(''),
    );
  }
  if (value instanceof Range) {
    const [from, to, step] = sliceRange(value.length(), bounds);
    return new Range(value.at(from), value.at(to), value.step * BigInt(step));
  }
  if (value instanceof Bytes) return new Bytes(Buffer.from(pick(value.data, sliceRange(value.length(), bounds))));
  const items = asItems(value) ?? wrongType(value, 'a string or list to slice');
  const part = pick(items, sliceRange(items.length, bounds));
  return value instanceof Tuple ? new Tuple(part) : part;
}
