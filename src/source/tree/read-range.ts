import { closeSync, openSync, readSync } from 'node:fs';

/** Fewer bytes at the end of the file. Opening for each read is cheap, and leaves readers nothing to close. */
export function readRange(file: string, offset: number, length: number): Buffer {
  const descriptor = openSync(file, 'r');
  try {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(descriptor, bytes, 0, length, offset));
  } finally {
    closeSync(descriptor);
  }
}
