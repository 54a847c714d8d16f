/** Linux's calls on files: their numbers, flags and structures. */
import { constants } from "node:fs";
import { bindFunctions, type CText, pointerTo } from "./ffi.ts";
import { libc } from "./libc.ts";
import { MFD_CLOEXEC } from "./process.ts";

export const files = bindFunctions({
  fallocate: "i iill",
  fchmod: "i ii",
  futimens: "i ip",
  lseek: "l ili",
  renameat2: "i isisi",
  umask: "i i",
  unshare: "i i",
});

/** For the commands that take a structure. */
const withStructure = bindFunctions({ fcntl: "i ii.p" });

export const PATH_MAX = 4096;

export const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;

export const AT_REMOVEDIR = 0x200;
export const AT_SYMLINK_FOLLOW = 0x400;
export const AT_NO_AUTOMOUNT = 0x800;
export const AT_STATX_DONT_SYNC = 0x4000;

export const RENAME_NOREPLACE = 1;
export const RENAME_EXCHANGE = 2;

export const FALLOC_FL_KEEP_SIZE = 1;
export const FALLOC_FL_PUNCH_HOLE = 2;
export const FALLOC_FL_ZERO_RANGE = 0x10;

export const SEEK_DATA = 3;
export const SEEK_HOLE = 4;

export const UTIME_NOW = (1n << 30n) - 1n;
export const UTIME_OMIT = (1n << 30n) - 2n;

export const XATTR_FLAGS = { create: 1, replace: 2 } as const;
/** The limit on one value, and on the list of names. */
export const XATTR_SIZE_MAX = 64 * 1024;

export const STATX_BASIC_STATS = 0x7ff;
export const STATX_BTIME = 0x800;
export const ST_RDONLY = 1;

/** Byte offsets in struct statx, struct statfs and struct linux_dirent64. */
export const STATX = {
  mask: 0,
  blockSize: 4,
  attributes: 8,
  links: 16,
  uid: 20,
  gid: 24,
  mode: 28,
  inode: 32,
  size: 40,
  blocks: 48,
  atime: 64,
  btime: 80,
  ctime: 96,
  mtime: 112,
  rdev: 128,
  device: 136,
  length: 256,
} as const;
export const FS_IOC_GETFLAGS = 0x80086601;
export const FS_IOC_SETFLAGS = 0x40086602;
export const FS_IOC_FSGETXATTR = 0x801c581f;
/** struct fsxattr begins with these flags. */
export const XFlag = { immutable: 0x08, appendOnly: 0x10, noDump: 0x80 } as const;
export const FSXATTR_LENGTH = 28;
export const STATFS = {
  blockSize: 8,
  blocks: 16,
  freeBlocks: 24,
  availableBlocks: 32,
  files: 40,
  freeFiles: 48,
  flags: 80,
} as const;
export const DIRENT = { inode: 0, length: 16, type: 18, name: 19 } as const;

const withPath = bindFunctions({ syscall: "l l.lspl" });

const SYS_OPENAT2 = 437;
const RESOLVE_NO_SYMLINKS = 4;

/** struct open_how, as pairs of 32-bit words: flags, mode, resolve. */
const how = new Uint32Array(new ArrayBuffer(24));
how[4] = RESOLVE_NO_SYMLINKS;
const howAddress = pointerTo(how);

/** As openat(2), but a symbolic link anywhere in `path` is ELOOP. */
export function openWithoutLinks(directory: number, path: CText, flags: number, mode: number): number {
  how[0] = flags;
  how[2] = mode;
  return withPath.syscall(SYS_OPENAT2, directory, path, howAddress, how.byteLength);
}

const CLONE_FS = 0x200;

/** Gives the calling thread a umask of its own. A container's filter may refuse. */
export const unshareUmask = (): boolean => files.unshare(CLONE_FS) === 0;

const POLLIN = 1;
const POLLPRI = 2;

const isPending = (fd: number, events: number): boolean => libc.poll(Int32Array.of(fd, events), 1, 0) > 0;

/** Whether a read would return at once, with data, the end or an error. */
export const canRead = (fd: number): boolean => isPending(fd, POLLIN);

/** Whether the mounts have changed since the last asking, given an open mountinfo file. */
export const mountsHaveChanged = (mountinfo: number): boolean => isPending(mountinfo, POLLPRI);

export type LockType = "read" | "write" | "unlock";

/** The operations of flock(2), with LOCK_NB. They are the same on macOS. */
export const FLOCK_WITHOUT_WAITING: Readonly<Record<LockType, number>> = {
  read: 1 | 4,
  write: 2 | 4,
  unlock: 8,
};

export const F_OFD_GETLK = 36;
export const F_OFD_SETLK = 37;

/** In the order of F_RDLCK, F_WRLCK and F_UNLCK. */
const RECORD_TYPES: readonly LockType[] = ["read", "write", "unlock"];

export interface RecordLock {
  type: LockType;
  start: bigint;
  length: bigint;
}

/** fcntl(2) with a struct flock. What the kernel leaves in the structure is written back to `lock`. */
export function recordLock(fd: number, command: number, lock: RecordLock): number {
  const words = BigInt64Array.of(BigInt(RECORD_TYPES.indexOf(lock.type)), lock.start, lock.length, 0n);
  const result = withStructure.fcntl(fd, command, words);
  if (result < 0) return result;
  const [type = 0n, start = 0n, length = 0n] = words;
  Object.assign(lock, { type: RECORD_TYPES[Number(type & 0xffffn)], start, length });
  return result;
}

const SYS_PIDFD_OPEN = 434;
const SYS_PIDFD_GETFD = 438;
const withNumbers = bindFunctions({ syscall: "l l.lll" });

/** A close-on-exec copy of a child process's descriptor, or -1. It needs Linux 5.6, and a filter may refuse. */
export function copyDescriptorOf(pid: number, fd: number): number {
  const pidfd = withNumbers.syscall(SYS_PIDFD_OPEN, pid, 0, 0);
  if (pidfd < 0) return pidfd;
  const copy = withNumbers.syscall(SYS_PIDFD_GETFD, pidfd, fd, 0);
  libc.close(pidfd);
  return copy;
}

export const createMemoryFile = (name: Uint8Array): number => libc.memfd_create(name, MFD_CLOEXEC);
