/** Making, removing and renaming. Each drafts one edit, and none copies a byte. */

import { pace } from "../async/pace.ts";
import { FsError, ignoreMissing } from "../error.ts";
import { child, isWithin, parentOf } from "../path.ts";
import type { NewNode } from "../tree.ts";
import type { Attributes, Inode } from "./inode.ts";
import { entriesOf, type Found, find } from "./lookup.ts";
import { checkNameLength, checkPermission, now, SEARCH, USER, WRITE } from "./permissions.ts";
import type { CowState } from "./state.ts";
import type { Transaction } from "./transaction.ts";

const SET_GROUP_ID = 0o2000;
const LINK_MODE = 0o777;

type NewFile = { readonly kind: "file"; readonly mode: number };

export async function make(
  layer: CowState,
  draft: Transaction,
  path: string,
  node: NewNode | NewFile,
): Promise<Inode> {
  checkNameLength(path);
  if (await find(layer, path).catch(ignoreMissing)) throw new FsError("EEXIST");
  const directory = await changeDirectoryOf(layer, draft, path);
  if (node.kind !== "hardlink") return draft.add(path, newAttributes(node, draft.attributes(directory)));
  if ((await find(layer, node.existing)).kind === "directory") throw new FsError("EPERM");
  const inode = await draft.take(node.existing);
  draft.update(inode, {});
  draft.put(path, inode);
  return inode;
}

function newAttributes(
  node: Exclude<NewNode, { kind: "hardlink" }> | NewFile,
  parent: Attributes,
): Attributes {
  const inherited = parent.mode & SET_GROUP_ID;
  const ctime = now();
  const common = { kind: node.kind, gid: inherited ? parent.gid : undefined, ctime };
  const timed = { ...common, atime: ctime, mtime: ctime };
  switch (node.kind) {
    case "file":
      return { ...common, mode: node.mode };
    case "directory":
      return { ...timed, mode: node.mode | inherited };
    case "symlink":
      if (node.target === "") throw new FsError("ENOENT");
      return { ...timed, mode: LINK_MODE, target: node.target };
    default:
      if ((node.kind === "block" || node.kind === "character") && USER.uid !== 0) throw new FsError("EPERM");
      return { ...timed, mode: node.mode, rdev: node.rdev };
  }
}

export async function remove(layer: CowState, draft: Transaction, path: string): Promise<void> {
  const found = await find(layer, path);
  await changeDirectoryOf(layer, draft, path);
  await checkEmpty(layer, path, found);
  await draft.clear(path);
}

export async function rename(layer: CowState, draft: Transaction, from: string, to: string): Promise<void> {
  checkNameLength(to);
  const moving = await find(layer, from);
  const replaced = await find(layer, to).catch(ignoreMissing);
  if (from === to || (moving.inode && moving.inode === replaced?.inode)) return;
  await changeDirectoryOf(layer, draft, from);
  await changeDirectoryOf(layer, draft, to);
  if (isWithin(from, to)) throw new FsError("EINVAL");
  if (replaced) {
    const isDirectory = replaced.kind === "directory";
    if (isDirectory !== (moving.kind === "directory")) throw new FsError(isDirectory ? "EISDIR" : "ENOTDIR");
    await checkEmpty(layer, to, replaced);
    await draft.clear(to);
  }
  draft.update(await move(layer, draft, from, to), {});
}

/** Each name beneath a directory moves by itself, so that each can be committed or discarded alone. */
async function move(layer: CowState, draft: Transaction, from: string, to: string): Promise<Inode> {
  await pace();
  const inode = await draft.take(from);
  draft.put(to, inode);
  if (inode.kind === "directory") {
    for (const { name } of await entriesOf(layer, from)) {
      await move(layer, draft, child(from, name), child(to, name));
    }
  }
  await draft.clear(from);
  return inode;
}

/** Checks that the entry at `path` may change, and marks its directory as changed. */
async function changeDirectoryOf(layer: CowState, draft: Transaction, path: string): Promise<Inode> {
  if (path === "/") throw new FsError("EBUSY");
  const parent = await find(layer, parentOf(path));
  if (parent.kind !== "directory") throw new FsError("ENOTDIR");
  checkPermission(parent, WRITE | SEARCH);
  const directory = await draft.take(parentOf(path));
  draft.touch(directory);
  return directory;
}

async function checkEmpty(layer: CowState, path: string, { kind }: Found): Promise<void> {
  if (kind === "directory" && (await entriesOf(layer, path)).length > 0) throw new FsError("ENOTEMPTY");
}
