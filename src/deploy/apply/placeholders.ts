import type { KubeObject } from '../../api/object.ts';
import { isJsonObject } from '../../json/value.ts';

const asksToBeFilled = /^secret-generator\.v1\.mittwald\.de\/|\/(replicate-from|reflects)$/;

/**
 * Moves the empty `stringData` values of a Secret that a controller fills to `data`. `stringData` raises no conflict,
 * so each deploy would blank them again, and a generated password would change every time.
 */
export function withGuardedPlaceholders(object: KubeObject): KubeObject {
  const { apiVersion, kind, metadata, stringData, data } = object;
  if (apiVersion !== 'v1' || kind !== 'Secret' || !isJsonObject(stringData)) return object;
  if (!Object.keys(metadata.annotations ?? {}).some((name) => asksToBeFilled.test(name))) return object;
  const entries = Object.entries(stringData);
  const placeholders = entries.filter(([, value]) => value === '');
  if (placeholders.length === 0) return object;
  return {
    ...object,
    data: { ...(isJsonObject(data) && data), ...Object.fromEntries(placeholders) },
    stringData: Object.fromEntries(entries.filter(([, value]) => value !== '')),
  };
}
