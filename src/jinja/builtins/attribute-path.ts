import { itemOrAttribute, missingMember } from '../python/attributes.ts';
import { asText, isTruthy, likeText, Undefined, type Value } from '../python/value.ts';

export type Getter = (item: Value) => Value;

/** Reads what a filter's `attribute` argument names, such as `a.b.0`. None names the item itself. */
export function attributeGetter(attribute: Value, fallback: Value = null): Getter {
  const parts = asText(attribute)?.split('.');
  const keys =
    parts?.map((part) => (/^\d+$/.test(part) ? BigInt(part) : part)) ?? (attribute === null ? [] : [attribute]);
  return (item) =>
    keys.reduce<Value>((owner, key) => {
      const member = itemOrAttribute(owner, key);
      if (fallback !== null && (member === undefined || member instanceof Undefined)) return fallback;
      return member === undefined ? missingMember(owner, key, "an element's attribute") : member;
    }, item);
}

/** The key to sort or group by. */
export function keyGetter(attribute: Value, caseSensitive: Value, fallback: Value = null): Getter {
  const get = attributeGetter(attribute, fallback);
  if (isTruthy(caseSensitive)) return get;
  return (item) => {
    const key = get(item);
    const text = asText(key);
    return text === undefined ? key : likeText(key, text.toLowerCase());
  };
}
