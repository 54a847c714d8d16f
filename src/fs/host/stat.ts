/**
 * To stat one path with links refused takes three calls: open, statx and close. Within a batch,
 * the files of one directory share its descriptor, and each further one takes a single call.
 */
import { O_PATH } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { type Batch, currentBatch } from "../async/batch.ts";
import { cText, failUnlessMissing } from "../io/syscall.ts";
import { checkPath, nameOf } from "../path.ts";
import type { Stat } from "../tree.ts";
import { statIn, statOf } from "./attributes.ts";
import { isCovered } from "./mounts.ts";
import { openIfPresent, sharedParentFd } from "./resolve.ts";
import { watchEntry } from "./watch.ts";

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
  const fd = sharedParentFd(checkPath(path), batch);
  return fd === undefined ? undefined : (statIn(fd, cText(nameOf(path))) ?? failUnlessMissing());
}
