import { FsError, missing, unsupported } from "../../fs/error.ts";
import { parentOf } from "../../fs/path.ts";
import type { Tree } from "../../fs/tree.ts";
import { watchTree } from "../../fs/watch.ts";
import { nodeAt } from "../../namespace/table.ts";
import type { View } from "../../namespace/view.ts";
import type { MirrorPolicy } from "../mirror/overrides.ts";

/**
 * The view as FUSE serves it to a confined program: a closed directory is empty and cannot be
 * changed or moved. We serve with our own rights, so through the host's /proc/self the program
 * would be us. The mounts that cover such directories are not enough, since the kernel may drop them.
 */
export function guardedTree(view: View, policy: MirrorPolicy): Tree {
  const isClosed = (path: string): boolean => policy.isClosed(view.current, path);
  const isFixed = (path: string): boolean => isClosed(path) || policy.holdsClosed(view.current, path);
  const isHidden = (path: string): boolean =>
    isClosed(path) && path !== "/" && isClosed(parentOf(path)) && !nodeAt(view.current.table, path);
  const denied = (): Promise<never> => Promise.reject(new FsError("EACCES"));
  const busy = (): Promise<never> => Promise.reject(new FsError("EBUSY"));
  const tree: Tree = view;
  const { xattrs } = view;
  return {
    stat: (path) => (isHidden(path) ? missing() : view.stat(path)),
    list: (path, options) => (isClosed(path) ? Promise.resolve([]) : view.list(path, options)),
    open: (path, access) => (isClosed(path) ? denied() : view.open(path, access)),
    create: (path, mode, access) => (isClosed(path) ? denied() : view.create(path, mode, access)),
    make: (path, node) =>
      isClosed(path) || (node.kind === "hardlink" && isClosed(node.existing))
        ? denied()
        : view.make(path, node),
    readlink: (path) => (isClosed(path) ? denied() : view.readlink(path)),
    remove: (path) => (isClosed(path) ? busy() : view.remove(path)),
    rename: (from, to, options) => (isFixed(from) || isFixed(to) ? busy() : view.rename(from, to, options)),
    setattr: (path, changes) => (isClosed(path) ? denied() : view.setattr(path, changes)),
    statfs: (path) => view.statfs(path),
    xattrs: {
      list: (path) => (isHidden(path) ? missing() : xattrs.list(path)),
      get: (path, name) => (isHidden(path) ? missing() : xattrs.get(path, name)),
      set: (path, name, value, only) => (isClosed(path) ? denied() : xattrs.set(path, name, value, only)),
      remove: (path, name) => (isClosed(path) ? denied() : xattrs.remove(path, name)),
    },
    sync: async (paths) => tree.sync?.(paths),
    exchange: (first, second) =>
      isFixed(first) || isFixed(second) ? busy() : (tree.exchange?.(first, second) ?? unsupported()),
    createUnnamed: (directory, mode, access) =>
      isClosed(directory) ? denied() : (tree.createUnnamed?.(directory, mode, access) ?? unsupported()),
    linkOpen: (handle, path) =>
      isClosed(path) ? denied() : (tree.linkOpen?.(handle, path) ?? unsupported()),
    isReadOnly: async (path) => isClosed(path) || (tree.isReadOnly?.(path) ?? false),
    watch(listener) {
      const watcher = watchTree(view, listener);
      return {
        add: async (directory) => !isClosed(directory) && watcher.add(directory),
        remove: (directory) => watcher.remove(directory),
        flush: () => watcher.flush(),
        close: () => watcher.close(),
      };
    },
  };
}
