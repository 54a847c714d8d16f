/** A tree as the operations that fuse-native calls. This runs under Node. */
import { constants } from "node:fs";
import { FsError, hasCode } from "../../fs/error.ts";
import { kindOfMode, PERMISSION_BITS, unixMode } from "../../fs/mode.ts";
import type { NewNode, Stat, Tree, Xattrs } from "../../fs/tree.ts";
import { accessOf, checkAccess, staleIfMissing, xattrCondition } from "../access.ts";
import { closeSpare, placeOfWrite, syncWithSpare, type Writer } from "../appending.ts";
import { HandleTable, openSameFile, readFully, writeFully } from "../handles.ts";

const NANOSECONDS_IN_MS = 1_000_000n;
const UNCHANGED_OWNER = 0xffffffff;

/** What binding.ts gives `write` in place of the file's number. */
export interface WriteTarget {
  readonly fh: number;
  /** The file's open flags at this write, if they can be had. */
  readonly flags: number | undefined;
}

/** Each method takes the arguments of fuse-native's operation of that name, less its callback. */
export class Operations {
  readonly #tree: Tree;
  readonly #files = new HandleTable<Writer>();
  /** fuse-native has only 32 bits for an inode number. */
  readonly #inodes = new Map<number, number>();

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  async getattr(path: string): Promise<object> {
    return this.#describe(await this.#tree.stat(path));
  }

  async access(path: string, mask: number): Promise<void> {
    await checkAccess(this.#tree, () => path, await this.#tree.stat(path), mask);
  }

  async statfs(path: string): Promise<object> {
    const { blockSize, blocks, freeBlocks, availableBlocks, files, freeFiles } =
      await this.#tree.statfs(path);
    const counts = { blocks, bfree: freeBlocks, bavail: availableBlocks, files, ffree: freeFiles };
    return { ...counts, bsize: blockSize, frsize: blockSize, namemax: 255 };
  }

  async readdir(path: string): Promise<string[]> {
    return [".", "..", ...(await this.#tree.list(path)).map(({ name }) => name)];
  }

  readlink(path: string): Promise<string> {
    return this.#tree.readlink(path);
  }

  async open(path: string, flags: number): Promise<number> {
    const access = accessOf(flags);
    return this.#files.add({ handle: await this.#tree.open(path, access).catch(staleIfMissing), access });
  }

  async create(path: string, mode: number): Promise<number> {
    const access = { read: true, write: true };
    const handle = await this.#tree.create(intact(path), mode & PERMISSION_BITS, access);
    return this.#files.add({ handle, access });
  }

  read(_path: string, fh: number, buffer: Buffer, length: number, offset: number): Promise<number> {
    return readFully(this.#files.get(fh).handle, buffer.subarray(0, length), offset);
  }

  async write(
    path: string,
    { fh, flags }: WriteTarget,
    buffer: Buffer,
    length: number,
    offset: number,
  ): Promise<number> {
    const file = this.#files.get(fh);
    const appends = Boolean(flags === undefined ? file.access.append : flags & constants.O_APPEND);
    const [handle, at] = await placeOfWrite(file, appends, offset, (access) =>
      file.handle.stat().then(
        ({ id }) => openSameFile(this.#tree, path, id, access),
        () => undefined,
      ),
    );
    return writeFully(handle, buffer.subarray(0, length), at);
  }

  fsync(_path: string, _dataOnly: number, fh: number): Promise<void> {
    return syncWithSpare(this.#files.get(fh));
  }

  async fsyncdir(path: string, _dataOnly: number, _fh: number): Promise<void> {
    await this.#tree.sync?.([path]);
  }

  async release(_path: string, fh: number): Promise<void> {
    const file = this.#files.take(fh);
    await closeSpare(file);
    await file.handle.close();
  }

  ftruncate(_path: string, fh: number, size: number): Promise<void> {
    return this.#files.get(fh).handle.setattr({ size });
  }

  truncate(path: string, size: number): Promise<void> {
    return this.#tree.setattr(path, { size });
  }

  chmod(path: string, mode: number): Promise<void> {
    return this.#tree.setattr(path, { mode: mode & PERMISSION_BITS });
  }

  chown(path: string, uid: number, gid: number): Promise<void> {
    return this.#tree.setattr(path, {
      ...(uid !== UNCHANGED_OWNER && { uid }),
      ...(gid !== UNCHANGED_OWNER && { gid }),
    });
  }

  utimens(path: string, atime: number, mtime: number): Promise<void> {
    const [accessed, modified] = [BigInt(atime), BigInt(mtime)];
    return this.#tree.setattr(path, {
      atime: accessed * NANOSECONDS_IN_MS,
      mtime: modified * NANOSECONDS_IN_MS,
    });
  }

  mkdir(path: string, mode: number): Promise<void> {
    return this.#make(path, { kind: "directory", mode: mode & PERMISSION_BITS });
  }

  symlink(target: string, path: string): Promise<void> {
    return this.#make(path, { kind: "symlink", target: intact(target) });
  }

  link(existing: string, path: string): Promise<void> {
    return this.#make(path, { kind: "hardlink", existing });
  }

  /** libfuse makes a regular file with `create`. */
  mknod(path: string, mode: number, rdev: number): Promise<void> {
    const kind = kindOfMode(mode);
    if (kind === "file" || kind === "directory" || kind === "symlink") throw new FsError("EINVAL");
    return this.#make(path, { kind, mode: mode & PERMISSION_BITS, rdev });
  }

  unlink(path: string): Promise<void> {
    return this.#tree.remove(path);
  }

  async rmdir(path: string): Promise<void> {
    if ((await this.#tree.stat(path)).kind !== "directory") throw new FsError("ENOTDIR");
    return this.#tree.remove(path);
  }

  rename(from: string, to: string): Promise<void> {
    return this.#tree.rename(from, intact(to));
  }

  /** fuse-native turns undefined into the platform's own "no such attribute". */
  async getxattr(path: string, name: string, _position: number): Promise<Buffer | undefined> {
    try {
      return Buffer.from(await this.#xattrs().get(path, name));
    } catch (error) {
      if (hasCode(error, "ENODATA")) return undefined;
      throw error;
    }
  }

  listxattr(path: string): Promise<string[]> {
    return this.#xattrs().list(path);
  }

  setxattr(path: string, name: string, value: Buffer, _position: number, flags: number): Promise<void> {
    return this.#xattrs().set(path, name, value, xattrCondition(flags));
  }

  removexattr(path: string, name: string): Promise<void> {
    return this.#xattrs().remove(path, name);
  }

  #xattrs(): Xattrs {
    if (!this.#tree.xattrs) throw new FsError("ENOTSUP");
    return this.#tree.xattrs;
  }

  #make(path: string, node: NewNode): Promise<void> {
    return this.#tree.make(intact(path), node);
  }

  #describe(stat: Stat): object {
    const ino = this.#inodes.get(stat.id) ?? this.#inodes.size + 1;
    this.#inodes.set(stat.id, ino);
    const [atime, mtime, ctime] = [stat.atime, stat.mtime, stat.ctime].map((time) =>
      Number(time / NANOSECONDS_IN_MS),
    );
    return { ...stat, ino, mode: unixMode(stat), nlink: stat.links, atime, mtime, ctime };
  }
}

/** fuse-native has replaced any bytes that were not UTF-8, and such a name must not be made in their place. */
function intact(name: string): string {
  if (name.includes("\ufffd")) throw new FsError("EILSEQ");
  return name;
}
