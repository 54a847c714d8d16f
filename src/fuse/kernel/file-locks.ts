/**
 * The locks on one file. A table decides among the programs of the mount. What it grants is also taken
 * in the tree, if that has locks: for flock(2) by the program's own handle, and for fcntl(2) by `LayerRanges`.
 */
import { Mutex } from "../../fs/async/mutex.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { LockTable } from "../../fs/posix/locks.ts";
import type { Handle, Lock, Tree } from "../../fs/tree.ts";
import { LayerRanges, WHOLE_RANGE } from "./layer-ranges.ts";
import type { OpenFile } from "./node.ts";

/** The kernel's token for the owner of a lock of fcntl(2), or the open file that owns one of flock(2). */
export type OwnerKey = bigint | OpenFile;

export interface HeldLock {
  readonly key: OwnerKey;
  readonly pid: number;
  readonly lock: Lock;
  /** What holds it in the tree. */
  readonly holder: Handle | undefined;
}

interface Owner {
  readonly key: OwnerKey;
  /** The files through which it has locked. Its locks cannot outlast them all. */
  readonly files: Set<OpenFile>;
  pid: number;
}

export class FileLocks {
  readonly #tree: Tree;
  readonly #owners = new Map<OwnerKey, Owner>();
  readonly #table = new LockTable<Owner>();
  readonly #mutex = new Mutex();
  #treeHasLocks: boolean | undefined;
  #ranges: LayerRanges | undefined;
  /** Handles from a predecessor, which hold the locks of flock(2) in place of these files' own. */
  readonly #inherited = new Map<OwnerKey, Handle>();

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  /** As `Handle.lock`. Returns whether someone outside the mount may have held the lock before. */
  lock(file: OpenFile, key: OwnerKey, pid: number, lock: Lock): Promise<boolean> {
    return this.#withOwner(file, key, async (owner) => {
      owner.pid = pid || owner.pid;
      if (lock.type === "unlock") {
        await this.#unlock(owner, lock);
        return false;
      }
      try {
        if (this.#table.test(owner, lock)) throw new FsError("EAGAIN");
        if (this.#treeHasLocks) await (lock.range ? this.#ranges : this.#holderOf(key))?.lock?.(lock);
      } catch (error) {
        // As on Linux. Otherwise two that share a file, and both wait to have it alone, would wait for ever.
        const isConversion = !lock.range && this.#table.heldBy(owner).length > 0;
        if (isConversion && hasCode(error, "EAGAIN")) await this.#unlock(owner, { type: "unlock" });
        throw error;
      }
      this.#table.lock(owner, lock);
      return this.#treeHasLocks === true && !(lock.range && this.#ranges?.isGuard);
    });
  }

  /** As `Handle.testLock`, with the holder's process, or 0 for one outside the mount. */
  test(file: OpenFile, key: OwnerKey, lock: Lock): Promise<(Lock & { pid: number }) | undefined> {
    return this.#withOwner(file, key, async (owner) => {
      const [inside] = this.#table.rivals(owner, lock);
      const rival = inside?.lock ?? (await this.#ranges?.test(lock));
      return rival && { ...rival, pid: inside?.owner.pid ?? 0 };
    }).catch((error: unknown) => {
      // A guard could not be had, so the whole file is someone's outside.
      if (hasCode(error, "EAGAIN")) return { type: "write", range: WHOLE_RANGE, pid: 0 };
      throw error;
    });
  }

  /** Those in the mount whose locks stand in the way of `lock`. */
  rivalsOf(key: OwnerKey, lock: Lock): OwnerKey[] {
    return this.#table.rivals(this.#owners.get(key), lock).map(({ owner }) => owner.key);
  }

  /** The locks that were taken through `file`, for a successor to `restore`. */
  heldThrough(file: OpenFile): HeldLock[] {
    return [...this.#owners.values()]
      .filter(({ files }) => files.has(file))
      .flatMap((owner) => {
        const { key, pid } = owner;
        return this.#table.heldBy(owner).map((lock) => ({ key, pid, lock, holder: this.#holderOf(key) }));
      });
  }

  /** Takes over the holder, if there is one, so that the lock is never free for someone outside to take. */
  async restore(file: OpenFile, { key, pid, lock, holder }: HeldLock): Promise<void> {
    if (holder && typeof key === "bigint") this.#ranges ??= await LayerRanges.open(this.#tree, file, holder);
    else if (holder) this.#inherited.set(key, holder);
    await this.lock(file, key, pid, lock);
  }

  releaseOwner(key: OwnerKey): Promise<void> {
    return this.#mutex.runExclusive(() => this.#release(this.#owners.get(key)));
  }

  /**
   * Without a FLUSH, a process may have closed this file long ago, and locked again through another.
   * So only an owner that has no other file loses its locks.
   */
  releaseFile(file: OpenFile): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      for (const owner of this.#owners.values()) {
        if (owner.files.delete(file) && owner.files.size === 0) await this.#release(owner);
      }
    });
  }

  /** As `LayerRanges.adopt`. */
  adopt(handle: Handle): Promise<boolean> {
    return this.#mutex.runExclusive(async () => this.#ranges?.adopt(handle) ?? false);
  }

  close(): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      await this.#closeRanges();
      await Promise.allSettled(Array.from(this.#inherited.values(), (handle) => handle.close()));
    });
  }

  #withOwner<T>(file: OpenFile, key: OwnerKey, use: (owner: Owner) => Promise<T>): Promise<T> {
    return this.#mutex.runExclusive(async () => {
      this.#treeHasLocks ??= await hasLocks(file.handle);
      if (this.#treeHasLocks && typeof key === "bigint")
        this.#ranges ??= await LayerRanges.open(this.#tree, file);
      const owner = this.#owners.getOrInsertComputed(key, () => ({ key, files: new Set(), pid: 0 }));
      owner.files.add(file);
      return use(owner);
    });
  }

  /** The tree keeps what another owner still needs. Two opens of a removed file can share a handle. */
  async #unlock(owner: Owner, unlock: Lock): Promise<void> {
    const { key } = owner;
    this.#table.lock(owner, unlock);
    if (typeof key === "bigint") {
      for (const range of this.#table.gapsIn(unlock)) await this.#ranges?.lock({ type: "unlock", range });
    } else if (this.#treeHasLocks) {
      const holder = this.#holderOf(key);
      const isShared = this.rivalsOf(key, { type: "write" }).some(
        (other) => this.#holderOf(other) === holder,
      );
      if (!isShared) await holder?.lock?.(unlock);
    }
  }

  #holderOf(key: OwnerKey): Handle | undefined {
    return typeof key === "bigint" ? this.#ranges?.handle : (this.#inherited.get(key) ?? key.handle);
  }

  async #release(owner: Owner | undefined): Promise<void> {
    if (!owner) return;
    const range = typeof owner.key === "bigint" && { range: WHOLE_RANGE };
    await this.#unlock(owner, { type: "unlock", ...range }).catch(() => {});
    this.#owners.delete(owner.key);
    const isNeeded = this.#ranges?.isGuard || this.#owners.keys().some((key) => typeof key === "bigint");
    if (!isNeeded) await this.#closeRanges();
  }

  async #closeRanges(): Promise<void> {
    const ranges = this.#ranges;
    this.#ranges = undefined;
    await ranges?.close();
  }
}

async function hasLocks(handle: Handle): Promise<boolean> {
  try {
    await handle.testLock?.({ type: "read", range: WHOLE_RANGE });
    return handle.testLock !== undefined && handle.lock !== undefined;
  } catch (error) {
    if (hasCode(error, "ENOTSUP")) return false;
    throw error;
  }
}
