/**
 * The commonest operations on Linux's local files, as plain calls. A missing name gives undefined,
 * so a caller that tries one layer after another pays for no promise and no exception.
 */
import { constants } from "node:fs";
import { O_PATH } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { currentBatch } from "../async/batch.ts";
import { FsError } from "../error.ts";
import { borrowedCString, failUnlessMissing } from "../io/syscall.ts";
import { checkPath, nameOf, parentOf } from "../path.ts";
import type { Access, Creation, Handle, Stat } from "../tree.ts";
import { statOf } from "./attributes.ts";
import { openFlags } from "./file.ts";
import { asCaller, openAsCaller, withUmask } from "./identity.ts";
import { LinuxFile } from "./linux-file.ts";
import { isCovered } from "./mounts.ts";
import { statAmongNeighbours } from "./neighbours.ts";
import { Raises } from "./notices.ts";
import { openIfPresent } from "./resolve.ts";
import { HostStream } from "./stream.ts";
import { changing, watchEntry } from "./watch.ts";

export function stat(path: string): Stat | undefined {
  watchEntry(path);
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
  watchEntry(path);
  const flags = openFlags(access);
  const fd = access.truncate
    ? changing(Raises.change, [path], () => openAsCaller(path, flags))
    : openAsCaller(path, flags);
  if (fd === undefined) return undefined;
  try {
    const { kind } = statOf(fd);
    if (kind === "directory") throw new FsError("EISDIR");
    return new (kind === "file" || kind === "block" ? LinuxFile : HostStream)(fd, path, access.write);
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

/** Undefined if the directory is missing. */
export function create(path: string, mode: number, access: Access & Creation): Handle | undefined {
  const flags = openFlags(access) | constants.O_CREAT | constants.O_EXCL;
  const fd = changing(Raises.creation, [path], () =>
    withUmask(mode, access, (asked) => openAsCaller(path, flags, asked)),
  );
  return fd === undefined ? undefined : new LinuxFile(fd, path, access.write);
}

/** A directory is EISDIR. */
export function unlink(path: string): true | undefined {
  const directory = openIfPresent(parentOf(checkPath(path)), O_PATH);
  if (directory === undefined) return undefined;
  try {
    return changing(Raises.removal, [path], () =>
      asCaller(
        () => libc.unlinkat(directory, borrowedCString(nameOf(path) || "."), 0) === 0 || failUnlessMissing(),
      ),
    );
  } finally {
    libc.close(directory);
  }
}
