/**
 * The only door to the C library. A function is bound on first use, so that start-up pays for
 * none that it does not call, and a platform that lacks one fails only where it is needed.
 */
import { dlopen, type FFIFunction, type Pointer, toArrayBuffer } from "bun:ffi";

/** Each function's result, then its arguments: i is an int, l a long, p a pointer. */
const SIGNATURES = {
  __errno_location: "p",
  __error: "p",
  close: "i i",
  dlsym: "p pp",
  copy_file_range: "l ipipli",
  dup3: "i iii",
  faccessat: "i ipii",
  fchmodat: "i ipii",
  fchownat: "i ipiii",
  fcntl: "i iil",
  flock: "i ii",
  fstatfs: "i ip",
  getdents64: "l ipl",
  getpgrp: "i",
  getxattr: "l pppl",
  ioctl: "i ilp",
  isatty: "i i",
  kill: "i ii",
  linkat: "i ipipi",
  listxattr: "l ppl",
  memfd_create: "i pi",
  mkdirat: "i ipi",
  mknodat: "i ipil",
  mount: "i ppplp",
  openat: "i ipii",
  pipe: "i p",
  pipe2: "i pi",
  poll: "i pli",
  posix_spawn: "i pppppp",
  posix_spawn_file_actions_addchdir_np: "i pp",
  posix_spawn_file_actions_addclose: "i pi",
  posix_spawn_file_actions_addclosefrom_np: "i pi",
  posix_spawn_file_actions_adddup2: "i pii",
  posix_spawn_file_actions_addtcsetpgrp_np: "i pi",
  posix_spawn_file_actions_destroy: "i p",
  posix_spawn_file_actions_init: "i p",
  posix_spawnattr_init: "i p",
  posix_spawnattr_setflags: "i pi",
  posix_spawnattr_setpgroup: "i pi",
  posix_spawnattr_setsigdefault: "i pp",
  posix_spawnattr_setsigmask: "i pp",
  pthread_create: "i pppp",
  pthread_detach: "i l",
  pthread_sigmask: "i ipp",
  pread: "l ipll",
  read: "l ipl",
  readlinkat: "l ippl",
  recv: "l ipli",
  recvmsg: "l ipi",
  removexattr: "i pp",
  renameat: "i ipip",
  send: "l ipli",
  setpgid: "i ii",
  setsockopt: "i iiipi",
  setxattr: "i pppli",
  sigaction: "i ipp",
  signal: "l il",
  sched_yield: "i",
  socketpair: "i iiip",
  splice: "l ipipli",
  statx: "i ipiip",
  symlinkat: "i pip",
  syscall: "l llplll",
  tcgetpgrp: "i i",
  tcsetpgrp: "i ii",
  tee: "l iili",
  truncate: "i pl",
  umount2: "i pi",
  unlinkat: "i ipi",
  utimensat: "i ippi",
  waitid: "i iipi",
  waitpid: "i ipi",
  write: "l ipl",
} as const;

type Argument = number | bigint | NodeJS.TypedArray | null;
type Libc = Record<keyof typeof SIGNATURES, (...args: Argument[]) => number>;

const TYPES = { i: "i32", l: "i64_fast", p: "ptr" } as const;
const LIBRARY = process.platform === "darwin" ? "libSystem.B.dylib" : "libc.so.6";

function bind(name: string, signature: string): unknown {
  const [returns, ...args] = [...signature.replace(" ", "")].map(
    (letter) => TYPES[letter as keyof typeof TYPES],
  );
  return dlopen(LIBRARY, { [name]: { returns, args } as FFIFunction }).symbols[name];
}

export const libc = {} as Libc;

for (const [name, signature] of Object.entries(SIGNATURES)) {
  Object.defineProperty(libc, name, {
    configurable: true,
    get(): unknown {
      const value = bind(name, signature);
      Object.defineProperty(libc, name, { value });
      return value;
    },
  });
}

/** Found before any other call, since binding a function would overwrite errno. */
const errnoAddress = (process.platform === "darwin" ? libc.__error : libc.__errno_location)();
const errnoCell = new Int32Array(toArrayBuffer(errnoAddress as Pointer, 0, Int32Array.BYTES_PER_ELEMENT));

/** This thread's errno. Read it straight after the call that failed. */
export const errno = (): number => errnoCell[0] as number;

/** Where the library keeps the function `name`, or undefined if this version has none. */
export const addressOf = (name: string): number | undefined =>
  libc.dlsym(null, Buffer.from(`${name}\0`)) ?? undefined;
