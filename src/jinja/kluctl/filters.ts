import { createHash } from 'node:crypto';
import { fail } from '../fault.ts';
import { Bytes, decodeText, encodeText } from '../python/bytes.ts';
import { dumpJson } from '../python/json.ts';
import { sliceOf } from '../python/sequences.ts';
import { native, nativeAtSite, type Native } from '../python/signature.ts';
import { needText, type Value } from '../python/value.ts';
import { fromYaml } from './from-yaml.ts';
import { slugify } from './slugify.ts';
import { toYaml } from './to-yaml.ts';

export function sha256(value: Value, length: Value = null): Value {
  const bytes = value instanceof Bytes ? value.data : encodeText(needText(value));
  return sliceOf(createHash('sha256').update(bytes).digest('hex'), [null, length]);
}

/** Skips foreign characters and stray `=`, and stops after the first complete padding. */
function decodeBase64(text: string): Buffer {
  let digits = '';
  for (const [run] of text.replace(/[^A-Za-z0-9+/=]/g, '').matchAll(/=+|[^=]+/g)) {
    if (!run.startsWith('=')) digits += run;
    else if (digits.length % 4 >= 2 && (digits.length % 4) + run.length >= 4) return Buffer.from(digits, 'base64');
  }
  return digits.length % 4 === 0
    ? Buffer.from(digits, 'base64')
    : fail('value', 'the base64 text is cut short or lacks its padding');
}

export const kluctlFilters: Record<string, Native> = {
  b64encode: native('', (value) => encodeText(needText(value)).toString('base64')),
  b64decode: native('', (value) => decodeText(decodeBase64(needText(value)))),
  from_yaml: native('', (value) => fromYaml(value instanceof Bytes ? decodeText(value.data) : needText(value))),
  render: nativeAtSite('', (value, site) => site.environment.renderValue(needText(value), site.context.snapshot())),
  sha256: native('digest_len?', sha256),
  slugify,
  to_json: native('', (value) => dumpJson(value)),
  to_yaml: native('', toYaml),
};
