import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { messageOf, UserError } from '../../errors/errors.ts';
import { checkDepth, checkExtent, checkFileSize, type Extent, type Limits } from '../limits.ts';
import { decodeHeader, deltaResultSize, inflateObject } from '../tree/pack-format.ts';
import type { Packs } from '../tree/packs.ts';
import { decodeTree, emptyTreeId, isSafeName, modes } from '../tree/tree-object.ts';

const headerBytes = 12;
const checksumBytes = 20;
/** History has several objects for each file. */
const objectsPerFile = 4;

/** Gives the number of objects. isomorphic-git would index a cut-off pack, and inflate objects of any size. */
export function checkPack(file: string, limits: Limits): number {
  const pack = readFileSync(file);
  const content = pack.subarray(0, -checksumBytes);
  if (
    content.length < headerBytes ||
    !createHash('sha1').update(content).digest().equals(pack.subarray(-checksumBytes))
  ) {
    throw new UserError('the pack that the server sent is incomplete or damaged');
  }
  const count = pack.readUInt32BE(8);
  const extent = { files: count / objectsPerFile, bytes: 0 };
  try {
    for (let i = 0, at = headerBytes; i < count; i++) {
      const { size, length, base } = decodeHeader(content.subarray(at));
      extent.bytes += size;
      checkFileSize('a file', size, limits);
      checkExtent(extent, limits);
      const { data, consumed } = inflateObject(content.subarray(at + length), size);
      if (base !== undefined) checkFileSize('a file', deltaResultSize(data), limits);
      at += length + consumed;
    }
  } catch (error) {
    throw error instanceof UserError
      ? error
      : new UserError(`the pack that the server sent is damaged: ${messageOf(error)}`);
  }
  return count;
}

/** Every file must have arrived. A directory counts wherever it appears, as a few objects can describe billions. */
export function checkTree(objects: Packs, root: string, limits: Limits): void {
  const measured = new Map<string, Extent>([[emptyTreeId, { files: 0, bytes: 0 }]]);
  const measure = (tree: string, depth: number): Extent => {
    const known = measured.get(tree);
    if (known) return known;
    checkDepth(depth);
    const extent = { files: 0, bytes: 0 };
    for (const { mode, name, id } of decodeTree(objects.read(tree))) {
      if (!isSafeName(name)) throw new UserError(`it holds a file with the forbidden name ${JSON.stringify(name)}`);
      const below = mode === modes.directory ? measure(id, depth + 1) : undefined;
      extent.files += 1 + (below?.files ?? 0);
      extent.bytes += below?.bytes ?? (mode === modes.submodule ? 0 : objects.size(id));
      checkExtent(extent, limits);
    }
    measured.set(tree, extent);
    return extent;
  };
  measure(root, 0);
}
