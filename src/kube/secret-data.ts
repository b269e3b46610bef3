import type { KubeObject } from '../api/object.ts';

/** A Secret's values, decoded. */
export function secretData(secret: KubeObject): Map<string, Buffer> {
  const data = (secret.data ?? {}) as Record<string, string | null>;
  return new Map(Object.entries(data).map(([key, value]) => [key, Buffer.from(value ?? '', 'base64')]));
}
