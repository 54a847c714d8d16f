import { unsupported } from "../../fs/error.ts";
import { parentOf } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import { Volume } from "../../fs/volume.ts";
import { watchTree } from "../../fs/watch.ts";

/** Where a root that has been replaced stays, for the programs whose current directory is in it. */
export const FORMER_ROOT = "/.frg-former-root";

const PATIENCE_MS = 200;

/**
 * A view as a mirror serves it. To mount on a path the kernel must be able to look it up, even if
 * its server is down or it has just left the namespace, so such paths are pinned meanwhile.
 */
export class ServedTree {
  readonly tree: Tree;
  /** The ids of the sockets that programs have made through the mount. Only the mount leads to their listeners. */
  readonly ownSockets = new Set<number>();
  /** Called when the kernel is first told of any other socket. */
  onForeignSocket: (() => void) | undefined;
  readonly #seenSockets = new Set<number>();
  /** Whether each is a directory. */
  readonly #pinned = new Map<string, boolean>();
  readonly #madeUp = new Set<string>();

  constructor(view: Tree) {
    this.tree = {
      stat: (path) => this.#stat(view, path),
      list: (path, options) => view.list(path, options),
      open: (path, access) => view.open(path, access),
      create: (path, mode, access) => view.create(path, mode, access),
      make: (path, node) => {
        const making = view.make(path, node);
        return node.kind === "socket" ? making.then(() => this.#noteOwnSocket(view, path)) : making;
      },
      readlink: (path) => view.readlink(path),
      remove: (path) => view.remove(path),
      rename: (from, to, options) => view.rename(from, to, options),
      setattr: (path, changes) => view.setattr(path, changes),
      statfs: (path) => view.statfs(path),
      xattrs: view.xattrs,
      sync: async (paths) => view.sync?.(paths),
      exchange: (first, second) => view.exchange?.(first, second) ?? unsupported(),
      createUnnamed: (directory, mode, access) =>
        view.createUnnamed?.(directory, mode, access) ?? unsupported(),
      linkOpen: (handle, path) => view.linkOpen?.(handle, path) ?? unsupported(),
      isReadOnly: async (path) => view.isReadOnly?.(path) ?? false,
      watch: (listener) => watchTree(view, listener),
    };
  }

  /** Until `unpinAll`, `path` and the directories above it exist. */
  pin(path: string, isDirectory: boolean): void {
    if (this.#pinned.has(path)) return;
    this.#pinned.set(path, isDirectory);
    this.pin(parentOf(path), true);
  }

  /** Whether mounts are being made. */
  get hasPins(): boolean {
    return this.#pinned.size > 0;
  }

  /** Returns the paths for which the kernel was given a placeholder, and which it must ask about again. */
  unpinAll(): string[] {
    const madeUp = [...this.#madeUp];
    this.#pinned.clear();
    this.#madeUp.clear();
    return madeUp;
  }

  readonly #noticeSocket = (stat: Stat): Stat => {
    if (stat.kind !== "socket" || this.ownSockets.has(stat.id) || this.#seenSockets.has(stat.id)) return stat;
    this.#seenSockets.add(stat.id);
    this.onForeignSocket?.();
    return stat;
  };

  async #noteOwnSocket(view: Tree, path: string): Promise<void> {
    const stat = await view.stat(path).catch(() => undefined);
    if (stat) this.ownSockets.add(stat.id);
  }

  #stat(view: Tree, path: string): Promise<Stat> {
    if (path === FORMER_ROOT) return Promise.resolve(placeholder(true));
    const isDirectory = this.#pinned.size > 0 ? this.#pinned.get(path) : undefined;
    if (isDirectory === undefined) return view.stat(path).then(this.#noticeSocket);
    return new Promise((resolve) => {
      const giveUp = (): void => {
        this.#madeUp.add(path);
        resolve(placeholder(isDirectory));
      };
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
