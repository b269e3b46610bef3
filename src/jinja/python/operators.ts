import { fail } from '../fault.ts';
import { checkTextSize, repeatText, spendOnItems } from '../limits.ts';
import type { Comparison } from '../syntax/tree.ts';
import { contains, equals, order } from './comparison.ts';
import { Dict, isSetLike, PySet } from './dict.ts';
import { arithmetic, type ArithmeticOperator } from './numbers.ts';
import { percentFormat } from './percent-format.ts';
import { escapeHtml } from './print.ts';
import { toList } from './sequences.ts';
import {
  asInteger,
  asItems,
  asNumber,
  asText,
  likeText,
  Markup,
  PyObject,
  Tuple,
  typeName,
  Undefined,
  type Value,
} from './value.ts';

function likeSequence(model: Value, items: Value[]): Value {
  return model instanceof Tuple ? new Tuple(items) : items;
}

function concatenate(a: Value, b: Value): Value | undefined {
  const [first, second] = [asText(a), asText(b)];
  if (first !== undefined && second !== undefined) {
    checkTextSize(first.length + second.length);
    return a instanceof Markup || b instanceof Markup ? new Markup(escapeHtml(a) + escapeHtml(b)) : first + second;
  }
  const [left, right] = [asItems(a), asItems(b)];
  if (!left || !right || typeName(a) !== typeName(b)) return undefined;
  spendOnItems(left.length + right.length);
  return likeSequence(a, left.concat(right));
}

function repeat(sequence: Value, times: Value): Value | undefined {
  const integer = asInteger(times);
  if (integer === undefined) return undefined;
  const count = Math.max(0, Number(integer));
  const text = asText(sequence);
  if (text !== undefined) return likeText(sequence, repeatText(text, count));
  const items = asItems(sequence);
  if (items === undefined) return undefined;
  const length = items.length && items.length * count;
  spendOnItems(length);
  return likeSequence(
    sequence,
    Array.from({ length }, (_, index) => items[index % items.length] ?? null),
  );
}

function difference(a: Value, b: Value): PySet {
  const members = new Dict(toList(a instanceof PySet ? a.members : a).map((member) => [member, null]));
  for (const member of toList(b instanceof PySet ? b.members : b)) members.delete(member);
  return new PySet(members);
}

function combine(operator: ArithmeticOperator, a: Value, b: Value): Value | undefined {
  if (operator === '*') return repeat(a, b) ?? repeat(b, a);
  if (operator === '%') {
    const format = asText(a);
    return format === undefined ? undefined : likeText(a, percentFormat(format, b, a instanceof Markup));
  }
  if (operator !== '+' && operator !== '-') return undefined;
  if (a instanceof PyObject && a.add) return a.add(b, operator === '+' ? 1n : -1n);
  if (operator === '+') return concatenate(a, b);
  const hasView = [a, b].some((operand) => isSetLike(operand) && !(operand instanceof PySet));
  return hasView || (a instanceof PySet && b instanceof PySet) ? difference(a, b) : undefined;
}

export function binary(operator: ArithmeticOperator, a: Value, b: Value): Value {
  const [x, y] = [asNumber(a), asNumber(b)];
  if (x !== undefined && y !== undefined) return arithmetic(operator, x, y);
  if (a instanceof Undefined) a.fail();
  const result = combine(operator, a, b);
  if (result !== undefined) return result;
  if (b instanceof Undefined) b.fail();
  const joinsText = operator === '+' && (typeof a === 'string' || typeof b === 'string');
  const hint = joinsText ? "'~' joins any values as text" : undefined;
  return fail('type', `cannot apply '${operator}' to ${typeName(a)} and ${typeName(b)}`, hint);
}

export const comparisons: Record<Comparison, (a: Value, b: Value) => boolean> = {
  '==': (a, b) => equals(a, b),
  '!=': (a, b) => !equals(a, b),
  '<': (a, b) => order(a, b) < 0,
  '<=': (a, b) => order(a, b) <= 0,
  '>': (a, b) => order(a, b) > 0,
  '>=': (a, b) => order(a, b) >= 0,
  in: (a, b) => contains(b, a),
  'not in': (a, b) => !contains(b, a),
};
