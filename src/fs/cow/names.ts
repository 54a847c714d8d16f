/** Making, removing and renaming. Each makes one edit, and none copies a byte. */
import { pace } from "../async/pace.ts";
import { FsError, ignoreMissing } from "../error.ts";
import { SET_GROUP_ID } from "../mode.ts";
import { child, isWithin, nameOf, parentOf } from "../path.ts";
import * as posix from "../posix/index.ts";
import { now } from "../time.ts";
import type { Creation, NewNode, RenameOptions, Stat } from "../tree.ts";
import { newMove } from "../watch.ts";
import type { Attributes, Inode } from "./inode.ts";
import { check, entriesOf, type Found, find } from "./lookup.ts";
import { otherUser } from "./permissions.ts";
import type { CowState } from "./state.ts";
import type { Transaction } from "./transaction.ts";
import { encodeXattrs } from "./xattr-encoding.ts";

type NewFile = (Exclude<NewNode, { kind: "hardlink" }> | { readonly kind: "file"; readonly mode: number }) &
  Creation;

export async function make(state: CowState, edit: Transaction, path: string, node: NewFile): Promise<Inode> {
  if (node.kind === "symlink") posix.checkLinkTarget(node.target);
  const directory = await directoryOfNew(state, edit, path);
  const inode = await edit.create(newAttributes(state, node, edit.attributes(directory)));
  edit.put(path, inode);
  edit.announce({ kind: "created", path, isDirectory: node.kind === "directory" });
  return inode;
}

/** A regular file that inherits from `directory`, and has no name in it. */
export async function makeUnnamed(
  state: CowState,
  edit: Transaction,
  directory: string,
  node: NewFile,
): Promise<Inode> {
  const parent = await edit.take(directory, (await writableDirectory(state, directory)).stat);
  const inode = await edit.create(newAttributes(state, node, edit.attributes(parent)));
  inode.awaitsName = true;
  return inode;
}

/** Gives another name to the file that `take` returns. */
export async function link(
  state: CowState,
  edit: Transaction,
  path: string,
  take: () => Promise<Inode>,
): Promise<Inode> {
  await directoryOfNew(state, edit, path);
  const inode = await take();
  if (inode.kind === "directory") throw new FsError("EPERM");
  posix.checkFlags(edit.attributes(inode));
  edit.update(inode, {});
  edit.put(path, inode);
  edit.announceFile(inode, "attributes");
  edit.announce({ kind: "created", path, isDirectory: false });
  return inode;
}

function newAttributes({ rights }: CowState, node: NewFile, directory: Attributes): Attributes {
  const { kind } = node;
  const { mode, uid, gid, xattrs, flags } = rights.apply(directory, (parent) => {
    if (node.kind === "block" || node.kind === "character") posix.checkDevice(node.kind, node.rdev);
    return posix.newMetadata(parent, kind, "mode" in node ? node.mode : 0, node);
  });
  const attributes = {
    kind,
    mode,
    flags,
    uid: otherUser() && uid,
    gid: directory.mode & SET_GROUP_ID ? directory.gid : otherUser() && gid,
    xattrs: xattrs.size > 0 ? encodeXattrs(xattrs) : undefined,
  };
  if (kind === "file") return attributes;
  const time = now();
  const target = "target" in node ? node.target : undefined;
  const rdev = node.kind === "block" || node.kind === "character" ? node.rdev : undefined;
  return { ...attributes, atime: time, mtime: time, ctime: time, btime: time, target, rdev };
}

export async function remove(state: CowState, edit: Transaction, path: string): Promise<void> {
  const found = await find(state, path);
  await changeDirectoryOf(state, edit, path, found);
  await checkEmpty(state, found);
  await edit.unlink(path, found.stat);
  edit.announce({ kind: "removed", path, isDirectory: found.kind === "directory" });
}

export async function rename(
  state: CowState,
  edit: Transaction,
  from: string,
  to: string,
  options?: RenameOptions,
): Promise<void> {
  const moving = await find(state, from);
  const replaced = await find(state, to).catch(ignoreMissing);
  if (replaced && options?.noReplace) throw new FsError("EEXIST");
  if (replaced && isSameFile(moving, replaced)) return;
  if (from !== "/" && isWithin(from, to)) {
    await writableDirectory(state, parentOf(to));
    throw new FsError("EINVAL");
  }
  if (to !== "/" && isWithin(to, from)) throw new FsError("ENOTEMPTY");
  await changeDirectoryOf(state, edit, from, moving);
  await changeDirectoryOf(state, edit, to, replaced);
  const isDirectory = moving.kind === "directory";
  if (replaced && isDirectory !== (replaced.kind === "directory"))
    throw new FsError(isDirectory ? "ENOTDIR" : "EISDIR");
  await checkMove(state, moving, to);
  if (replaced) {
    await checkEmpty(state, replaced);
    await edit.unlink(to, replaced.stat);
  }
  const detached = await detach(state, edit, from, moving.stat);
  attach(edit, to, detached);
  if (replaced?.inode) {
    const { movedFrom = state.wasSaved(replaced.inode) ? to : undefined } = replaced.inode.attributes;
    edit.inheritMove(detached.inode, movedFrom);
  }
  const move = newMove();
  edit.announce({ kind: "removed", path: from, isDirectory, move });
  edit.announce({ kind: "replaced", path: to, isDirectory, move });
  announceOtherNames(edit, detached);
}

