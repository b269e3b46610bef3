import { isJsonObject, type Json } from '../json/value.ts';

/** Masking anything shorter would hide ordinary words and numbers, and give the value away by doing so. */
const shortestMasked = 4;
const masks = new WeakMap<readonly string[], string[]>();

/** The texts and numbers in a value. */
export function leavesOf(value: Json | undefined): string[] {
  if (typeof value === 'object') return value === null ? [] : Object.values(value).flatMap(leavesOf);
  return value === undefined || typeof value === 'boolean' ? [] : [String(value)];
}

/** The values of a Secret, or of the Secrets in a list. */
export function secretValuesOf(object: Json | undefined): string[] {
  if (!isJsonObject(object)) return [];
  if (object.kind === 'SecretList' && Array.isArray(object.items)) {
    return object.items.flatMap((item) => (isJsonObject(item) ? secretValuesOf({ ...item, kind: 'Secret' }) : []));
  }
  if (object.kind !== 'Secret') return [];
  const encoded = leavesOf(object.data);
  return [...encoded, ...encoded.map((text) => Buffer.from(text, 'base64').toString()), ...leavesOf(object.stringData)];
}

function spellingsOf(value: string): string[] {
  if (value.length < shortestMasked) return [];
  const lines = value.split('\n').map((line) => line.trim());
  const spellings = [value, Buffer.from(value).toString('base64'), JSON.stringify(value).slice(1, -1), ...lines];
  return spellings.filter((text) => text.length >= shortestMasked);
}

/** Hides each value, also where it appears in base64, escaped, or line by line. */
export function maskSecrets(text: string, values: readonly string[]): string {
  let spellings = masks.get(values);
  if (!spellings) {
    spellings = [...new Set(values.flatMap(spellingsOf))].sort((a, b) => b.length - a.length);
    masks.set(values, spellings);
  }
  return spellings.reduce((masked, spelling) => masked.replaceAll(spelling, '*****'), text);
}
