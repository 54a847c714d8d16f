/** Making processes, placing them in namespaces, and waiting for them. */
import { libc } from "./libc.ts";

export const CLONE_VM = 0x100;
export const CLONE_FILES = 0x400;
export const CLONE_VFORK = 0x4000;
export const CLONE_PARENT = 0x8000;
export const CLONE_PARENT_SETTID = 0x100000;

export const CLONE_NEWNS = 0x20000;
export const CLONE_NEWIPC = 0x8000000;
export const CLONE_NEWUSER = 0x10000000;
export const CLONE_NEWPID = 0x20000000;
export const CLONE_NEWNET = 0x40000000;

/** Older C libraries do not wrap these. Every architecture numbers them alike. */
export const SYS_PIDFD_OPEN = 434;
export const SYS_CLOSE_RANGE = 436;

export const PR_SET_PDEATHSIG = 1;
export const PR_CAPBSET_DROP = 24;
export const PR_SET_NO_NEW_PRIVS = 38;

export const POSIX_SPAWN_SETPGROUP = 2;
export const POSIX_SPAWN_SETSIGDEF = 4;
export const POSIX_SPAWN_SETSIGMASK = 8;
/** Room for either of posix_spawn's opaque structures. */
export const POSIX_SPAWN_STRUCT_SIZE = 512;

export const MFD_CLOEXEC = 1;

/** For the descriptors that a program is given. */
export const F_DUPFD_CLOEXEC = 1030;
export const O_ACCMODE = 3;
export const SEEK_SET = 0;
export const SEEK_CUR = 1;

export const WNOHANG = 1;
export const WUNTRACED = 2;
export const WCONTINUED = 8;
export const WNOWAIT = 0x1000000;
export const P_PID = 1;
export const SIGINFO_WORDS = 32;

export type WaitStatus =
  | { readonly state: "continued" }
  | { readonly state: "stopped"; readonly signal: number }
  | { readonly state: "exited"; readonly code: number }
  | { readonly state: "killed"; readonly signal: number; readonly dumpedCore: boolean };

const STATUS_CONTINUED = 0xffff;
const STATUS_STOPPED = 0x7f;
const SIGNAL_MASK = 0x7f;
const CORE_BIT = 0x80;

export function decodeWaitStatus(status: number): WaitStatus {
  const detail = (status >> 8) & 0xff;
  const signal = status & SIGNAL_MASK;
  if (status === STATUS_CONTINUED) return { state: "continued" };
  if (signal === STATUS_STOPPED) return { state: "stopped", signal: detail };
  if (signal === 0) return { state: "exited", code: detail };
  return { state: "killed", signal, dumpedCore: (status & CORE_BIT) !== 0 };
}

/** Whether the other side of a descriptor has gone: poll reports that whatever it is asked. */
export const isHungUp = (fd: number): boolean => libc.poll(Int32Array.of(fd, 0), 1, 0) > 0;