export async function exchange(state: CowState, edit: Transaction, a: string, b: string): Promise<void> {
  const [first, second] = [await find(state, a), await find(state, b)];
  if (isSameFile(first, second)) return;
  if (isWithin(a, b) || isWithin(b, a)) throw new FsError("EINVAL");
  await changeDirectoryOf(state, edit, a, first);
  await changeDirectoryOf(state, edit, b, second);
  await checkMove(state, first, b);
  await checkMove(state, second, a);
  const fromFirst = await detach(state, edit, a, first.stat);
  const fromSecond = await detach(state, edit, b, second.stat);
  attach(edit, a, fromSecond);
  attach(edit, b, fromFirst);
  const there = { isDirectory: first.kind === "directory", move: newMove() };
  const back = { isDirectory: second.kind === "directory", move: newMove() };
  edit.announce({ ...there, kind: "removed", path: a });
  edit.announce({ ...back, kind: "removed", path: b });
  edit.announce({ ...there, kind: "replaced", path: b });
  edit.announce({ ...back, kind: "replaced", path: a });
  for (const detached of [fromFirst, fromSecond]) announceOtherNames(edit, detached);
}

const isSameFile = (a: Found, b: Found): boolean =>
  a.inode ? a.inode === b.inode : a.path === b.path || (a.stat.links > 1 && a.stat.id === b.stat?.id);

/** A file, and all that is beneath it. */
interface Detached {
  readonly inode: Inode;
  readonly entries: readonly (readonly [name: string, Detached])[];
}

/** Each name beneath a directory moves by itself, so that each can be committed or discarded alone. */
async function detach(state: CowState, edit: Transaction, path: string, stat?: Stat): Promise<Detached> {
  await pace();
  const inode = await edit.take(path, stat);
  const entries: [string, Detached][] = [];
  for (const { name } of inode.kind === "directory" ? await entriesOf(state, path) : []) {
    entries.push([name, await detach(state, edit, child(path, name))]);
  }
  edit.noteMove(path);
  await edit.clear(path);
  return { inode, entries };
}

function attach(edit: Transaction, path: string, top: Detached): void {
  const put = (at: string, { inode, entries }: Detached): void => {
    edit.put(at, inode);
    for (const [name, entry] of entries) put(child(at, name), entry);
  };
  put(path, top);
  edit.update(top.inode, {});
}

/** A rename moves the ctime under every name of a file. */
function announceOtherNames(edit: Transaction, { inode }: Detached): void {
  if (inode.slots.size > 1 || edit.attributes(inode).aliases) edit.announceFile(inode, "attributes");
}

async function directoryOfNew(state: CowState, edit: Transaction, path: string): Promise<Inode> {
  if (await find(state, path).catch(ignoreMissing)) throw new FsError("EEXIST");
  return changeDirectoryOf(state, edit, path);
}

/** Checks that the entry at `path`, which is `present` or nothing, may change, and touches its directory. */
async function changeDirectoryOf(
  state: CowState,
  edit: Transaction,
  path: string,
  present?: Found,
): Promise<Inode> {
  if (path === "/") throw new FsError("EBUSY");
  posix.checkNameLength(nameOf(path));
  const parent = await writableDirectory(state, parentOf(path), present);
  const directory = await edit.take(parent.path, parent.stat);
  edit.touch(directory);
  return directory;
}

async function writableDirectory(state: CowState, path: string, removed?: Found): Promise<Found> {
  const directory = await find(state, path);
  if (directory.kind !== "directory") throw new FsError("ENOTDIR");
  if (state.rights.isRoot && !hasFlags(directory) && !hasFlags(removed)) return directory;
  const file = removed && (await check(state, removed, (metadata) => metadata));
  await check(state, directory, (parent) =>
    file ? posix.checkRemoval(parent, file) : posix.checkCreation(parent),
  );
  return directory;
}

const hasFlags = (found: Found | undefined): boolean => !!(found?.inode?.attributes ?? found?.stat)?.flags;

/** A directory that gets another parent has its `..` rewritten, which takes the right to write it. */
async function checkMove(state: CowState, moving: Found, to: string): Promise<void> {
  if (moving.kind !== "directory" || parentOf(moving.path) === parentOf(to)) return;
  await check(state, moving, (directory) => posix.checkPermission(directory, posix.MAY_WRITE));
}

async function checkEmpty(state: CowState, { path, kind }: Found): Promise<void> {
  if (kind === "directory" && (await entriesOf(state, path)).length > 0) throw new FsError("ENOTEMPTY");
}
