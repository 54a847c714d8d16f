import { lowBitsOf } from "../../fs/time.ts";
import type { Entry, Kind, Stat } from "../../fs/tree.ts";
import { QidType } from "./constants.ts";
import type { Qid } from "./messages.ts";

const typeOf = (kind: Kind): number =>
  kind === "directory" ? QidType.DIR : kind === "symlink" ? QidType.SYMLINK : QidType.FILE;

/**
 * Version 0 tells Linux not to cache the file, so it is kept for files whose tree cannot say when
 * they change, which is what a ctime of 0 means.
 */
function versionOf({ mtime, ctime, size }: Stat): number {
  return ctime === 0n ? 0 : (lowBitsOf(mtime) ^ (size << 8)) >>> 0 || 1;
}

export const qidOf = (stat: Stat): Qid => ({
  type: typeOf(stat.kind),
  version: versionOf(stat),
  path: BigInt(stat.id),
});

export const qidOfEntry = ({ kind, id }: Entry): Qid => ({
  type: typeOf(kind),
  version: 0,
  path: BigInt(id),
});

/** As much as a qid tells: every special file looks like a regular one. */
export const kindOfQid = ({ type }: Qid): Kind =>
  type & QidType.SYMLINK ? "symlink" : type & QidType.DIR ? "directory" : "file";
