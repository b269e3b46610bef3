/** Undefined for an object of another type. */
export function decodeCommit(data: Buffer): { tree: string; parents: string[] } | undefined {
  const [, tree, parents = ''] =
    /^tree ([\da-f]{40})\n((?:parent [\da-f]{40}\n)*)author /.exec(data.toString('latin1')) ?? [];
  return tree === undefined ? undefined : { tree, parents: parents.match(/[\da-f]{40}/g) ?? [] };
}
