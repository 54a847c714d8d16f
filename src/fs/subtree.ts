import { FsError, unsupported } from "./error.ts";
import { beneath, isWithin, relativeTo } from "./path.ts";
import type { Tree } from "./tree.ts";
import { watchTree } from "./watch.ts";

/** The part of `tree` at `root`, as a tree of its own. Its root can be neither removed nor renamed. */
export function subtree(tree: Tree, root: string): Tree {
  if (root === "/") return tree;
  const at = (path: string): string => beneath(root, path);
  const busy = (): Promise<never> => Promise.reject(new FsError("EBUSY"));
  const { xattrs } = tree;
  return {
    stat: (path) => tree.stat(at(path)),
    list: (path, options) => tree.list(at(path), options),
    open: (path, access) => tree.open(at(path), access),
    create: (path, mode, access) => tree.create(at(path), mode, access),
    make: (path, node) =>
      tree.make(at(path), node.kind === "hardlink" ? { ...node, existing: at(node.existing) } : node),
    readlink: (path) => tree.readlink(at(path)),
    remove: (path) => (path === "/" ? busy() : tree.remove(at(path))),
    rename: (from, to, options) =>
      from === "/" || to === "/" ? busy() : tree.rename(at(from), at(to), options),
    setattr: (path, changes) => tree.setattr(at(path), changes),
    statfs: (path) => tree.statfs(at(path)),
    xattrs: xattrs && {
      list: (path) => xattrs.list(at(path)),
      get: (path, name) => xattrs.get(at(path), name),
      set: (path, name, value, only) => xattrs.set(at(path), name, value, only),
      remove: (path, name) => xattrs.remove(at(path), name),
    },
    sync: async (paths) => tree.sync?.(paths.map(at)),
    exchange: (first, second) =>
      first === "/" || second === "/" ? busy() : (tree.exchange?.(at(first), at(second)) ?? unsupported()),
    createUnnamed: (directory, mode, access) =>
      tree.createUnnamed?.(at(directory), mode, access) ?? unsupported(),
    linkOpen: (handle, path) => tree.linkOpen?.(handle, at(path)) ?? unsupported(),
    isReadOnly: async (path) => tree.isReadOnly?.(at(path)) ?? false,
    watch(listener) {
      const watcher = watchTree(tree, (notice) => {
        if (isWithin(root, notice.path)) listener({ ...notice, path: relativeTo(root, notice.path) });
        else if (isWithin(notice.path, root)) listener({ kind: "lost", path: "/", isDirectory: true });
      });
      return {
        add: (directory) => watcher.add(at(directory)),
        remove: (directory) => watcher.remove(at(directory)),
        flush: () => watcher.flush(),
        close: () => watcher.close(),
      };
    },
  };
}
