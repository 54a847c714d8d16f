/** Which files of a mount have locks, and who is waiting for whom. */
import type { Handle, Lock, Tree } from "../../fs/tree.ts";
import { FileLocks, type OwnerKey } from "./file-locks.ts";
import type { Node } from "./node.ts";

export interface LockWait {
  readonly locks: FileLocks;
  readonly key: OwnerKey;
  readonly lock: Lock;
}

export class MountLocks {
  readonly waits = new Set<LockWait>();
  readonly #tree: Tree;
  #files = new WeakMap<Node, FileLocks>();

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  /** Undefined unless someone has asked for a lock on it since it was opened. */
  of(node: Node): FileLocks | undefined {
    return this.#files.get(node);
  }

  /** For an open node. */
  use(node: Node): FileLocks {
    return this.#files.getOrInsertComputed(node, () => new FileLocks(this.#tree));
  }

  /** Closes a handle that has left its node's opens: now, or once the locks of others no longer rest on it. */
  async closeHandle(node: Node, handle: Handle): Promise<void> {
    const locks = this.of(node);
    if (!locks) return handle.close();
    const isLast = node.opens.length === 0;
    if (isLast) this.#files.delete(node);
    const isAdopted = await locks.adopt(handle);
    if (isLast) await locks.close();
    if (!isAdopted) await handle.close();
  }

  /** Forgets every lock without releasing it, once a successor has the descriptors that hold them. */
  abandon(): void {
    this.#files = new WeakMap();
  }

  /** Whether `wait` is for someone who waits, directly or not, for its own owner. As on Linux, flock(2) never is. */
  wouldDeadlock(wait: LockWait): boolean {
    if (!wait.lock.range) return false;
    // A set visits what is added to it meanwhile.
    const awaited = new Set(wait.locks.rivalsOf(wait.key, wait.lock));
    for (const holder of awaited) {
      for (const { locks, key, lock } of this.waits) {
        if (key === holder) for (const rival of locks.rivalsOf(key, lock)) awaited.add(rival);
      }
    }
    return awaited.has(wait.key);
  }
}
