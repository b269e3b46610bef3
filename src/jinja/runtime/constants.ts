import { nested, spend } from '../limits.ts';
import { Dict } from '../python/dict.ts';
import { Markup, PyObject, Tuple, type Value } from '../python/value.ts';

function hasLiteralForm(value: Value): boolean {
  spend();
  if (Array.isArray(value)) return nested(() => value.every(hasLiteralForm));
  if (value instanceof Tuple) return !value.fieldNames && hasLiteralForm([...value.items]);
  if (value instanceof Dict) return hasLiteralForm([...value.entries()].flatMap((entry) => entry));
  return !(value instanceof PyObject) || value instanceof Markup;
}

function rebuilt(value: Value): Value {
  if (Array.isArray(value)) return value.map(rebuilt);
  if (value instanceof Tuple) {
    // Python keeps one object for a tuple of constants.
    const items = value.items.map(rebuilt);
    return items.every((item, index) => item === value.items[index]) ? value : new Tuple(items);
  }
  return value instanceof Dict ? value.copy(rebuilt) : value;
}

/**
 * Jinja2 writes what it computes while compiling into its Python code as a literal, in which nothing occurs twice.
 * So `[[]] * 3` is three lists, while `[[]] * n` is one list three times.
 */
export function asLiteral(value: Value): Value {
  return hasLiteralForm(value) ? rebuilt(value) : value;
}
