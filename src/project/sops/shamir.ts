/** Multiplies in GF(256) with the AES polynomial. */
function multiply(a: number, b: number): number {
  let product = 0;
  for (let bit = 7; bit >= 0; bit--) product = (product << 1) ^ ((product >> 7) * 0x11b) ^ (((b >> bit) & 1) * a);
  return product;
}

function invert(a: number): number {
  let power = 1;
  for (let i = 0; i < 254; i++) power = multiply(power, a);
  return power;
}

/** Interpolates the secret at zero. A share is one y for each byte of the secret, then its x. */
export function combineShares(shares: Uint8Array[]): Uint8Array {
  const xs = shares.map((share) => share.at(-1) ?? 0);
  const weights = xs.map((x, i) =>
    xs.reduce((weight, other, j) => (i === j ? weight : multiply(weight, multiply(other, invert(x ^ other)))), 1),
  );
  return Uint8Array.from({ length: (shares[0]?.length ?? 1) - 1 }, (_, byte) =>
    shares.reduce((sum, share, i) => sum ^ multiply(share[byte] ?? 0, weights[i] ?? 0), 0),
  );
}
