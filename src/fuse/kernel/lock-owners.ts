/**
 * Who holds locks on which file. In a tree a lock belongs to a handle, as one of flock(2) does. A
 * lock of fcntl(2) belongs to a process, which may use several descriptors or share one with its
 * children, so each such owner gets a handle of its own.
 */
import { Mutex } from "../../fs/async/mutex.ts";
import { hasCode } from "../../fs/error.ts";
import { LockTable } from "../../fs/posix/locks.ts";
import type { Handle, Lock, Tree } from "../../fs/tree.ts";
import type { Node, OpenFile } from "./node.ts";

const WHOLE_RANGE = { start: 0, length: 0 };

/** SQLite's index of a write-ahead log, which all users of the database must map as one memory. */
const SHARED_MEMORY_SUFFIX = "-shm";

/** The kernel's token for the owner of a lock of fcntl(2), or the open file that owns one of flock(2). */
export type OwnerKey = bigint | OpenFile;

interface Owner {
  /** Absent where the tree has no locks, so that they hold only within the mount. */
  readonly handle: Handle | undefined;
  /** Whether the handle was opened for this owner, and is not a program's own. */
  readonly isOwnHandle: boolean;
  /** The files through which it has locked. Closing one is the latest that its locks can end. */
  readonly files: Set<OpenFile>;
  /** The last that it asked for each range, oldest first. To ask the same again gives it the same locks. */
  readonly granted: Map<string, Lock>;
  pid: number;
}

interface Locked {
  readonly owners: Map<OwnerKey, Owner>;
  readonly table: LockTable;
  readonly mutex: Mutex;
  /** Holds the whole file against everyone outside the mount. */
  guard?: Handle | undefined;
}

export class LockOwners {
  readonly #tree: Tree;
  readonly #locked = new WeakMap<Node, Locked>();

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  /** Whether anyone has asked for a lock on it since it was opened. */
  isLocked(node: Node): boolean {
    return this.#locked.has(node);
  }

  /** As `Handle.lock`. Returns whether the lock holds outside the mount too. */
  lock(file: OpenFile, key: OwnerKey, pid: number, lock: Lock): Promise<boolean> {
    return this.#withOwner(file, key, async (owner, { table }) => {
      owner.pid = pid || owner.pid;
      if (owner.handle) await owner.handle.lock?.(lock);
      else table.lock(owner, lock);
      const range = JSON.stringify(lock.range ?? null);
      owner.granted.delete(range);
      owner.granted.set(range, lock);
      return owner.handle !== undefined;
    });
  }

  /** As `Handle.testLock`, with the holder's process, or 0 for one outside the mount. */
  test(file: OpenFile, key: OwnerKey, lock: Lock): Promise<(Lock & { pid: number }) | undefined> {
    return this.#withOwner(file, key, async (owner, { owners, table }) => {
      const rivalOf = async (asker: Owner, wanted: Lock): Promise<Lock | undefined> =>
        asker.handle ? asker.handle.testLock?.(wanted) : table.test(asker, wanted);
      const rival = await rivalOf(owner, lock);
      if (!rival) return undefined;
      // The holder is the one whom the lock does not hinder.
      for (const [otherKey, other] of owners) {
        if (other === owner || typeof otherKey !== "bigint") continue;
        if (!(await rivalOf(other, { ...rival, type: "write" }))) return { ...rival, pid: other.pid };
      }
      return { ...rival, pid: 0 };
    });
  }

  /** The calls of `lock` that would bring back the locks that were taken through `file`. */
  heldThrough(file: OpenFile): { key: OwnerKey; pid: number; lock: Lock }[] {
    const owners = [...(this.#locked.get(file.node)?.owners ?? [])].filter(([, { files }]) =>
      files.has(file),
    );
    return owners.flatMap(([key, { pid, granted }]) =>
      [...granted.values()].map((lock) => ({ key, pid, lock })),
    );
  }

  releaseOwner(node: Node, key: OwnerKey): Promise<void> {
    return this.#release(node, (candidate) => candidate === key);
  }

  /** Call before the file leaves its node's opens. */
  async releaseFile(file: OpenFile): Promise<void> {
    const { node } = file;
    await this.#release(node, (_, owner) => owner.files.has(file));
    const locked = this.#locked.get(node);
    if (node.opens.length > 1 || !locked) return;
    this.#locked.delete(node);
    await locked.guard?.close().catch(() => {});
  }

  async #release(node: Node, matches: (key: OwnerKey, owner: Owner) => boolean): Promise<void> {
    const locked = this.#locked.get(node);
    await locked?.mutex.runExclusive(async () => {
      for (const [key, owner] of locked.owners) {
        if (!matches(key, owner)) continue;
        locked.owners.delete(key);
        locked.table.release(owner);
        // Closing is not enough: passthrough, or a child that is starting, may hold the descriptor too.
        const unlock: Lock =
          typeof key === "bigint" ? { type: "unlock", range: WHOLE_RANGE } : { type: "unlock" };
        await owner.handle?.lock?.(unlock).catch(() => {});
        if (owner.isOwnHandle) await owner.handle?.close().catch(() => {});
      }
    });
  }

  #withOwner<T>(
    file: OpenFile,
    key: OwnerKey,
    use: (owner: Owner, locked: Locked) => Promise<T>,
  ): Promise<T> {
    const locked = this.#locked.get(file.node) ?? {
      owners: new Map(),
      table: new LockTable(),
      mutex: new Mutex(),
    };
    this.#locked.set(file.node, locked);
    return locked.mutex.runExclusive(async () => {
      const owner = locked.owners.get(key) ?? (await this.#newOwner(file, key, locked));
      locked.owners.set(key, owner);
      owner.files.add(file);
      return use(owner, locked);
    });
  }

  async #newOwner(file: OpenFile, key: OwnerKey, locked: Locked): Promise<Owner> {
    const owner = {
      handle: undefined,
      isOwnHandle: false,
      files: new Set<OpenFile>(),
      granted: new Map(),
      pid: 0,
    };
    if (!(await hasLocks(file.handle))) return owner;
    if (typeof key !== "bigint") return { ...owner, handle: file.handle };
    if (isUnsharedMemory(file)) {
      locked.guard ??= await this.#lockOut(file);
      return owner;
    }
    // A file that cannot be opened again has lost its name or its permissions, so nobody else opens it either.
    const handle = await this.#openAgain(file);
    return handle ? { ...owner, handle, isOwnHandle: true } : { ...owner, handle: file.handle };
  }

  async #lockOut(file: OpenFile): Promise<Handle | undefined> {
    const guard = await this.#openAgain(file);
    try {
      await guard?.lock?.({ type: "write", range: WHOLE_RANGE });
      return guard;
    } catch (error) {
      await guard?.close();
      throw error;
    }
  }

  /** For reading and writing if it can be, since the owner may go on to lock through another descriptor. */
  async #openAgain({ node, access }: OpenFile): Promise<Handle | undefined> {
    return (
      (await node.openAgain(this.#tree, { read: true, write: true })) ?? node.openAgain(this.#tree, access)
    );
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

/**
 * Without passthrough, a mapping in the mount and one of the host's file are two memories. Locks
 * that let both sides in would corrupt the database, so whichever side comes first keeps the other out.
 */
const isUnsharedMemory = ({ node, handle }: OpenFile): boolean =>
  node.name.endsWith(SHARED_MEMORY_SUFFIX) && node.backingId === 0 && handle.fd !== undefined;
