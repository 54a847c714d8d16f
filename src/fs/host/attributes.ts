/** Reading and changing the attributes of a Linux descriptor, whether it is open or only names its file. */

import { constants } from "node:fs";
import { AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW, O_CLOEXEC } from "../../sys/constants.ts";
import { deviceNumber } from "../../sys/device-number.ts";
import {
  AT_NO_AUTOMOUNT,
  AT_STATX_DONT_SYNC,
  FS_IOC_GETFLAGS,
  FS_IOC_SETFLAGS,
  files,
  ST_RDONLY,
  STATFS,
  STATX,
  STATX_BASIC_STATS,
  STATX_BTIME,
  UTIME_NOW,
  UTIME_OMIT,
} from "../../sys/files.ts";
import { type CText, libc } from "../../sys/libc.ts";
import { FsError } from "../error.ts";
import { checked, cString } from "../io/syscall.ts";
import { kindOfMode, PERMISSION_BITS } from "../mode.ts";
import { EVERY_FLAG } from "../posix/flags.ts";
import { joinTime, splitTime } from "../time.ts";
import type { Changes, Kind, Stat, Usage } from "../tree.ts";
import { deviceVolume, type Volume } from "../volume.ts";
import { pathOfDescriptor } from "./resolve.ts";

export const EMPTY_PATH = cString("");
const UNCHANGED_OWNER = -1;
const WANTED = STATX_BASIC_STATS | STATX_BTIME;

const reply = new DataView(new ArrayBuffer(STATX.length));
const replyBytes = new Uint8Array(reply.buffer);

const u32 = (at: number): number => reply.getUint32(at, true);
const u64 = (at: number): number => u32(at) + u32(at + 4) * 2 ** 32;
const time = (at: number): bigint => joinTime(u32(at) + (u32(at + 4) | 0) * 2 ** 32, u32(at + 8));
const deviceAt = (at: number): number => deviceNumber(u32(at), u32(at + 4));

/** Leaves the whole of statx's answer in `reply`. */
export function volumeOf(fd: number, flags: number = 0): Volume {
  checked(libc.statx(fd, EMPTY_PATH, AT_EMPTY_PATH | flags, WANTED, replyBytes));
  return deviceVolume(deviceAt(STATX.device));
}

export function statOf(fd: number): Stat {
  return decode(volumeOf(fd));
}

/** What the kernel remembers, without a question to the file's server. */
export function cachedStatOf(fd: number): Stat {
  return decode(volumeOf(fd, AT_STATX_DONT_SYNC));
}

export function kindOf(fd: number): Kind {
  checked(libc.statx(fd, EMPTY_PATH, AT_EMPTY_PATH, STATX_BASIC_STATS, replyBytes));
  return kindOfMode(reply.getUint16(STATX.mode, true));
}

/** Of one name in an open directory, if it can be had. `name` may be the address of a C string. */
export function statIn(directory: number, name: CText | number): Stat | undefined {
  if (libc.statx(directory, name, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT, WANTED, replyBytes) < 0)
    return undefined;
  return decode(deviceVolume(deviceAt(STATX.device)));
}

function decode(volume: Volume): Stat {
  const mode = reply.getUint16(STATX.mode, true);
  return {
    kind: kindOfMode(mode),
    id: volume.id(u32(STATX.inode), u32(STATX.inode + 4)),
    mode: mode & PERMISSION_BITS,
    links: u32(STATX.links),
    uid: u32(STATX.uid),
    gid: u32(STATX.gid),
    size: u64(STATX.size),
    blocks: u64(STATX.blocks),
    rdev: deviceAt(STATX.rdev),
    atime: time(STATX.atime),
    mtime: time(STATX.mtime),
    ctime: time(STATX.ctime),
    btime: u32(STATX.mask) & STATX_BTIME ? time(STATX.btime) : undefined,
    flags: u32(STATX.attributes) & EVERY_FLAG || undefined,
  };
}

export function usageOf(fd: number): Usage {
  checked(libc.fstatfs(fd, replyBytes));
  return {
    blockSize: u64(STATFS.blockSize),
    blocks: u64(STATFS.blocks),
    freeBlocks: u64(STATFS.freeBlocks),
    availableBlocks: u64(STATFS.availableBlocks),
    files: u64(STATFS.files),
    freeFiles: u64(STATFS.freeFiles),
  };
}

export function isOnReadOnlyMount(fd: number): boolean {
  checked(libc.fstatfs(fd, replyBytes));
  return (u32(STATFS.flags) & ST_RDONLY) !== 0;
}

/**
 * Applies all but the size. The owner goes first, since changing it clears the set-id bits. A
 * descriptor that is not open has to go by way of /proc.
 */
export function changeAttributes(
  fd: number,
  { uid, gid, mode, atime, mtime, flags }: Changes,
  isOpen: boolean,
): void {
  if (flags !== undefined) changeFlags(fd, flags);
  if (uid !== undefined || gid !== undefined) {
    checked(libc.fchownat(fd, EMPTY_PATH, uid ?? UNCHANGED_OWNER, gid ?? UNCHANGED_OWNER, AT_EMPTY_PATH));
  }
  if (mode !== undefined) {
    checked(isOpen ? files.fchmod(fd, mode) : libc.fchmodat(AT_FDCWD, pathOfDescriptor(fd), mode, 0));
  }
  if (atime !== undefined || mtime !== undefined) {
    const times = BigInt64Array.of(...timespec(atime), ...timespec(mtime));
    checked(isOpen ? files.futimens(fd, times) : libc.utimensat(AT_FDCWD, pathOfDescriptor(fd), times, 0));
  }
}

/** The file's other flags stay. The ioctl needs an open descriptor, and a special file's driver would get it. */
function changeFlags(fd: number, flags: number): void {
  if (kindOf(fd) !== "file" && kindOf(fd) !== "directory") throw new FsError("ENOTSUP");
  const open = checked(libc.openat(AT_FDCWD, pathOfDescriptor(fd), constants.O_RDONLY | O_CLOEXEC, 0));
  try {
    const all = new Uint32Array(2);
    checked(libc.ioctl(open, FS_IOC_GETFLAGS, all));
    checked(libc.ioctl(open, FS_IOC_SETFLAGS, Uint32Array.of(((all[0] ?? 0) & ~EVERY_FLAG) | flags, 0)));
  } finally {
    libc.close(open);
  }
}

function timespec(time: Changes["mtime"]): [seconds: bigint, nanoseconds: bigint] {
  if (time === undefined) return [0n, UTIME_OMIT];
  if (time === "now") return [0n, UTIME_NOW];
  const { seconds, nanoseconds } = splitTime(time);
  return [BigInt(seconds), BigInt(nanoseconds)];
}
