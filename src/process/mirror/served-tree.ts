import { parentOf } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import { Volume } from "../../fs/volume.ts";

/** Where a root that has been replaced stays, for the programs whose current directory is in it. */
export const FORMER_ROOT = "/.frg-former-root";

const PATIENCE_MS = 200;

/**
 * A view as a mirror serves it. To mount on a path the kernel must be able to look it up, even if
 * its server is down or it has just left the namespace, so such paths are vouched for meanwhile.
 */
export class ServedTree {
  readonly tree: Tree;
  /** Whether each is a directory. */
  readonly #pinned = new Map<string, boolean>();

  constructor(view: Tree) {
    this.tree = {
      stat: (path) => this.#stat(view, path),
      list: (path, wishes) => view.list(path, wishes),
      open: (path, access) => view.open(path, access),
      create: (path, mode, access) => view.create(path, mode, access),
      make: (path, node) => view.make(path, node),
      readlink: (path) => view.readlink(path),
      remove: (path) => view.remove(path),
      rename: (from, to) => view.rename(from, to),
      setattr: (path, changes) => view.setattr(path, changes),
      statfs: (path) => view.statfs(path),
      xattrs: view.xattrs,
    };
  }

  /** Until `settle`, `path` and the directories above it exist. */
  pin(path: string, isDirectory: boolean): void {
    if (this.#pinned.has(path)) return;
    this.#pinned.set(path, isDirectory);
    this.pin(parentOf(path), true);
  }

  unpinAll(): void {
    this.#pinned.clear();
  }

  #stat(view: Tree, path: string): Promise<Stat> {
    if (path === FORMER_ROOT) return Promise.resolve(placeholder(true));
    const isDirectory = this.#pinned.size > 0 ? this.#pinned.get(path) : undefined;
    if (isDirectory === undefined) return view.stat(path);
    return new Promise((resolve) => {
      const giveUp = (): void => resolve(placeholder(isDirectory));
      const timer = setTimeout(giveUp, PATIENCE_MS);
      view
        .stat(path)
        .then(resolve, giveUp)
        .finally(() => clearTimeout(timer));
    });
  }
}

const PLACEHOLDER_ID = new Volume().id(1);

const placeholder = (isDirectory: boolean): Stat => ({
  kind: isDirectory ? "directory" : "file",
  id: PLACEHOLDER_ID,
  mode: 0o555,
  links: 1,
  ...{ uid: 0, gid: 0, size: 0, blocks: 0, rdev: 0, atime: 0n, mtime: 0n, ctime: 0n },
});
