/**
 * To stat one path with links refused takes three calls: open, statx and close. Within a batch,
 * the files of one directory share its descriptor, and each further one takes a single call.
 */
import { constants } from "node:fs";
import { O_PATH } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { type Batch, currentBatch } from "../async/batch.ts";
import { borrowedCString, failUnlessMissing } from "../io/syscall.ts";
import { checkName, checkPath, parentOf } from "../path.ts";
import type { Stat } from "../tree.ts";
import { statIn, statOf } from "./attributes.ts";
import { isCovered } from "./mounts.ts";
import { openIfPresent } from "./resolve.ts";
import { watchEntry } from "./watch.ts";

interface Directory {
  /** Its path, and a slash. */
  readonly prefix: string;
  /** Undefined if it is missing. */
  readonly fd: number | undefined;
}

const directories: Directory[] = [];

/** A missing name gives undefined, since an exception would cost as much as the call. */
export function statAt(path: string): Stat | undefined {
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

/** For a path that has a parent, and is not one of our own mounts. */
function statAmongNeighbours(path: string, batch: Batch): Stat | undefined {
  const nameAt = path.lastIndexOf("/") + 1;
  const name = checkName(path.slice(nameAt));
  const { fd } =
    directories.find(({ prefix }) => prefix.length === nameAt && path.startsWith(prefix)) ??
    openParent(path, nameAt, batch);
  return fd === undefined ? undefined : (statIn(fd, borrowedCString(name)) ?? failUnlessMissing());
}

function openParent(path: string, nameAt: number, batch: Batch): Directory {
  const fd = openIfPresent(parentOf(checkPath(path)), O_PATH | constants.O_DIRECTORY);
  const directory = { prefix: path.slice(0, nameAt), fd };
  if (directories.push(directory) === 1) batch.endings.push(closeAll);
  return directory;
}

function closeAll(): void {
  for (const { fd } of directories) if (fd !== undefined) libc.close(fd);
  directories.length = 0;
}
