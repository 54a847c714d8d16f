/** A file as a record: the stat of 9P2000 and 9P2000.u, and the extension's directory entry. */

import type { Entry, Stat } from "../../fs/tree.ts";
import { ownName } from "../user.ts";
import { getattrReply } from "../wire/attributes.ts";
import type { Dialect } from "../wire/constants.ts";
import { dirModeOf, extensionOf, secondsOf } from "../wire/dir.ts";
import type { DirentPlus } from "../wire/extension.ts";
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

const NO_ATTRIBUTES = {
  mode: 0,
  links: 0,
  uid: 0,
  gid: 0,
  size: 0,
  blocks: 0,
  rdev: 0,
  atime: 0n,
  mtime: 0n,
  ctime: 0n,
};

export function direntPlusOf(
  { name, kind, id }: Entry,
  stat: Stat | undefined,
  lacksXattrs: boolean,
): DirentPlus {
  const attributes = getattrReply(stat ?? { ...NO_ATTRIBUTES, kind, id });
  return Object.assign(attributes, {
    name,
    lacksXattrs: Number(lacksXattrs),
    valid: stat ? attributes.valid : 0n,
  });
}
