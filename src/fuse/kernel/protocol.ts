/**
 * The parts of linux/fuse.h that we use, under its own names. A structure is the offset of each
 * field, and its `length`. Numbers are in the host's order, which is little-endian wherever Bun runs.
 */

export const VERSION = { major: 7, minor: 40, oldestMinor: 23 } as const;

export const ROOT_ID = 1;

export const Opcode = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  setattr: 4,
  readlink: 5,
  symlink: 6,
  mknod: 8,
  mkdir: 9,
  unlink: 10,
  rmdir: 11,
  rename: 12,
  link: 13,
  open: 14,
  read: 15,
  write: 16,
  statfs: 17,
  release: 18,
  fsync: 20,
  setxattr: 21,
  getxattr: 22,
  listxattr: 23,
  removexattr: 24,
  flush: 25,
  init: 26,
  opendir: 27,
  readdir: 28,
  releasedir: 29,
  fsyncdir: 30,
  getlk: 31,
  setlk: 32,
  setlkw: 33,
  access: 34,
  create: 35,
  interrupt: 36,
  ioctl: 39,
  batchForget: 42,
  fallocate: 43,
  readdirplus: 44,
  rename2: 45,
  lseek: 46,
  copyFileRange: 47,
  tmpfile: 51,
  statx: 52,
} as const;

export const Notify = { invalInode: 2, invalEntry: 3, store: 4 } as const;

export const InitFlag = {
  asyncRead: 1 << 0,
  posixLocks: 1 << 1,
  atomicTruncate: 1 << 3,
  bigWrites: 1 << 5,
  dontMask: 1 << 6,
  flockLocks: 1 << 10,
  autoInvalData: 1 << 12,
  readdirplus: 1 << 13,
  asyncDirectIo: 1 << 15,
  parallelDirops: 1 << 18,
  posixAcl: 1 << 20,
  maxPages: 1 << 22,
  cacheSymlinks: 1 << 23,
  handleKillprivV2: 1 << 28,
  initExt: 1 << 30,
} as const;

/** Bits 32 and up. */
export const InitFlag2 = { hasExpireOnly: 1 << 3, directIoAllowMmap: 1 << 4, passthrough: 1 << 5 } as const;

export const Fopen = {
  directIo: 1 << 0,
  keepCache: 1 << 1,
  cacheDir: 1 << 3,
  noFlush: 1 << 5,
  passthrough: 1 << 7,
} as const;

export const Fattr = {
  mode: 1 << 0,
  uid: 1 << 1,
  gid: 1 << 2,
  size: 1 << 3,
  atime: 1 << 4,
  mtime: 1 << 5,
  fh: 1 << 6,
  atimeNow: 1 << 7,
  mtimeNow: 1 << 8,
  killSuidgid: 1 << 11,
} as const;

export const ReadFlag = { lockOwner: 1 << 1 } as const;
export const WriteFlag = { cache: 1 << 0, killSuidgid: 1 << 2 } as const;
export const OpenFlag = { killSuidgid: 1 << 0 } as const;
export const RenameFlag = { noReplace: 1 << 0, exchange: 1 << 1 } as const;
export const FallocateMode = { keepSize: 1 << 0, punchHole: 1 << 1, zeroRange: 1 << 4 } as const;
export const Whence = { data: 3, hole: 4 } as const;
export const LkFlag = { flock: 1 << 0 } as const;
export const LOCK_TYPES = ["read", "write", "unlock"] as const;
export const Ioctl = { backingOpen: 0x4010e501, backingClose: 0x4004e502 } as const;

export const InHeader = {
  len: 0,
  opcode: 4,
  unique: 8,
  nodeid: 16,
  uid: 24,
  gid: 28,
  pid: 32,
  length: 40,
} as const;
export const OutHeader = { len: 0, error: 4, unique: 8, length: 16 } as const;

export const InitIn = { major: 0, minor: 4, maxReadahead: 8, flags: 12, flags2: 16 } as const;
export const InitOut = {
  major: 0,
  minor: 4,
  maxReadahead: 8,
  flags: 12,
  maxBackground: 16,
  congestionThreshold: 18,
  maxWrite: 20,
  timeGran: 24,
  maxPages: 28,
  flags2: 32,
  maxStackDepth: 36,
  length: 64,
} as const;

