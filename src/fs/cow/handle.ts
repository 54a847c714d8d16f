/** Opening a file of the view, and the handle that results. */
import { uninterruptibly } from "../async/interrupt.ts";
import { syncHandle } from "../durability.ts";
import { FsError, hasCode, isOutOfSpace, unsupported } from "../error.ts";
import { closing } from "../io/files.ts";
import { SET_GROUP_ID, SET_USER_ID } from "../mode.ts";
import * as posix from "../posix/index.ts";
import type { Access, Allocation, Changes, Handle, Lock, Stat, Xattrs } from "../tree.ts";
import { setattr } from "./attributes.ts";
import type { Inode } from "./inode.ts";
import { check, describe, type Found, find, fromSource, resolve } from "./lookup.ts";
import { withoutAtime } from "./no-atime.ts";
import { entering, otherUser } from "./permissions.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";
import { xattrsReachedBy } from "./xattrs.ts";

const READ_ONLY: Access = { read: true };

export async function open(state: CowState, path: string, access: Access): Promise<Handle> {
  const changes = access.write || access.truncate;
  if (!changes && !otherUser() && resolve(state, path) === "source") return openForReading(state, path);
  const found = await find(state, path);
  if (found.kind === "directory") throw new FsError("EISDIR");
  if (found.kind === "symlink") throw new FsError("ELOOP");
  if (changes && found.kind === "file" && !state.storage.isWritable) throw new FsError("EROFS");
  await check(state, found, (file) => posix.checkOpen(file, access));
  if (found.kind !== "file") return openSpecial(state, found, access);
  if (found.stat) await state.followRename(path, found.stat);
  // An edit may have come between, and all handles of a file must share one inode.
  if ((found.inode ?? "source") !== resolve(state, path)) return open(state, path, access);
  if (found.stat) state.hardLinks.note(path, found.stat);
  const inode = found.inode ? state.use(found.inode) : state.sourceInode(path, found.stat);
  return openInode(state, inode, access, path);
}

