import { FsError } from "../error.ts";
import { checkFlags, checkOpen, InodeFlag, PROTECTING_FLAGS } from "../posix/index.ts";
import type { Access, Allocation, Changes, Handle, Lock, Stat, Xattrs } from "../tree.ts";
import type { MemoryDentry, MemoryInode } from "./inode.ts";
import { xattrsReachedBy } from "./xattrs.ts";

/** One opening of a file in memory. */
export class MemoryFile implements Handle {
  readonly inode: MemoryInode;
  readonly #reads: boolean;
  readonly #writes: boolean;
  readonly #appends: boolean;
  /** The name by which it was opened, if it had one. */
  readonly #via: MemoryDentry | undefined;

  constructor(inode: MemoryInode, { read, write = false, append = false }: Access, via?: MemoryDentry) {
    this.inode = inode;
    this.#reads = read || !write;
    this.#writes = write;
    this.#appends = append;
    this.#via = via;
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    checkOpenFor(this.#reads);
    return this.inode.contents.read(into, checkOffset(offset));
  }

  async write(data: Uint8Array, offset: number): Promise<number> {
    checkOpenFor(this.#writes);
    checkFlags(this.inode.metadata, InodeFlag.immutable);
    if (data.length === 0) return 0;
    const { contents } = this.inode;
    try {
      contents.write(data, this.#appends ? contents.size : checkOffset(offset));
    } finally {
      // A write that runs out of room has still written a part.
      this.inode.written(this.#via);
    }
    return data.length;
  }

  async allocate(offset: number, length: number, mode: Allocation): Promise<void> {
    checkOpenFor(this.#writes);
    checkFlags(this.inode.metadata, mode.clear ? PROTECTING_FLAGS : InodeFlag.immutable);
    this.inode.contents.allocate(offset, length, mode);
    this.inode.written(this.#via);
  }

  async seek(offset: number, to: "data" | "hole"): Promise<number> {
    return this.inode.contents.seek(offset, to);
  }

  async stat(): Promise<Stat> {
    return this.inode.stat();
  }

  async setattr(changes: Changes): Promise<void> {
    checkOpenFor(this.#writes || changes.size === undefined);
    this.inode.setattr(changes, this.#via);
  }

  async lock(lock: Lock): Promise<void> {
    if (lock.range && lock.type !== "unlock") checkOpenFor(lock.type === "read" ? this.#reads : this.#writes);
    this.inode.locks.lock(this, lock);
  }

  async testLock(lock: Lock): Promise<Lock | undefined> {
    return this.inode.locks.test(this, lock);
  }

  async reopen(access: Access): Promise<Handle> {
    checkOpen(this.inode.metadata, access);
    if (access.truncate) this.inode.setattr({ size: 0 }, this.#via);
    return new MemoryFile(this.inode, access, this.#via);
  }

  get xattrs(): Xattrs {
    return xattrsReachedBy(() => ({ inode: this.inode, via: this.#via }));
  }

  async sync(): Promise<void> {}

  async close(): Promise<void> {
    this.inode.locks.release(this);
    if (this.#writes) this.inode.announce("closed", this.#via);
  }
}

function checkOpenFor(isAllowed: boolean): void {
  if (!isAllowed) throw new FsError("EBADF");
}

function checkOffset(offset: number): number {
  if (offset < 0) throw new FsError("EINVAL", "offset out of range");
  return offset;
}
