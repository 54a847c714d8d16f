/** Changing the attributes of one file, by its name or through a handle. */
import { processUser } from "../async/caller.ts";
import { FsError } from "../error.ts";
import * as posix from "../posix/index.ts";
import { now, requestedTime } from "../time.ts";
import type { Changes } from "../tree.ts";
import type { Attributes, Inode, Slot } from "./inode.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

/** `take` gives the file, and `via` is the name that the caller knows. The caller is in `exclusively`. */
export async function setattr(
  state: CowState,
  take: (edit: Transaction) => Promise<Inode>,
  changes: Changes,
  via: string,
): Promise<void> {
  const { size, atime, mtime } = changes;
  const { contents, watchers } = state;
  const inode = await Transaction.run(state, async (edit) => {
    const inode = await take(edit);
    const metadata = changedMetadata(state, edit.attributes(inode), changes);
    if (changes.flags !== undefined) edit.noteFlags(inode, changes.flags);
    if (size === undefined && inode.data !== undefined && (atime ?? mtime) !== undefined)
      await edit.copyUp(inode);
    if (size !== undefined) {
      await edit.copyUp(inode, size);
      // The journal must stop vouching for the old size before the file loses it.
      const vouched = Math.max(inode.leastSize, state.storage.vouchedSize(inode.data ?? 0));
      if (edit.attributes(inode).data === inode.attributes.data && size < vouched) {
        contents.noteWrite(inode, size);
        await state.storage.recordSizes();
      }
    }
    // A directory with changes in it has its mtime committed along with them.
    const isAncestor = inode.kind === "directory" && inode.slots.values().some(holdsChange);
    edit.update(inode, { ...metadata, ...changedTimes(edit.attributes(inode), changes, isAncestor) });
    return inode;
  });
  try {
    if (inode.data === undefined || (size ?? atime ?? mtime) === undefined) return;
    try {
      await (await contents.bytes(state.use(inode))).setattr({ size, atime, mtime });
    } finally {
      contents.noteWrite(inode);
      await state.release(inode);
    }
  } finally {
    watchers.announceFile(inode, size === undefined ? "attributes" : "modified", via);
  }
}

const holdsChange = ({ children }: Slot): boolean =>
  children.values().some((entry) => entry.status !== undefined || holdsChange(entry));

function changedMetadata({ rights }: CowState, current: Attributes, changes: Changes): Partial<Attributes> {
  if (changes.size !== undefined && current.kind !== "file")
    throw new FsError(current.kind === "directory" ? "EISDIR" : "EINVAL");
  // The user may be taken to own a file that is not theirs, but cannot make it theirs.
  const keepsOwner = changes.uid === (current.uid ?? processUser().uid);
  if (changes.uid !== undefined && !keepsOwner && !rights.isRoot) throw new FsError("EPERM");
  const changed = rights.change(current, (file) =>
    posix.afterSetattr(file, keepsOwner ? { ...changes, uid: file.uid } : changes),
  );
  // An owner that was asked for is committed even if it is the one that the view assumed.
  return { ...changed, uid: changes.uid ?? current.uid, gid: changes.gid ?? current.gid };
}

function changedTimes(current: Attributes, changes: Changes, isAncestor: boolean): Partial<Attributes> {
  const timesAreInData = current.kind === "file" && current.origin === undefined;
  if (timesAreInData && (changes.size ?? changes.atime ?? changes.mtime) !== undefined)
    return { ctime: undefined };
  if ((changes.atime ?? changes.mtime) === undefined) return {};
  const ctime = now();
  const time = (name: "atime" | "mtime"): bigint | undefined =>
    requestedTime(changes[name], ctime) ?? current[name];
  return { atime: time("atime"), mtime: time("mtime"), ctime, altered: current.altered || !isAncestor };
}
