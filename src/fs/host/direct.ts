/**
 * The commonest operations on Linux's files, as plain calls. A missing name gives undefined, so a
 * caller that tries one layer after another pays for no promise and no exception.
 */
import { constants } from "node:fs";
import { O_PATH } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { currentBatch } from "../async/batch.ts";
import { FsError } from "../error.ts";
import { borrowedCString, failUnlessMissing } from "../io/syscall.ts";
import { checkPath, nameOf, parentOf } from "../path.ts";
import type { Access, Handle, Stat } from "../tree.ts";
import { changeAttributes, statOf } from "./attributes.ts";
import { type Attributes, HostFile, openFlags } from "./file.ts";
import { statAmongNeighbours } from "./neighbours.ts";
import { isCovered, openIfPresent, pathOfDescriptor } from "./resolve.ts";
import { HostStream } from "./stream.ts";

const attributes: Attributes = { stat: statOf, change: changeAttributes };

export function stat(path: string): Stat | undefined {
  const batch = currentBatch();
  if (batch && path !== "/" && !isCovered(path)) return statAmongNeighbours(path, batch);
  const fd = openIfPresent(path, O_PATH);
  if (fd === undefined) return undefined;
  try {
    return statOf(fd);
  } finally {
    libc.close(fd);
  }
}

/** Does not wait: to write to a FIFO that has no reader is ENXIO. */
export function open(path: string, access: Access): Handle | undefined {
  const fd = openIfPresent(path, openFlags(access));
  if (fd === undefined) return undefined;
  try {
    const { kind } = statOf(fd);
    if (kind === "directory") throw new FsError("EISDIR");
    return kind === "file" || kind === "block"
      ? new HostFile(fd, attributes)
      : new HostStream(fd, attributes);
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

/** Undefined if the directory is missing. */
export function create(path: string, mode: number, access: Access): Handle | undefined {
  const fd = openIfPresent(path, openFlags(access) | constants.O_CREAT | constants.O_EXCL, mode);
  if (fd === undefined) return undefined;
  undoUmask(fd, mode);
  return new HostFile(fd, attributes);
}

/** A directory is EISDIR. */
export function unlink(path: string): true | undefined {
  const directory = openIfPresent(parentOf(checkPath(path)), O_PATH);
  if (directory === undefined) return undefined;
  try {
    return libc.unlinkat(directory, borrowedCString(nameOf(path) || "."), 0) === 0 || failUnlessMissing();
  } finally {
    libc.close(directory);
  }
}

/** The process keeps its umask for its children's sake. A file system without modes may refuse. */
export function undoUmask(fd: number, mode: number): void {
  if (mode & process.umask()) libc.fchmodat(fd, pathOfDescriptor(fd), mode, 0);
}
