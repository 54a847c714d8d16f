/** The stat of 9P2000 and 9P2000.u. */
import type { Entry, Stat } from "../../fs/tree.ts";
import { ownName } from "../user.ts";
import type { Dialect } from "../wire/constants.ts";
import { dirModeOf, extensionOf, secondsOf } from "../wire/dir.ts";
import type { Dir } from "../wire/messages.ts";
import { qidOf, qidOfEntry } from "../wire/qid.ts";

/** The user who runs the server goes by name, and everyone else by number. */
export const userName = (uid: number): string => (uid === process.getuid?.() ? ownName() : String(uid));

export async function dirOf(
  name: string,
  stat: Stat,
  dialect: Dialect,
  readlink: () => Promise<string>,
): Promise<Dir> {
  const owner = userName(stat.uid);
  return {
    type: 0,
    dev: 0,
    qid: qidOf(stat),
    mode: dirModeOf(stat.kind, stat.mode, dialect),
    atime: secondsOf(stat.atime),
    mtime: secondsOf(stat.mtime),
    length: stat.kind === "directory" ? 0 : stat.size,
    name,
    uid: owner,
    gid: String(stat.gid),
    muid: owner,
    extension: stat.kind === "symlink" && dialect === "9P2000.u" ? await readlink() : extensionOf(stat),
    nuid: stat.uid,
    ngid: stat.gid,
    nmuid: stat.uid,
  };
}

/** All that a listing tells of an entry whose attributes cannot be had. */
export function dirOfEntry(entry: Entry, dialect: Dialect): Dir {
  const unknown = { type: 0, dev: 0, atime: 0, mtime: 0, length: 0, uid: "none", gid: "none", muid: "none" };
  return { ...unknown, name: entry.name, qid: qidOfEntry(entry), mode: dirModeOf(entry.kind, 0, dialect) };
}