export const Attr = {
  ino: 0,
  size: 8,
  blocks: 16,
  atime: 24,
  mtime: 32,
  ctime: 40,
  atimensec: 48,
  mtimensec: 52,
  ctimensec: 56,
  mode: 60,
  nlink: 64,
  uid: 68,
  gid: 72,
  rdev: 76,
  blksize: 80,
  flags: 84,
} as const;

export const EntryOut = { nodeid: 0, entryValid: 16, attrValid: 24, attr: 40, length: 128 } as const;
export const AttrOut = { attrValid: 0, attr: 16, length: 104 } as const;
/** It begins as fuse_attr_out does, and its `stat` has the layout of statx(2). */
export const StatxOut = { stat: 32, length: 288 } as const;
export const Dirent = { ino: 0, off: 8, namelen: 16, type: 20, name: 24, alignment: 8 } as const;

export const ForgetIn = { nlookup: 0 } as const;
export const BatchForgetIn = { count: 0, length: 8 } as const;
export const ForgetOne = { nodeid: 0, nlookup: 8, length: 16 } as const;
export const InterruptIn = { unique: 0 } as const;
export const AccessIn = { mask: 0 } as const;
export const MknodIn = { mode: 0, rdev: 4, umask: 8, length: 16 } as const;
export const MkdirIn = { mode: 0, umask: 4, length: 8 } as const;
export const LinkIn = { oldnodeid: 0, length: 8 } as const;
export const RenameIn = { newdir: 0, length: 8 } as const;
export const Rename2In = { newdir: 0, flags: 8, length: 16 } as const;

export const GetattrIn = { flags: 0 } as const;
/** The attributes are wanted for a call on an open file. */
export const GETATTR_FH = 1;

export const SetattrIn = {
  valid: 0,
  fh: 8,
  size: 16,
  atime: 32,
  mtime: 40,
  atimensec: 56,
  mtimensec: 60,
  mode: 68,
  uid: 76,
  gid: 80,
} as const;

export const OpenIn = { flags: 0, openFlags: 4 } as const;
export const CreateIn = { flags: 0, mode: 4, umask: 8, length: 16 } as const;
export const OpenOut = { fh: 0, openFlags: 8, backingId: 12, length: 16 } as const;

export const IoctlIn = { fh: 0, cmd: 12, inSize: 24, length: 32 } as const;
export const IoctlOut = { length: 16 } as const;

/** How the arguments of flush, fsync, release and releasedir all begin. */
export const HandleIn = { fh: 0 } as const;
export const ReadIn = { fh: 0, offset: 8, size: 16, readFlags: 20 } as const;
export const WriteIn = { fh: 0, offset: 8, size: 16, writeFlags: 20, flags: 32, length: 40 } as const;
export const WriteOut = { size: 0, length: 8 } as const;
export const ReleaseIn = { flags: 8 } as const;
export const FlushIn = { lockOwner: 16 } as const;
export const FallocateIn = { fh: 0, offset: 8, size: 16, mode: 24 } as const;
export const LseekIn = { fh: 0, offset: 8, whence: 16 } as const;
export const LseekOut = { offset: 0, length: 8 } as const;
export const CopyFileRangeIn = { fhIn: 0, offIn: 8, nodeidOut: 16, fhOut: 24, offOut: 32, len: 40 } as const;
export const LkIn = { fh: 0, owner: 8, lock: 16, lkFlags: 40 } as const;
/** Also the whole of fuse_lk_out. `end` is the last byte. */
export const FileLock = { start: 0, end: 8, type: 16, pid: 20, length: 24 } as const;

/** The short form, which the kernel sends to a server that has not asked for SETXATTR_EXT. */
export const SetxattrIn = { size: 0, flags: 4, length: 8 } as const;
export const GetxattrIn = { size: 0, length: 8 } as const;
export const GetxattrOut = { size: 0, length: 8 } as const;

export const StatfsOut = {
  blocks: 0,
  bfree: 8,
  bavail: 16,
  files: 24,
  ffree: 32,
  bsize: 40,
  namelen: 44,
  frsize: 48,
  length: 80,
} as const;

export const InvalInodeOut = { ino: 0, off: 8, length: 24 } as const;
export const InvalEntryOut = { parent: 0, namelen: 8, flags: 12, length: 16 } as const;
export const InvalEntryFlag = { expireOnly: 1 << 0 } as const;
export const StoreOut = { nodeid: 0, offset: 8, size: 16, length: 24 } as const;
