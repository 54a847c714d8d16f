/** What the view shows: the overlay where it has a slot, and the source everywhere else. */

import { toBytes } from "../bytes.ts";
import { FsError, hasCode, ignoreAbsence } from "../error.ts";
import { checkPath, child, parentOf } from "../path.ts";
import type { Entry, ListOptions, Stat } from "../tree.ts";
import type { Inode } from "./inode.ts";
import type { Slot } from "./overlay.ts";
import { checkPermission, latest, SEARCH, USER } from "./permissions.ts";
import type { CowState } from "./state.ts";

const DIRECTORY_SIZE = 4096;

/** An inode of the overlay, or else the source's own attributes. */
export type Found = Pick<Stat, "kind" | "mode"> &
  (
    | { readonly inode: Inode; readonly stat?: undefined }
    | { readonly inode?: undefined; readonly stat: Stat }
  );

export async function find(layer: CowState, path: string): Promise<Found> {
  const slot = layer.overlay.nearest(checkPath(path));
  if (slot) checkAncestors(slot.path === path ? slot.parent : slot);
  if (slot?.path === path) {
    if (!slot.inode) throw new FsError("ENOENT");
    return { kind: slot.inode.kind, mode: slot.inode.attributes.mode, inode: slot.inode };
  }
  if (!showsSource(slot)) throw new FsError("ENOENT");
  try {
    const stat = await layer.source.stat(path);
    return { kind: stat.kind, mode: stat.mode, stat };
  } catch (error) {
    // The view still has this directory, though the source has put a file in its place.
    throw hasCode(error, "ENOTDIR") && slot?.path === parentOf(path) ? new FsError("ENOENT") : error;
  }
}

/** Fails as a walk from the root down to the directory of `slot` would. */
function checkAncestors(slot: Slot | undefined): void {
  if (!slot) return;
  checkAncestors(slot.parent);
  if (slot.inode?.kind !== "directory") throw new FsError(slot.inode ? "ENOTDIR" : "ENOENT");
  checkPermission(slot.inode.attributes, SEARCH);
}

/** Nothing of the source shows in a directory that the view made. */
const showsSource = (directory: Slot | undefined): boolean =>
  !directory || directory.base?.kind === "directory";

export async function entriesOf(layer: CowState, path: string, wishes?: ListOptions): Promise<Entry[]> {
  const { source, overlay, ledger } = layer;
  const before = overlay.get(path);
  const listing = showsSource(before) ? source.list(path, wishes) : undefined;
  const below = (await (before ? listing?.catch(ignoreAbsence) : listing)) ?? [];
  const children = overlay.get(path)?.children;
  const entries: Entry[] = [];
  for (const { name, kind, id, stat } of below) {
    if (children?.has(name) || name === ledger.intent?.temporary) continue;
    entries.push({
      name,
      kind,
      id: layer.ids.of(id),
      stat: stat && fromSource(layer, child(path, name), stat),
    });
  }
  for (const [name, { inode }] of children ?? []) {
    if (inode) entries.push({ name, kind: inode.kind, id: inode.id });
  }
  return entries;
}

export function fromSource({ ids, directoryTimes }: CowState, path: string, stat: Stat): Stat {
  const mtime = stat.kind === "directory" ? latest(stat.mtime, directoryTimes.get(path)) : stat.mtime;
  return { ...stat, id: ids.of(stat.id), mtime };
}

export async function describe(layer: CowState, inode: Inode): Promise<Stat> {
  const bytes = inode.kind === "file" ? await layer.contents.stat(inode) : undefined;
  const { kind, mode, uid = USER.uid, gid = USER.gid, rdev = 0, target = "", ctime } = inode.attributes;
  const { atime = bytes?.atime ?? ctime, mtime = bytes?.mtime ?? ctime } = inode.attributes;
  const stat: Stat = {
    kind,
    id: inode.id,
    mode,
    links: layer.passingPath(inode) === undefined ? inode.slots.size : (bytes?.links ?? 1),
    uid,
    gid,
    size: bytes?.size ?? (kind === "directory" ? DIRECTORY_SIZE : toBytes(target).length),
    blocks: bytes?.blocks ?? 0,
    rdev,
    atime,
    mtime,
    ctime: latest(ctime, bytes?.ctime),
  };
  return kind === "directory" ? withSourceDirectory(layer, inode, stat) : stat;
}

/** A directory that the view shares with the source shows what has happened to it there since. */
async function withSourceDirectory(layer: CowState, inode: Inode, own: Stat): Promise<Stat> {
  const [slot] = inode.slots;
  if (!slot?.base || !showsSource(slot)) return own;
  const { base } = slot;
  const live = await layer.source.stat(slot.path).catch(ignoreAbsence);
  if (live?.kind !== "directory") return own;
  return {
    ...own,
    mode: own.mode === base.mode ? live.mode : own.mode,
    size: live.size,
    blocks: live.blocks,
    mtime: live.mtime === base.mtime || inode.attributes.altered ? own.mtime : latest(own.mtime, live.mtime),
    ctime: latest(own.ctime, live.ctime),
  };
}
