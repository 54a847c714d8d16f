/** inotify(7). */
import { constants } from "node:fs";
import { F_SETFL, F_SETOWN, O_ASYNC, O_CLOEXEC } from "./constants.ts";
import { bindFunctions } from "./ffi.ts";
import { libc } from "./libc.ts";

export const inotify = bindFunctions({
  inotify_init1: "i i",
  inotify_add_watch: "i isi",
  inotify_rm_watch: "i ii",
});

export const IN_MODIFY = 0x2;
export const IN_ATTRIB = 0x4;
export const IN_CLOSE_WRITE = 0x8;
export const IN_MOVED_FROM = 0x40;
export const IN_MOVED_TO = 0x80;
export const IN_CREATE = 0x100;
export const IN_DELETE = 0x200;
export const IN_MOVE_SELF = 0x800;
export const IN_UNMOUNT = 0x2000;
export const IN_Q_OVERFLOW = 0x4000;
export const IN_IGNORED = 0x8000;
export const IN_ONLYDIR = 0x1000000;
export const IN_DONT_FOLLOW = 0x2000000;
export const IN_EXCL_UNLINK = 0x4000000;
export const IN_MASK_ADD = 0x20000000;
export const IN_ISDIR = 0x40000000;

/** Byte offsets in struct inotify_event. `longest` is the size of one with the longest name. */
export const INOTIFY_EVENT = {
  wd: 0,
  mask: 4,
  cookie: 8,
  nameLength: 12,
  name: 16,
  longest: 16 + 256,
} as const;

/** The limits on one user's watches: the machine's, and this user namespace's. */
export const WATCH_LIMIT_FILES = [
  "/proc/sys/fs/inotify/max_user_watches",
  "/proc/sys/user/max_inotify_watches",
] as const;

/** A new instance, whose reads never wait. */
export function openInotify(): number {
  const fd = inotify.inotify_init1(constants.O_NONBLOCK | O_CLOEXEC);
  if (fd >= 0) libc.fcntl(fd, F_SETOWN, process.pid);
  return fd;
}

/** Whether each new event raises SIGIO. */
export function signalEvents(fd: number, isOn: boolean): void {
  libc.fcntl(fd, F_SETFL, constants.O_NONBLOCK | (isOn ? O_ASYNC : 0));
}
