// Ciphertexts differ on every run, so a slow hash of each value tells whether it needs sealing again.
import { randomBytes, scrypt } from 'node:crypto';

export type HashedValue = {
  value: Buffer;
  /** Everything the ciphertext is bound to. */
  place: string;
  /** Kept out of Git, it makes the hash useless for guessing the value. */
  hashKey?: Buffer;
};

function derive({ value, place, hashKey }: HashedValue, salt: string): Promise<string> {
  const fullSalt = Buffer.concat([Buffer.from(place + salt), hashKey ?? Buffer.alloc(0)]);
  return new Promise((resolve, reject) =>
    scrypt(value, fullSalt, 64, { N: 16384, r: 8, p: 1 }, (error, hash) =>
      error ? reject(error) : resolve(salt + hash.toString('hex')),
    ),
  );
}

export function hashValue(hashed: HashedValue): Promise<string> {
  return derive(hashed, `${randomBytes(16).toString('hex')}:`);
}

/** Also accepts Kluctl's hashes, which have no random salt. */
export async function matchesHash(hashed: HashedValue, stored: string): Promise<boolean> {
  return (await derive(hashed, stored.slice(0, stored.indexOf(':') + 1))) === stored;
}
