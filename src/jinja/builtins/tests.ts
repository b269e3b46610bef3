import { Bytes } from '../python/bytes.ts';
import { contains, equals } from '../python/comparison.ts';
import { Dict } from '../python/dict.ts';
import { isLower, isUpper } from '../python/letter-case.ts';
import { binary, comparisons } from '../python/operators.ts';
import { isHtml, str } from '../python/print.ts';
import { tryIterate } from '../python/sequences.ts';
import { native, unsupported, type Native } from '../python/signature.ts';
import { asItems, asNumber, asText, PyObject, Range, Undefined, type Value } from '../python/value.ts';
import type { Comparison } from '../syntax/tree.ts';

function predicate(holds: (value: Value) => boolean): Native {
  return native('', holds);
}

function comparing(operator: Comparison, ...names: string[]): Record<string, Native> {
  const test = native('other, /', (value, other) => comparisons[operator](value, other));
  return Object.fromEntries([operator, ...names].map((name) => [name, test]));
}

function isSequence(value: Value): boolean {
  if (value instanceof Undefined) return !value.strict;
  return (asText(value) ?? asItems(value)) !== undefined || [Dict, Range, Bytes].some((type) => value instanceof type);
}

function isSameObject(value: Value, other: Value): boolean {
  if (value !== other) return false;
  const isSmall =
    typeof value === 'bigint' ? value >= -5n && value <= 256n : typeof value === 'string' && value.length < 2;
  if (isSmall || typeof value === 'object' || typeof value === 'boolean') return true;
  // The answer would depend on how Python happened to store the two.
  return unsupported("'sameas' on equal strings or numbers");
}

export const valueTests: Record<string, Native> = {
  ...comparing('==', 'eq', 'equalto'),
  ...comparing('!=', 'ne'),
  ...comparing('<', 'lt', 'lessthan'),
  ...comparing('<=', 'le'),
  ...comparing('>', 'gt', 'greaterthan'),
  ...comparing('>=', 'ge'),
  boolean: predicate((value) => typeof value === 'boolean'),
  callable: predicate((value) => value instanceof PyObject && value.call !== undefined),
  defined: predicate((value) => !(value instanceof Undefined)),
  divisibleby: native('num', (value, divisor) => equals(binary('%', value, divisor), 0n)),
  escaped: predicate(isHtml),
  even: predicate((value) => equals(binary('%', value, 2n), 0n)),
  false: predicate((value) => value === false),
  float: predicate((value) => typeof value === 'number'),
  in: native('seq', (value, container) => contains(container, value)),
  integer: predicate((value) => typeof value === 'bigint'),
  iterable: predicate((value) => tryIterate(value) !== undefined),
  lower: predicate((value) => isLower(str(value))),
  mapping: predicate((value) => value instanceof Dict),
  none: predicate((value) => value === null),
  number: predicate((value) => asNumber(value) !== undefined),
  odd: predicate((value) => equals(binary('%', value, 2n), 1n)),
  sameas: native('other', isSameObject),
  sequence: predicate(isSequence),
  string: predicate((value) => asText(value) !== undefined),
  true: predicate((value) => value === true),
  undefined: predicate((value) => value instanceof Undefined),
  upper: predicate((value) => isUpper(str(value))),
};
