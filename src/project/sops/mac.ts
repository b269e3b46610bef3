import { createHash } from 'node:crypto';
import { openCiphertext, parseCiphertext } from './ciphertext.ts';
import type { Leaf } from './leaves.ts';
import type { Metadata } from './metadata.ts';

/** Starts the digest of a file with `mac_only_encrypted`, so that the setting itself is covered. */
const onlyEncryptedPrefix = createHash('sha256').update('sops').digest();

/** Whether the decrypted leaves are the ones `sops` last saved. Comments do not count. */
export function macMatches(leaves: Leaf[], metadata: Metadata, dataKey: Uint8Array): boolean {
  const hash = createHash('sha512');
  if (metadata.mac_only_encrypted) hash.update(onlyEncryptedPrefix);
  for (const { node, encrypted } of leaves) {
    if (!('comment' in node) && (encrypted || !metadata.mac_only_encrypted)) hash.update(node.binary ?? node.text);
  }
  const stored = parseCiphertext(metadata.mac, metadata.lastmodified);
  return stored !== undefined && openCiphertext(stored, dataKey)?.toString() === hash.digest('hex').toUpperCase();
}
