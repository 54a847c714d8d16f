/** Changing the attributes of one file, by its name or through a handle. */
import { FsError } from "../error.ts";
import type { Changes, Xattrs } from "../tree.ts";
import type { Attributes, Inode } from "./inode.ts";
import { find } from "./lookup.ts";
import { checkOwnerChange, checkPermission, now, WRITE } from "./permissions.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

/** `take` gives the file. The caller is in `layer.exclusively`. */
export async function setattr(
  layer: CowState,
  take: (draft: Transaction) => Promise<Inode>,
  changes: Changes,
): Promise<void> {
  const { size, atime, mtime } = changes;
  const inode = await Transaction.run(layer, async (draft) => {
    const inode = await take(draft);
    const current = draft.attributes(inode);
    checkChanges(current, changes);
    if (size !== undefined) await draft.copyUp(inode, size);
    // A directory with changes in it has its mtime committed along with them.
    const isAncestor = inode.slots
      .values()
      .some((slot) => inode.kind === "directory" && slot.children.size > 0);
    draft.update(inode, changed(draft.attributes(inode), changes, isAncestor));
    return inode;
  });
  if (!inode.stored || (size ?? atime ?? mtime) === undefined) return;
  try {
    await (await layer.contents.bytes(layer.use(inode))).setattr({ size, atime, mtime });
  } finally {
    await layer.release(inode);
  }
}

function checkChanges(current: Attributes, changes: Changes): void {
  const { kind } = current;
  if (changes.size !== undefined && kind !== "file")
    throw new FsError(kind === "directory" ? "EISDIR" : "EINVAL");
  if (changes.mode !== undefined && kind === "symlink") throw new FsError("ENOTSUP");
  checkOwnerChange(current, changes);
}

function changed(current: Attributes, changes: Changes, isAncestor: boolean): Partial<Attributes> {
  const { mode = current.mode, uid = current.uid, gid = current.gid, atime, mtime } = changes;
  const timesAreInBytes = current.kind === "file" && current.origin === undefined;
  if (timesAreInBytes || (atime ?? mtime) === undefined) return { mode, uid, gid };
  const time = (name: "atime" | "mtime"): bigint | undefined => {
    const wanted = changes[name];
    return wanted === "now" ? now() : (wanted ?? current[name]);
  };
  return {
    mode,
    uid,
    gid,
    atime: time("atime"),
    mtime: time("mtime"),
    altered: current.altered || !isAncestor,
  };
}

export function xattrsOf(layer: CowState): Xattrs {
  const { xattrs: below } = layer.source;
  const edit = (path: string, change: (values: Map<string, string>) => void): Promise<void> =>
    layer.exclusively(() =>
      Transaction.run(layer, async (draft) => {
        checkPermission(await find(layer, path), WRITE);
        const inode = await draft.take(path);
        const values = new Map(draft.attributes(inode).xattrs);
        change(values);
        draft.update(inode, { xattrs: [...values], altered: true });
      }),
    );
  return {
    async list(path) {
      const { inode } = await find(layer, path);
      return inode ? [...new Map(inode.attributes.xattrs).keys()] : (below?.list(path) ?? []);
    },
    async get(path, name) {
      const { inode } = await find(layer, path);
      if (!inode && below) return below.get(path, name);
      const value = new Map(inode?.attributes.xattrs).get(name);
      if (value === undefined) throw new FsError("ENODATA");
      return Uint8Array.fromBase64(value);
    },
    set: (path, name, value, only) =>
      edit(path, (values) => {
        if (only === "create" && values.has(name)) throw new FsError("EEXIST");
        if (only === "replace" && !values.has(name)) throw new FsError("ENODATA");
        values.set(name, value.toBase64());
      }),
    remove: (path, name) =>
      edit(path, (values) => {
        if (!values.delete(name)) throw new FsError("ENODATA");
      }),
  };
}
