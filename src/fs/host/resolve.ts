/**
 * How the host tree reaches a file without following a link. The kernel resolves the whole path
 * in one step and refuses any link on the way, so nothing can be swapped in between a check and
 * its use; the operation then works on the descriptor.
 */

import { constants } from "node:fs";
import { AT_FDCWD, O_CLOEXEC, O_PATH } from "../../sys/constants.ts";
import { errno, libc, pointerTo } from "../../sys/libc.ts";
import { codeOfErrno, FsError } from "../error.ts";
import { borrowedCString, checked, cString, PATH_MAX } from "../io/syscall.ts";
import { checkPath, isWithin, nameOf, namesOf, parentOf, relativeTo } from "../path.ts";

const SYS_OPENAT2 = 437;
const RESOLVE_NO_SYMLINKS = 4;

/** struct open_how, as pairs of 32-bit words: flags, mode, resolve. */
const how = new Uint32Array(new ArrayBuffer(24));
how[4] = RESOLVE_NO_SYMLINKS;
const howAddress = pointerTo(how);

/** Directories that one of this process's own FUSE mounts hides, held from before the mount. */
const covered = new Map<string, number>();

/**
 * Call before mounting on the canonical host `path`. Until the returned function is called, the
 * host tree goes on seeing the directory beneath, so the server never enters its own mount.
 */
export function cover(path: string): () => void {
  if (covered.has(path)) throw new FsError("EBUSY", "already exposed by this session", path);
  const fd = openPath(path, O_PATH | constants.O_DIRECTORY);
  covered.set(path, fd);
  return () => {
    if (covered.get(path) === fd && covered.delete(path)) libc.close(fd);
  };
}

/** Whether the runtime's own file calls, which do not know of the cover, would enter one of our mounts. */
export const isBeneathOwnMount = (path: string): boolean =>
  covered.keys().some((root) => isWithin(root, path));

/** Whether looking at `path` by its name would enter one of our own mounts. */
export const isCovered = (path: string): boolean => covered.size > 0 && covered.has(path);

/** The names in `directory` of which that is true. */
export const coveredIn = (directory: string): string[] =>
  [...covered.keys()].filter((path) => parentOf(path) === directory).map(nameOf);

/** Opens `path` with open(2)'s flags. A link before the last name is ENOTDIR. */
export function openPath(path: string, flags: number, mode: number = 0): number {
  const fd = openIfPresent(path, flags, mode);
  if (fd === undefined) throw new FsError("ENOENT");
  return fd;
}

/** The same, but spares the usual ENOENT an exception. */
export function openIfPresent(path: string, flags: number, mode: number = 0): number | undefined {
  checkPath(path);
  let base = "/";
  for (const directory of covered.keys()) {
    if (directory.length > base.length && isWithin(directory, path)) base = directory;
  }
  const start = covered.get(base) ?? AT_FDCWD;
  const rest = start === AT_FDCWD ? path : `.${relativeTo(base, path)}`;
  const allFlags = flags | constants.O_NOFOLLOW | O_CLOEXEC;

  if (rest.length < PATH_MAX) {
    how[0] = allFlags;
    how[2] = mode;
    const fd = libc.syscall(SYS_OPENAT2, start, borrowedCString(rest), howAddress, how.byteLength, 0);
    if (fd >= 0) return fd;
    const code = codeOfErrno(errno());
    if (code === "ENOENT") return undefined;
    if (!WORTH_A_WALK.has(code)) throw new FsError(code);
  }
  return openByNames(
    start,
    [start === AT_FDCWD ? "/" : ".", ...namesOf(relativeTo(base, path))],
    allFlags,
    mode,
  );
}

/**
 * An old kernel or a container's filter lacks openat2, a path can be too long for one call, and
 * ELOOP does not say which name was the link. One name at a time settles all three.
 */
const WORTH_A_WALK: ReadonlySet<string> = new Set(["ENOSYS", "EPERM", "ENAMETOOLONG", "ELOOP"]);

function openByNames(start: number, names: string[], flags: number, mode: number): number {
  const passing = O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW | O_CLOEXEC;
  let fd = start;
  for (const [index, name] of names.entries()) {
    const parent = fd;
    try {
      fd = checked(libc.openat(parent, cString(name), index === names.length - 1 ? flags : passing, mode));
    } finally {
      if (parent !== start) libc.close(parent);
    }
  }
  return fd;
}

/** Runs `use` on a descriptor that names the file at `path` without opening it. */
export function withPathFd<T>(path: string, use: (fd: number) => T): T {
  const fd = openPath(path, O_PATH);
  try {
    return use(fd);
  } finally {
    libc.close(fd);
  }
}

/** Runs `use` on the directory that holds `path`, and the name in it. */
export function withParentFd<T>(path: string, use: (directory: number, name: Buffer) => T): T {
  return withPathFd(parentOf(checkPath(path)), (directory) => use(directory, cString(nameOf(path) || ".")));
}

/** A path to exactly the file that `fd` names, for the calls that have no descriptor form. */
export const pathOfDescriptor = (fd: number): Buffer => cString(`/proc/self/fd/${fd}`);
