/** What the FUSE driver needs of Linux, besides the protocol. */
import { constants } from "node:fs";
import { O_PATH } from "./constants.ts";
import { UTIME_NOW, UTIME_OMIT } from "./files.ts";
import { errno, libc } from "./libc.ts";

export const F_SETPIPE_SZ = 1031;

const F_SETLEASE = 1024;
const F_RDLCK = 0;
const F_UNLCK = 2;
const EAGAIN = 11;

/**
 * Whether any process has the file open or mapped for writing, which is when Linux refuses a read
 * lease. Only the file's owner and root can tell; for others it is false. The caller must handle
 * SIGIO, which comes if a writer arrives during the call.
 */
export function isOpenForWriting(fd: number): boolean {
  if (libc.fcntl(fd, F_SETLEASE, F_RDLCK) < 0) return errno() === EAGAIN;
  libc.fcntl(fd, F_SETLEASE, F_UNLCK);
  return false;
}

export const SYS_OPENAT2 = 437;

const RESOLVE_NO_XDEV = 0x01;
const RESOLVE_NO_SYMLINKS = 0x04;
const RESOLVE_BENEATH = 0x08;

const int64s = (...values: (number | bigint)[]): BigInt64Array => BigInt64Array.from(values, BigInt);

const withinMount = (flags: number): BigInt64Array =>
  int64s(flags | constants.O_NOFOLLOW, 0, RESOLVE_NO_XDEV | RESOLVE_NO_SYMLINKS | RESOLVE_BENEATH);

/** Each a struct open_how that follows no link, and so cannot lead out of the mount where it starts. */
export const WITHIN_MOUNT = {
  path: withinMount(O_PATH),
  write: withinMount(constants.O_WRONLY | constants.O_NONBLOCK),
} as const;

/** The times of utimensat(2). */
export const TOUCH = {
  both: int64s(0, UTIME_NOW, 0, UTIME_NOW),
  modification: int64s(0, UTIME_OMIT, 0, UTIME_NOW),
} as const;
