/** Linux's numbers for the calls of libc.ts, where more than one part needs them. */

export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;
export const AT_EMPTY_PATH = 0x1000;

export const O_ASYNC = 0x2000;
export const O_CLOEXEC = 0o2000000;
export const O_PATH = 0o10000000;

export const F_GETFL = 3;
export const F_SETFL = 4;
export const F_SETOWN = 8;

export const LOCK_EX = 2;
export const LOCK_NB = 4;

export const SPLICE_F_NONBLOCK = 2;

export const MS_NOSUID = 2;
export const MS_NODEV = 4;
export const MNT_DETACH = 2;
export const UMOUNT_NOFOLLOW = 8;

export const SOL_SOCKET = 1;
export const MSG_DONTWAIT = 0x40;
