/** Twstat, which makes all of its changes or none. */

import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import { checkName } from "../../fs/path.ts";
import type { Changes, Stat } from "../../fs/tree.ts";
import { type Dialect, DirMode, NOUID } from "../wire/constants.ts";
import { DONT_TOUCH, ownerOf, permissionsOf, timeOf, UNTOUCHED } from "../wire/dir.ts";
import type { Dir } from "../wire/messages.ts";
import { checkOffset } from "./core.ts";
import type { FileFid } from "./fid.ts";
import { userName } from "./stat.ts";

const SPECIAL_BITS = 0o7000;

/**
 * The steps that can be taken back come first, and truncation last. Linux sets muid and atime and
 * renames over an existing name, though the manual forbids all three, so those are let through.
 */
export async function wstat(fid: FileFid, wanted: Dir, dialect: Dialect): Promise<void> {
  const before = await fid.stat();
  checkIdentity(wanted, before);
  if (touchesNothing(wanted)) return fid.sync();
  const changes = changesOf(wanted, before, dialect);
  const size = newSize(wanted, before);
  const oldName = fid.node === fid.root ? "/" : fid.node.name;
  const newName = wanted.name === "" || wanted.name === oldName ? undefined : checkName(wanted.name);
  const undo: (() => Promise<void>)[] = [];
  try {
    if (Object.keys(changes).length > 0) {
      undo.unshift(() => fid.setattr(formerValues(changes, before)));
      // A mode that takes away write permission must wait for the truncation.
      await fid.setattr(size === undefined ? changes : { ...changes, mode: widened(changes.mode, before) });
    }
    if (newName !== undefined) {
      await rename(fid, newName);
      undo.unshift(() => rename(fid, oldName));
    }
    if (size !== undefined) await fid.setattr({ size, mode: changes.mode, mtime: changes.mtime });
  } catch (error) {
    for (const step of undo) await uninterruptibly(step).catch(() => {});
    throw error;
  }
}

/** Zeros pass too: they are what a careless client leaves in a field, and what we give for two of these. */
function checkIdentity({ type, dev, qid }: Dir, { id }: Stat): void {
  const isKept =
    [0, UNTOUCHED.type].includes(type) &&
    [0, UNTOUCHED.dev].includes(dev) &&
    [0n, UNTOUCHED.qid.path, BigInt(id)].includes(qid.path);
  if (!isKept) throw new FsError("EPERM", "cannot change a file's type, device or qid");
}

function touchesNothing({
  mode,
  atime,
  mtime,
  length,
  name,
  uid,
  gid,
  nuid = NOUID,
  ngid = NOUID,
}: Dir): boolean {
  const numbers = [mode, atime, mtime, nuid, ngid];
  return (
    numbers.every((number) => number === DONT_TOUCH) && length === UNTOUCHED.length && name + uid + gid === ""
  );
}

function changesOf(wanted: Dir, before: Stat, dialect: Dialect): Changes {
  const changes: Changes = {};
  if (wanted.mode !== DONT_TOUCH) {
    if (((wanted.mode & DirMode.DIR) !== 0) !== (before.kind === "directory")) {
      throw new FsError("EPERM", "cannot change a file into a directory or back");
    }
    // Plain 9P2000 cannot see the set-id and sticky bits, so it leaves those of a directory alone.
    const unseen = dialect === "9P2000" && before.kind === "directory" ? before.mode & SPECIAL_BITS : 0;
    changes.mode = permissionsOf(wanted.mode) | unseen;
  }
  if (wanted.atime !== DONT_TOUCH) changes.atime = timeOf(wanted.atime);
  if (wanted.mtime !== DONT_TOUCH) changes.mtime = timeOf(wanted.mtime);
  const uid = wanted.uid === userName(before.uid) ? wanted.nuid : idOf(wanted.nuid, wanted.uid);
  const gid = idOf(wanted.ngid, wanted.gid);
  if (uid !== undefined && uid !== NOUID && uid !== before.uid) changes.uid = uid;
  if (gid !== undefined && gid !== before.gid) changes.gid = gid;
  return changes;
}

function idOf(number: number | undefined, name: string): number | undefined {
  const id = ownerOf(number, name);
  if (id === undefined && name !== "") throw new FsError("EINVAL", "give an owner or group by number");
  return id;
}

function newSize({ length }: Dir, before: Stat): number | undefined {
  if (length === UNTOUCHED.length) return undefined;
  if (before.kind !== "directory") return length === before.size ? undefined : checkOffset(length);
  if (length !== 0) throw new FsError("EISDIR");
  return undefined;
}

const widened = (mode: number | undefined, before: Stat): number | undefined =>
  mode === undefined ? undefined : mode | before.mode;

function formerValues(changes: Changes, before: Stat): Changes {
  return Object.fromEntries(Object.keys(changes).map((name) => [name, before[name as keyof Changes]]));
}

async function rename({ node, root }: FileFid, name: string): Promise<void> {
  if (node === root) throw new FsError("EBUSY", "cannot rename the root");
  const directory = (node.parent ?? node).hold();
  await node.rename(directory, name).finally(() => directory.release());
}
