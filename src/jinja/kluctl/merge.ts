import { nested } from '../limits.ts';
import { Bytes } from '../python/bytes.ts';
import { Dict, needDict } from '../python/dict.ts';
import { toList } from '../python/sequences.ts';
import { PyObject, Undefined, wrongType, type Names, type Value } from '../python/value.ts';

/** As in Kluctl, whatever can be looped over, other than text, becomes a list. */
export function deepCopy(value: Value): Value {
  if (value instanceof Dict) return nested(() => value.copy(deepCopy));
  const isKept = value instanceof Bytes || (value instanceof Undefined && value.strict);
  const isList = Array.isArray(value) || (value instanceof PyObject && value.iterate !== undefined && !isKept);
  return isList ? nested(() => toList(value).map(deepCopy)) : value;
}

/** Dicts merge at every depth; anything else in `source` replaces. */
export function mergeInto(target: Value, source: Value): Dict {
  const dict = needDict(target);
  if (source === null) return dict;
  for (const [key, value] of (source instanceof Dict ? source : wrongType(source, 'a dict or none')).entries()) {
    const existing = dict.get(key);
    if (existing instanceof Dict && value instanceof Dict) nested(() => mergeInto(existing, value));
    else dict.set(key, value);
  }
  return dict;
}

/** A deep copy of `names` with `overrides` merged in. Only the variables that are read get copied. */
export function mergedCopy(names: Names, overrides: ReadonlyMap<string, Value>): Names {
  const copies = new Map<string, Value | undefined>();
  const copy = (name: string): Value | undefined => {
    const [original, override] = [names.get(name), overrides.get(name)];
    if (original instanceof Dict && override instanceof Dict) return mergeInto(deepCopy(original), override);
    return override === undefined && original !== undefined ? deepCopy(original) : override;
  };
  return {
    get(name) {
      if (!copies.has(name)) copies.set(name, copy(name));
      return copies.get(name);
    },
    keys: () => new Set([...names.keys(), ...overrides.keys()]),
  };
}
