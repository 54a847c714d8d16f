import { AT_EMPTY_PATH, AT_FDCWD, O_CLOEXEC } from "../../sys/constants.ts";
import {
  AT_SYMLINK_FOLLOW,
  F_OFD_GETLK,
  F_OFD_SETLK,
  FALLOC_FL_KEEP_SIZE,
  FALLOC_FL_PUNCH_HOLE,
  FALLOC_FL_ZERO_RANGE,
  files,
  type RecordLock,
  recordLock,
  SEEK_DATA,
  SEEK_HOLE,
} from "../../sys/files.ts";
import { type CText, libc } from "../../sys/libc.ts";
import { FsError } from "../error.ts";
import { checked } from "../io/syscall.ts";
import { extentOf, NO_END, rangeOf } from "../posix/index.ts";
import type { Access, Allocation, Changes, Handle, Lock, Stat, Xattrs } from "../tree.ts";
import { changeAttributes, statOf } from "./attributes.ts";
import { checkOffset, HostFile, openFlags } from "./file.ts";
import { asCaller, callAsCaller } from "./identity.ts";
import { Raises } from "./notices.ts";
import { pathOfDescriptor, withParentFd } from "./resolve.ts";
import { changing } from "./watch.ts";
import { xattrsReachedBy } from "./xattrs.ts";

const CLEAR_FLAGS = { "punch-hole": FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, zero: FALLOC_FL_ZERO_RANGE };

export class LinuxFile extends HostFile {
  /** The names by which it was opened or linked. They serve only to know its events for our own. */
  readonly #paths: string[];
  readonly #writes: boolean;

  constructor(fd: number, path?: string, writes: boolean = false) {
    super(fd);
    this.#paths = path === undefined ? [] : [path];
    this.#writes = writes;
  }

  /** Also of a stream, which keeps `fd` to itself. */
  get descriptor(): number {
    return this.use((fd) => fd);
  }

  async stat(): Promise<Stat> {
    return this.use(statOf);
  }

  protected changeAttributes(fd: number, changes: Changes): void {
    changeAttributes(fd, changes, true);
  }

  protected override change<T>(work: (fd: number) => T): T {
    return changing(Raises.change, this.#paths, () => asCaller(() => this.use(work)));
  }

  get xattrs(): Xattrs {
    return xattrsReachedBy(
      (_, use) => this.use(use),
      () => this.#paths,
    );
  }

  async reopen(access: Access): Promise<Handle> {
    const flags = openFlags(access) | O_CLOEXEC;
    const open = (fd: number): number => checked(libc.openat(AT_FDCWD, pathOfDescriptor(fd), flags, 0));
    const fd = access.truncate ? this.change(open) : asCaller(() => this.use(open));
    return new LinuxFile(fd, this.#paths.at(-1), access.write);
  }

  async allocate(offset: number, length: number, { clear, keepSize }: Allocation): Promise<void> {
    const flags = (clear ? CLEAR_FLAGS[clear] : 0) | (keepSize ? FALLOC_FL_KEEP_SIZE : 0);
    this.change((fd) => checked(files.fallocate(fd, flags, checkOffset(offset), checkOffset(length))));
  }

  /** This moves the descriptor's position, which reads and writes through the handle never use. */
  async seek(offset: number, to: "data" | "hole"): Promise<number> {
    return this.use((fd) => Number(checked(files.lseek(fd, offset, to === "data" ? SEEK_DATA : SEEK_HOLE))));
  }

  override async lock(lock: Lock): Promise<void> {
    if (!lock.range) return super.lock(lock);
    this.#recordLock(F_OFD_SETLK, lock);
  }

  async testLock(lock: Lock): Promise<Lock | undefined> {
    const { type, start, length } = this.#recordLock(F_OFD_GETLK, lock);
    return type === "unlock"
      ? undefined
      : { type, range: rangeOf({ start, end: length === 0n ? NO_END : start + length }) };
  }

  #recordLock(command: number, lock: Lock): RecordLock {
    if (!lock.range) throw new FsError("EINVAL");
    const { start, end } = extentOf(lock);
    const record = { type: lock.type, start, length: end === NO_END ? 0n : end - start };
    this.use((fd) => checked(recordLock(fd, command, record)));
    return record;
  }

  /** As `Tree.linkOpen`. */
  async link(path: string): Promise<void> {
    const fd = this.descriptor;
    // To link by the descriptor alone takes Linux 6.10 or a privilege.
    const link = (directory: number, name: CText): number =>
      libc.linkat(fd, "", directory, name, AT_EMPTY_PATH) === 0
        ? 0
        : libc.linkat(AT_FDCWD, pathOfDescriptor(fd), directory, name, AT_SYMLINK_FOLLOW);
    changing(Raises.creation, [path], () =>
      withParentFd(path, (directory, name) => callAsCaller(() => link(directory, name))),
    );
    this.#paths.push(path);
  }

  override async close(): Promise<void> {
    if (this.#writes) changing(Raises.close, this.#paths, () => this.closeNow());
    else this.closeNow();
  }
}
