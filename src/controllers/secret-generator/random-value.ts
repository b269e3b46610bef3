import { randomBytes } from 'node:crypto';
import type { Format } from './order.ts';
import type { Encoding } from './settings.ts';

const base32Alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';

function base32(bytes: Buffer): string {
  let text = '';
  for (let bit = 0; bit < bytes.length * 8; bit += 5) {
    const pair = ((bytes[bit >> 3] ?? 0) << 8) | (bytes[(bit >> 3) + 1] ?? 0);
    text += base32Alphabet.charAt((pair >> (11 - (bit & 7))) & 31);
  }
  return text.padEnd(Math.ceil(text.length / 8) * 8, '=');
}

/** All but `hex` and `raw` are padded, `base64url` too. */
export function encode(bytes: Buffer, encoding: Encoding): Buffer {
  if (encoding === 'raw') return bytes;
  if (encoding === 'base32') return Buffer.from(base32(bytes));
  if (encoding !== 'base64url') return Buffer.from(bytes.toString(encoding));
  return Buffer.from(bytes.toString('base64').replaceAll('+', '-').replaceAll('/', '_'));
}

export function randomValue({ length, countsBytes, encoding }: Format): Buffer {
  const encoded = encode(randomBytes(length), encoding);
  return countsBytes ? encoded : encoded.subarray(0, length);
}
