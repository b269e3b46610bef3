type Round = { mix: (x: number, y: number, z: number) => number; constant: number; order: string; shifts: number[] };

const rounds: Round[] = [
  { mix: (x, y, z) => (x & y) | (~x & z), constant: 0, order: '0123456789abcdef', shifts: [3, 7, 11, 19] },
  {
    mix: (x, y, z) => (x & y) | (x & z) | (y & z),
    constant: 0x5a827999,
    order: '048c159d26ae37bf',
    shifts: [3, 5, 9, 13],
  },
  { mix: (x, y, z) => x ^ y ^ z, constant: 0x6ed9eba1, order: '084c2a6e195d3b7f', shifts: [3, 9, 11, 15] },
];

/** RFC 1320. NTLM needs it, and OpenSSL 3 no longer offers it. */
export function md4(message: Buffer): Buffer {
  const padded = Buffer.alloc(Math.ceil((message.length + 9) / 64) * 64);
  padded[message.copy(padded)] = 0x80;
  padded.writeBigUInt64LE(BigInt(message.length * 8), padded.length - 8);
  const digest = Buffer.from('0123456789abcdeffedcba9876543210', 'hex');
  for (let block = 0; block < padded.length; block += 64) {
    let [a = 0, b = 0, c = 0, d = 0] = [0, 4, 8, 12].map((offset) => digest.readInt32LE(offset));
    for (const { mix, constant, order, shifts } of rounds) {
      for (const [step, word] of [...order].entries()) {
        const sum = (a + mix(b, c, d) + padded.readInt32LE(block + 4 * parseInt(word, 16)) + constant) | 0;
        const shift = shifts[step % 4] ?? 0;
        [a, b, c, d] = [d, (sum << shift) | (sum >>> (32 - shift)), b, c];
      }
    }
    for (const [i, word] of [a, b, c, d].entries()) digest.writeInt32LE((digest.readInt32LE(4 * i) + word) | 0, 4 * i);
  }
  return digest;
}
