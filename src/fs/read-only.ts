import { FsError } from "./error.ts";
import type { Handle, Tree } from "./tree.ts";

const refuse = (): Promise<never> => Promise.reject(new FsError("EROFS"));

/** `tree`, with every change refused. Its handles hide the descriptor, which could change the file. */
export function readOnly(tree: Tree): Tree {
  return {
    stat: (path) => tree.stat(path),
    list: (path, wishes) => tree.list(path, wishes),
    readlink: (path) => tree.readlink(path),
    statfs: (path) => tree.statfs(path),
    async open(path, access) {
      if (!access.write && !access.truncate) return readOnlyHandle(await tree.open(path, access));
      await tree.stat(path);
      return refuse();
    },
    create: refuse,
    make: refuse,
    remove: refuse,
    rename: refuse,
    setattr: refuse,
    get xattrs() {
      const { xattrs } = tree;
      return (
        xattrs && {
          list: (path: string) => xattrs.list(path),
          get: (path: string, name: string) => xattrs.get(path, name),
          set: refuse,
          remove: refuse,
        }
      );
    },
  };
}

export function readOnlyHandle(handle: Handle): Handle {
  return {
    read: (into, offset) => handle.read(into, offset),
    stat: () => handle.stat(),
    sync: () => handle.sync(),
    close: () => handle.close(),
    write: refuse,
    setattr: refuse,
  };
}