/** Takes over one use of `inode`. */
async function openInode(state: CowState, inode: Inode, access: Access, path: string): Promise<Handle> {
  const handle = new CowHandle(state, inode, access, path);
  try {
    if (access.truncate) await handle.setattr({ size: 0, mtime: "now" });
    await state.contents.bytes(inode);
    return handle;
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** Reading changes nothing, so the source can be opened first and asked afterwards what the file is. */
async function openForReading(state: CowState, path: string): Promise<Handle> {
  const file = await state.source.open(path, READ_ONLY);
  let isKept = false;
  try {
    const stat = await file.stat();
    await state.followRename(path, stat);
    if (resolve(state, path) !== "source") return await open(state, path, READ_ONLY);
    if (stat.kind !== "file") {
      isKept = true;
      return guardSpecial(state, path, file);
    }
    state.hardLinks.note(path, stat);
    const inode = state.sourceInode(path, stat);
    isKept = !inode.bytes;
    if (isKept) state.contents.adopt(inode, withoutAtime(file));
    return new CowHandle(state, inode, READ_ONLY, path);
  } finally {
    if (!isKept) await file.close();
  }
}

/** The source's FIFOs and character devices hold no data to protect, so they are used as they are. */
async function openSpecial(state: CowState, { path, kind }: Found, access: Access): Promise<Handle> {
  if (state.overlay.get(path)?.status) throw new FsError("ENXIO");
  if (kind === "block" && (access.write || access.truncate)) throw new FsError("EROFS");
  const file = await state.source.open(path, { read: access.read, write: access.write });
  const opened = await file.stat().catch((error: unknown) => closing(file, () => Promise.reject(error)));
  if (opened.kind === kind) return guardSpecial(state, path, file);
  // The source has put another file there meanwhile, which must not be written.
  await file.close();
  return open(state, path, access);
}

/** Its data goes to the real file, and its attributes do not. */
function guardSpecial(state: CowState, path: string, file: Handle): Handle {
  return {
    read: (into, offset) => file.read(into, offset),
    write: (data, offset) => file.write(data, offset),
    stat: async () => fromSource(state, path, await file.stat()),
    setattr: (changes) => state.exclusively(() => setattr(state, (edit) => edit.take(path), changes, path)),
    sync: () => file.sync(),
    close: () => file.close(),
    get fd(): number | undefined {
      return file.fd;
    },
  };
}

/** An open regular file. It has no `fd`, since a first write, or a commit, moves its bytes. */
export class CowHandle implements Handle {
  readonly #state: CowState;
  readonly #inode: Inode;
  readonly #access: Access;
  /** The name by which it was opened, which it may have lost since. */
  readonly #path: string;
  #isClosed = false;
  #hasWritten = false;

  /** Takes over one use of `inode`. */
  constructor(state: CowState, inode: Inode, access: Access, path: string) {
    this.#state = state;
    this.#inode = inode;
    this.#access = access;
    this.#path = path;
  }

  /** The file that `handle` has open, with a slot for each of its names, for linking it. */
  static async take(state: CowState, handle: Handle, edit: Transaction): Promise<Inode> {
    if (!(handle instanceof CowHandle) || handle.#state !== state) throw new FsError("EXDEV");
    const inode = await handle.#take(edit);
    const hasName = inode.slots.size > 0 || state.unchangedPath(inode) !== undefined;
    if (!hasName && !inode.awaitsName) throw new FsError("ENOENT");
    return inode;
  }

  get readFd(): number | undefined {
    const bytes = this.#isClosed || this.#state.isClosed ? undefined : this.#inode.openBytes;
    return bytes?.fd ?? bytes?.readFd;
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    this.#allow(this.#reads);
    const count = await (this.#inode.openBytes ?? (await this.#bytes())).read(into, offset);
    // It may have moved the access time.
    this.#inode.dataStat = undefined;
    return count;
  }

  async write(data: Uint8Array, offset: number): Promise<number> {
    let count = 0;
    await this.#modify(async (bytes) => {
      const at = this.#access.append ? (await bytes.stat()).size : offset;
      count = await bytes.write(data, at);
      return count > 0 ? at + count : 0;
    });
    if (this.#access.sync) await this.sync();
    return count;
  }

  allocate(offset: number, length: number, mode: Allocation): Promise<void> {
    return this.#modify(async (bytes) => {
      if (mode.clear) posix.checkFlags(this.#inode.attributes);
      await (bytes.allocate?.(offset, length, mode) ?? unsupported());
      return 0;
    });
  }

  async seek(offset: number, to: "data" | "hole"): Promise<number> {
    const bytes = await this.#bytes();
    const found = await bytes.seek?.(offset, to).catch((error: unknown) => {
      if (!hasCode(error, "ENOTSUP")) throw error;
    });
    if (found !== undefined) return found;
    // A source that cannot tell has no holes.
    const { size } = await bytes.stat();
    if (offset >= size) throw new FsError("ENXIO");
    return to === "data" ? offset : size;
  }

  async stat(): Promise<Stat> {
    this.#allow(true);
    return await describe(this.#state, this.#inode);
  }

  setattr(changes: Changes): Promise<void> {
    return this.#state.exclusively(async () => {
      this.#allow(this.#access.write || this.#access.truncate || changes.size === undefined);
      await setattr(this.#state, (edit) => this.#take(edit), changes, this.#path);
    });
  }

  /** Locks stay in the view: the source's file is another file. */
  async lock(lock: Lock): Promise<void> {
    this.#allow(
      !lock.range || lock.type === "unlock" || (lock.type === "read" ? this.#reads : this.#access.write),
    );
    this.#inode.locks ??= new posix.LockTable();
    this.#inode.locks.lock(this, lock);
  }

  async testLock(lock: Lock): Promise<Lock | undefined> {
    this.#allow(true);
    return this.#inode.locks?.test(this, lock);
  }

  reopen(access: Access): Promise<Handle> {
    const [state, inode] = [this.#state, this.#inode];
    return entering(async () => {
      if ((access.write || access.truncate) && !state.storage.isWritable) throw new FsError("EROFS");
      await check(state, await this.#find(), (file) => posix.checkOpen(file, access));
      this.#allow(true);
      return openInode(state, state.use(inode), access, this.#path);
    });
  }

  get xattrs(): Xattrs {
    return xattrsReachedBy(this.#state, {
      find: () => this.#find(),
      take: (edit) => this.#take(edit),
      below: async () => (await this.#bytes()).xattrs,
      via: this.#path,
    });
  }

  /** A file is safe only with every edit that led to it, and those only with their own files. */
  async sync(): Promise<void> {
    const { storage } = this.#state;
    const bytes = await this.#bytes();
    // A checkpoint syncs every data file.
    if (this.#inode.data === undefined || !storage.needsCheckpoint) await syncHandle(bytes);
    if (storage.needsCheckpoint) await storage.checkpoint();
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    const [state, inode] = [this.#state, this.#inode];
    const recordSizes = (): Promise<void> => state.storage.recordSizes();
    inode.locks?.release(this);
    try {
      // Without its size in the journal, a power cut could leave this file empty in a good one's place.
      const replacesAnother = this.#hasWritten && inode.slots.values().some((slot) => slot.base);
      if (replacesAnother && !state.isClosed) await uninterruptibly(() => state.exclusively(recordSizes));
      if (this.#access.write) state.watchers.announceFile(inode, "closed", this.#path);
    } finally {
      await state.release(inode);
    }
  }

  get #reads(): boolean {
    return this.#access.read || !this.#access.write;
  }

  #allow(allowed: boolean | undefined): void {
    if (this.#isClosed || !allowed) throw new FsError("EBADF");
    this.#state.checkOpen();
  }

  #bytes(): Promise<Handle> {
    this.#allow(true);
    return this.#state.contents.bytes(this.#inode);
  }

  async #find(): Promise<Found> {
    this.#allow(true);
    const found = { path: this.#path, kind: this.#inode.kind };
    const isTaken = this.#state.unchangedPath(this.#inode) === undefined;
    return isTaken ? { ...found, inode: this.#inode } : { ...found, stat: await this.stat() };
  }

  #take(edit: Transaction): Promise<Inode> {
    this.#allow(true);
    return edit.takeOpen(this.#inode, this.#path);
  }

  /** Runs `change` on the file's own bytes. It returns a size that the file has then reached. */
  #modify(change: (bytes: Handle) => Promise<number>): Promise<void> {
    const [state, inode] = [this.#state, this.#inode];
    const { contents, storage, rights } = state;
    return state.exclusively(async () => {
      this.#allow(this.#access.write);
      posix.checkFlags(inode.attributes, posix.InodeFlag.immutable);
      const { mode, xattrs } = inode.attributes;
      const hasPrivileges = (mode & (SET_USER_ID | SET_GROUP_ID)) !== 0 || xattrs !== undefined;
      const isOwn = inode.data !== undefined && inode.isGivenAway === false;
      if (!isOwn || (hasPrivileges && rights.change(inode.attributes, posix.afterWrite))) {
        await Transaction.run(state, async (edit) => {
          await edit.copyUp(await this.#take(edit));
          edit.update(inode, {
            ...rights.change(edit.attributes(inode), posix.afterWrite),
            ctime: undefined,
          });
        });
      }
      const bytes = inode.openBytes ?? (await this.#bytes());
      let reached = 0;
      try {
        reached = await change(bytes).catch(async (error: unknown) => {
          if (!isOutOfSpace(error) || !storage.hasObsoleteData) throw error;
          await storage.checkpoint();
          return change(bytes);
        });
      } finally {
        this.#hasWritten = true;
        contents.noteWrite(inode, Math.max(inode.leastSize, reached));
        state.watchers.announceFile(inode, "modified", this.#path);
      }
    });
  }
}
