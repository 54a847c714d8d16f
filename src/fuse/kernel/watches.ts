import type { Notice, Tree, Watcher } from "../../fs/tree.ts";
import { watchTree } from "../../fs/watch.ts";
import type { KernelCache } from "./cache.ts";
import type { Dentry, Directory } from "./node.ts";

export const RETRY_MS = 2000;

/** The directories that the tree watches for us: each that the kernel knows and a program has reached. */
export class Watches {
  onNotice: (notice: Notice) => void = () => {};
  /** Settles once a node that is on its way to this name has it. */
  onLookup: (name: Dentry) => Promise<unknown> | undefined = () => undefined;
  readonly #watcher: Watcher;
  readonly #cache: KernelCache;
  readonly #isReachable: (directory: string) => boolean;

  constructor(tree: Tree, cache: KernelCache, isReachable: (directory: string) => boolean = () => true) {
    this.#watcher = watchTree(tree, (notice) => this.onNotice(notice));
    this.#cache = cache;
    this.#isReachable = isReachable;
  }

  canAdd(directory: Directory): boolean {
    return !directory.watch && performance.now() >= directory.unwatchableUntil && directory.isAttached;
  }

  /** Whether `add` is worth trying. */
  wants(directory: Directory): boolean {
    return this.canAdd(directory) && this.#isReachable(directory.path);
  }

  /** Only what the tree is asked afterwards is covered. Never fails. */
  async add(directory: Directory): Promise<boolean> {
    const watch = { path: directory.path, since: Number.POSITIVE_INFINITY };
    directory.watch = watch;
    const isWatched = await this.#watcher.add(watch.path).catch(() => false);
    if (directory.watch !== watch) return false;
    if (isWatched) watch.since = ++this.#cache.clock;
    else this.refuse(directory);
    return isWatched;
  }

  /** Leaves an unwatched directory so for a while. */
  refuse(directory: Directory): void {
    directory.watch = undefined;
    directory.unwatchableUntil = performance.now() + RETRY_MS;
  }

  /** Ends the watches at and beneath `top`. */
  remove(top: Directory): void {
    for (const directory of top.subtree()) {
      if (directory.watch) this.#watcher.remove(directory.watch.path);
      directory.watch = undefined;
      directory.pagesCurrent = false;
    }
  }

  flush(): Promise<void> {
    return this.#watcher.flush();
  }

  /** Call before a name that has no node is given one. */
  async catchUpOn(name: Dentry): Promise<void> {
    await this.flush();
    await this.onLookup(name);
  }

  close(): void {
    this.#watcher.close();
  }
}
