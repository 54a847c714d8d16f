/**
 * How the host tree reaches a file without following a link. The kernel resolves the whole path
 * in one step and refuses any link on the way, so nothing can be swapped in between a check and
 * its use; the operation then works on the descriptor.
 */

import { constants, open } from "node:fs";
import { AT_FDCWD, O_CLOEXEC, O_PATH } from "../../sys/constants.ts";
import { openWithoutLinks, PATH_MAX } from "../../sys/files.ts";
import { type CText, errno, libc } from "../../sys/libc.ts";
import { type Batch, currentBatch } from "../async/batch.ts";
import { toBytes } from "../bytes.ts";
import { codeOfErrno, FsError } from "../error.ts";
import { checked, cText } from "../io/syscall.ts";
import { checkPath, nameOf, namesOf, parentOf, relativeTo } from "../path.ts";
import { addCover, coverOf, isCovered } from "./mounts.ts";

/**
 * Call before mounting on the canonical host `path`. Until the returned function is called, the
 * host tree goes on seeing the directory beneath, so the server never enters its own mount. The
 * directory is opened on another thread, since it may lie on a remote file system.
 */
export async function coverDirectory(path: string): Promise<() => void> {
  if (isCovered(path)) throw new FsError("EBUSY", "already exposed by this session", path);
  const flags = O_PATH | constants.O_DIRECTORY | constants.O_NOFOLLOW | O_CLOEXEC;
  const fd = await new Promise<number>((resolve, reject) =>
    open(toBytes(path), flags, (error, opened) => (error ? reject(FsError.from(error)) : resolve(opened))),
  );
  return addCover(path, fd);
}

/** Opens `path` with open(2)'s flags. A link before the last name is ENOTDIR. */
export function openPath(path: string, flags: number, mode: number = 0): number {
  const fd = openIfPresent(path, flags, mode);
  if (fd === undefined) throw new FsError("ENOENT");
  return fd;
}

/** The same, but spares the usual ENOENT an exception. */
export function openIfPresent(path: string, flags: number, mode: number = 0): number | undefined {
  const covering = coverOf(checkPath(path));
  const start = covering?.fd ?? AT_FDCWD;
  const rest = covering ? `.${relativeTo(covering.path, path)}` : path;
  const allFlags = flags | constants.O_NOFOLLOW | O_CLOEXEC;

  if (rest.length < PATH_MAX) {
    const fd = openWithoutLinks(start, cText(rest), allFlags, mode);
    if (fd >= 0) return fd;
    const code = codeOfErrno(errno());
    if (code === "ENOENT") return undefined;
    if (!WORTH_A_WALK.has(code)) throw new FsError(code);
  }
  return openByNames(
    start,
    [covering ? "." : "/", ...namesOf(relativeTo(covering?.path ?? "/", path))],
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
      fd = checked(libc.openat(parent, cText(name), index === names.length - 1 ? flags : passing, mode));
    } finally {
      if (parent !== start) libc.close(parent);
    }
  }
  return fd;
}

/** Runs `use` on a descriptor that names the file at `path` without opening it. */
export function withPathFd<T>(path: string, use: (fd: number) => T, flags: number = 0): T {
  const fd = openPath(path, O_PATH | flags);
  try {
    return use(fd);
  } finally {
    libc.close(fd);
  }
}

const lastName = (path: string): CText => cText(nameOf(path) || ".");

/** The directories that the current batch has opened, by path. Undefined is one that is missing. */
const shared = new Map<string, number | undefined>();

/** Within a batch, the files of one directory share its descriptor. The batch closes it. */
export function sharedParentFd(path: string, batch: Batch): number | undefined {
  const directory = parentOf(path);
  if (shared.has(directory)) return shared.get(directory);
  const fd = openIfPresent(directory, O_PATH | constants.O_DIRECTORY);
  if (shared.set(directory, fd).size === 1) batch.endings.push(closeShared);
  return fd;
}

function closeShared(): void {
  for (const fd of shared.values()) if (fd !== undefined) libc.close(fd);
  shared.clear();
}

/** Runs `use` on the directory that holds `path`, and the name in it. */
export function withParentFd<T>(path: string, use: (directory: number, name: CText) => T): T {
  const name = lastName(checkPath(path));
  const batch = currentBatch();
  const directory = batch && sharedParentFd(path, batch);
  if (directory !== undefined) return use(directory, name);
  return withPathFd(parentOf(path), (fd) => use(fd, name), constants.O_DIRECTORY);
}

/** The same for two paths, in the order of renameat(2)'s arguments. */
export function withParentFds<T>(
  from: string,
  to: string,
  use: (fromDirectory: number, fromName: CText, toDirectory: number, toName: CText) => T,
): T {
  return withParentFd(from, (directory, name) =>
    parentOf(checkPath(to)) === parentOf(from)
      ? use(directory, name, directory, lastName(to))
      : withParentFd(to, (toDirectory, toName) => use(directory, name, toDirectory, toName)),
  );
}

/** A path to exactly the file that `fd` names, for the calls that have no descriptor form. */
export const pathOfDescriptor = (fd: number): string => `/proc/self/fd/${fd}`;
