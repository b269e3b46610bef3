// The parts of git's pack format that reading one object needs.
import { inflateSync } from 'node:zlib';

export type GitObject = { type: string; data: Buffer };

export type PackedHeader = {
  /** A delta has the type of its base instead. */
  type: string;
  /** Of the inflated data, which for a delta is its instructions. */
  size: number;
  /** Where the compressed data starts. */
  length: number;
  /** A delta's base: this many bytes earlier in the pack, or an object id. */
  base?: number | string;
};

export const longestHeader = 32;
const typeNames = [undefined, 'commit', 'tree', 'blob', 'tag'];
const offsetDelta = 6;
const idDelta = 7;

export function decodeHeader(bytes: Buffer): PackedHeader {
  const first = bytes.readUInt8(0);
  const code = (first >> 4) & 7;
  const type = typeNames[code] ?? 'delta';
  const [high, length] = first & 0x80 ? varint(bytes, 1) : [0, 1];
  const size = high * 16 + (first & 15);
  if (code === idDelta) return { type, size, length: length + 20, base: bytes.toString('hex', length, length + 20) };
  if (code !== offsetDelta) return { type, size, length };
  let at = length;
  let distance = -1;
  for (let byte = 0x80; byte & 0x80;) {
    byte = bytes.readUInt8(at++);
    distance = (distance + 1) * 128 + (byte & 0x7f);
  }
  return { type, size, length: at, base: distance };
}

/** Inflates the object at the start of `bytes`, and says how many of them it took up. */
export function inflateObject(bytes: Buffer, size: number): { data: Buffer; consumed: number } {
  const options = { info: true, chunkSize: Math.max(size + 1, 64), maxOutputLength: size + 1 };
  const { buffer, engine } = inflateSync(bytes, options) as unknown as {
    buffer: Buffer;
    engine: { bytesWritten: number };
  };
  if (buffer.length !== size) throw new Error('a packed git object has the wrong size');
  return { data: buffer, consumed: engine.bytesWritten };
}

export function deltaResultSize(delta: Buffer): number {
  return varint(delta, varint(delta, 0)[1])[0];
}

export function applyDelta(base: Buffer, delta: Buffer): Buffer {
  const [size, start] = varint(delta, varint(delta, 0)[1]);
  const result = Buffer.allocUnsafe(size);
  let at = start;
  let written = 0;
  const operand = (present: number, bytes: number): number => {
    let value = 0;
    for (let i = 0; i < bytes; i++) if (present & (1 << i)) value += delta.readUInt8(at++) * 256 ** i;
    return value;
  };
  while (at < delta.length) {
    const instruction = delta.readUInt8(at++);
    if (instruction & 0x80) {
      const from = operand(instruction, 4);
      written += base.copy(result, written, from, from + (operand(instruction >> 4, 3) || 0x10000));
    } else {
      written += delta.copy(result, written, at, at + instruction);
      at += instruction;
    }
  }
  if (written !== size) throw new Error('a git delta has the wrong size');
  return result;
}

function varint(bytes: Buffer, start: number): [value: number, end: number] {
  let value = 0;
  for (let at = start, scale = 1; ; scale *= 128) {
    const byte = bytes.readUInt8(at++);
    value += (byte & 0x7f) * scale;
    if (byte < 0x80) return [value, at];
  }
}
