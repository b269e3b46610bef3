import { decodeTree, emptyTreeId, isSafeName, modes, type TreeItem } from './tree-object.ts';
import type { Entry, Storage } from './tree.ts';

export interface Objects {
  read(id: string): Buffer;
}

export function objectStorage(objects: Objects, rootId: string): Storage {
  const directories = new Map<string, Map<string, Entry>>();

  function entriesOf({ path, id = emptyTreeId }: Entry): Map<string, Entry> {
    let entries = directories.get(path);
    if (!entries) {
      const items = id === emptyTreeId ? [] : decodeTree(objects.read(id)).filter(({ name }) => isSafeName(name));
      entries = new Map(items.map((item) => [item.name, toEntry(path, item)]));
      directories.set(path, entries);
    }
    return entries;
  }

  return {
    root: { name: '', path: '', type: 'directory', executable: false, id: rootId },
    child: (directory, name) => entriesOf(directory).get(name),
    children: (directory) => [...entriesOf(directory).values()],
    read: ({ id = '' }) => objects.read(id),
  };
}

function toEntry(parent: string, { mode, name, id }: TreeItem): Entry {
  const path = parent === '' ? name : `${parent}/${name}`;
  // As in a clone without submodules, a submodule is an empty directory.
  if (mode === modes.submodule) return { name, path, type: 'directory', executable: false, id: emptyTreeId };
  const type = mode === modes.directory ? 'directory' : mode === modes.symlink ? 'symlink' : 'file';
  return { name, path, type, executable: mode === modes.executable, id };
}
