import type { KubeObject } from '../../api/object.ts';
import { isJsonObject } from '../../json/value.ts';

const asksToBeFilled = /^secret-generator\.v1\.mittwald\.de\/|\/(replicate-from|reflects)$/;
// The API server refuses an empty Docker login or SSH key, so those have the least that it accepts.
const placeholder = /^(|\{\}\s*|empty)$/;

/**
 * Moves the placeholders in `stringData` of a Secret that a controller fills to `data`. `stringData` raises no conflict,
 * so each deploy would blank them again, and a generated password would change every time.
 */
export function withGuardedPlaceholders(object: KubeObject): KubeObject {
  const { apiVersion, kind, metadata, stringData, data } = object;
  if (apiVersion !== 'v1' || kind !== 'Secret' || !isJsonObject(stringData)) return object;
  if (!Object.keys(metadata.annotations ?? {}).some((name) => asksToBeFilled.test(name))) return object;
  const entries = Object.entries(stringData).map(([key, value]) => [key, value ?? ''] as const);
  const placeholders = entries.flatMap(([key, value]) =>
    typeof value === 'string' && placeholder.test(value) ? [[key, Buffer.from(value).toString('base64')] as const] : [],
  );
  if (placeholders.length === 0) return object;
  return {
    ...object,
    data: { ...(isJsonObject(data) && data), ...Object.fromEntries(placeholders) },
    stringData: Object.fromEntries(entries.filter(([key]) => !placeholders.some(([moved]) => moved === key))),
  };
}
