// An unpacked archive: all objects end to end in one file. No name from the archive ever reaches the file system.
import { appendFileSync, closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Objects } from './object-storage.ts';
import { readRange } from './read-range.ts';
import { objectId } from './tree-object.ts';

type Index = Record<string, [offset: number, length: number]>;

export class BlobFile implements Objects {
  private index?: Index;

  constructor(private readonly dir: string) {}

  read(id: string): Buffer {
    this.index ??= JSON.parse(readFileSync(join(this.dir, 'blobs.json'), 'utf8')) as Index;
    const range = this.index[id];
    if (!range) throw new Error(`object ${id} is missing from ${this.dir}`);
    return readRange(join(this.dir, 'blobs'), ...range);
  }
}

export class BlobFileWriter {
  private readonly index: Index = {};
  private readonly descriptor: number;
  private length = 0;

  constructor(private readonly dir: string) {
    this.descriptor = openSync(join(dir, 'blobs'), 'w');
  }

  add(type: 'blob' | 'tree', data: Buffer): string {
    const id = objectId(type, data);
    if (!this.index[id]) {
      appendFileSync(this.descriptor, data);
      this.index[id] = [this.length, data.length];
      this.length += data.length;
    }
    return id;
  }

  close(): void {
    closeSync(this.descriptor);
    writeFileSync(join(this.dir, 'blobs.json'), JSON.stringify(this.index));
  }
}
