/** The protocol's fixed numbers. They are the same on every host, whatever its own headers say. */

/** In order of preference. */
export const DIALECTS = ["9P2000.L", "9P2000.u", "9P2000"] as const;
export type Dialect = (typeof DIALECTS)[number];

export const NOTAG = 0xffff;
export const NOFID = 0xffffffff;
export const NOUID = 0xffffffff;

/** The most names in one walk. */
export const MAXWELEM = 16;
/** What a read or write leaves free of msize, for its header. */
export const IOHDRSZ = 24;
/** size[4] type[1] tag[2] */
export const HEADER_SIZE = 7;
export const MIN_MSIZE = 256;
export const MAX_MSIZE = 1 << 20;

export const QidType = { FILE: 0, SYMLINK: 0x02, AUTH: 0x08, DIR: 0x80 } as const;

/** The mode of Topen and Tcreate. APPEND belongs to 9P2000.u. */
export const OpenMode = {
  READ: 0,
  WRITE: 1,
  RDWR: 2,
  EXEC: 3,
  ACCESS: 3,
  TRUNC: 0x10,
  RCLOSE: 0x40,
  APPEND: 0x80,
} as const;

/** The high bits of a stat's mode. All but DIR belong to 9P2000.u. */
export const DirMode = {
  DIR: 0x80000000,
  SYMLINK: 0x02000000,
  LINK: 0x01000000,
  DEVICE: 0x00800000,
  NAMEDPIPE: 0x00200000,
  SOCKET: 0x00100000,
  SETUID: 0x00080000,
  SETGID: 0x00040000,
  SETVTX: 0x00010000,
} as const;

/** The flags of Tlopen and Tlcreate. Their two lowest bits are those of OpenMode. */
export const LinuxOpen = {
  CREATE: 0o100,
  EXCL: 0o200,
  TRUNC: 0o1000,
  APPEND: 0o2000,
  DSYNC: 0o10000,
  DIRECTORY: 0o200000,
  NOFOLLOW: 0o400000,
  SYNC: 0o4000000,
} as const;

/** Every field of stat(2), in the masks of Tgetattr and Rgetattr. */
export const GETATTR_BASIC = 0x7ffn;

export const Setattr = {
  MODE: 0x1,
  UID: 0x2,
  GID: 0x4,
  SIZE: 0x8,
  ATIME: 0x10,
  MTIME: 0x20,
  ATIME_SET: 0x80,
  MTIME_SET: 0x100,
} as const;

/** In the flags of Tunlinkat. */
export const AT_REMOVEDIR = 0x200;
export const XattrFlag = { create: 1, replace: 2 } as const;
export const XATTR_SIZE_MAX = 1 << 16;

export const LockType = { READ: 0, WRITE: 1, UNLOCK: 2 } as const;
export const LockStatus = { SUCCESS: 0, BLOCKED: 1, ERROR: 2, GRACE: 3 } as const;
