/** What the view shows: the overlay where it has a slot, and the source everywhere else. */
import { processUser } from "../async/caller.ts";
import { toBytes } from "../bytes.ts";
import { FsError, hasCode, ignoreAbsence, missing } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import { checkPath, child, nameOf, parentOf } from "../path.ts";
import * as posix from "../posix/index.ts";
import { latest } from "../time.ts";
import type { Entry, Kind, ListOptions, Stat } from "../tree.ts";
import type { Attributes, Inode, Slot } from "./inode.ts";
import { showsSource } from "./overlay.ts";
import { otherUser } from "./permissions.ts";
import type { CowState } from "./state.ts";
import { encodeXattrs } from "./xattr-encoding.ts";

/** What ext4 shows of a small directory, and of a link whose target does not fit in its inode. */
const BLOCK = { size: 4096, sectors: 8 } as const;
const LONGEST_INLINE_TARGET = 59;

/** An inode of the overlay, or else the source's own attributes. */
export type Found = { readonly path: string; readonly kind: Kind } & (
  | { readonly inode: Inode; readonly stat?: undefined }
  | { readonly inode?: undefined; readonly stat: Stat }
);

/** The inode at `path`, or "source" where that decides, or undefined. It asks the source nothing. */
export function resolve(state: CowState, path: string): Inode | "source" | undefined {
  state.checkOpen();
  const slot = state.overlay.nearest(checkPath(path));
  if (!slot) return "source";
  const directory = slot.path === path ? slot.parent : slot;
  checkAncestors(state, directory, !state.rights.isRoot && !otherUser());
  if (slot.path === path) return slot.inode;
  if (showsSource(slot)) return "source";
  posix.checkNameLength(nameOf(path));
  return undefined;
}

/**
 * Fails as a walk from the root down to the directory of `slot` would. Another user comes through
 * the kernel, which has checked their walk, and that may have begun at a directory that they have open.
 */
function checkAncestors(state: CowState, slot: Slot | undefined, checksRights: boolean): void {
  if (!slot) return;
  checkAncestors(state, slot.parent, checksRights);
  if (slot.inode?.kind !== "directory") throw new FsError(slot.inode ? "ENOTDIR" : "ENOENT");
  if (checksRights) state.rights.apply(slot.inode.attributes, maySearch);
}

const maySearch = (directory: posix.Metadata): void => posix.checkPermission(directory, posix.MAY_SEARCH);

export function find(state: CowState, path: string): Promise<Found> {
  const inode = resolve(state, path);
  if (inode === "source") return statInSource(state, path).then((stat) => ({ path, kind: stat.kind, stat }));
  return inode ? Promise.resolve({ path, kind: inode.kind, inode }) : missing();
}

/** For a path that `resolve` leaves to the source. */
export function statInSource(state: CowState, path: string): Promise<Stat> {
  const stat = state.source.stat(path);
  if (!state.overlay.get(parentOf(path))) return stat;
  // The view still has this directory, even if the source has put a file in its place.
  return stat.catch((error) => (hasCode(error, "ENOTDIR") ? missing() : Promise.reject(error)));
}

/** Applies a rule of src/fs/posix that only looks at the file. */
export async function check<T>(state: CowState, found: Found, rule: (file: posix.Metadata) => T): Promise<T> {
  const { rights, source } = state;
  if (found.inode) return rights.apply(found.inode.attributes, rule);
  const needsAcl = rights.needsAclOf(found.stat);
  const acl = needsAcl && (await source.xattrs?.get(found.path, posix.ACCESS_ACL).catch(ignoreRefusal));
  return rights.apply(
    acl ? { ...found.stat, xattrs: encodeXattrs([[posix.ACCESS_ACL, acl]]) } : found.stat,
    rule,
  );
}

export async function entriesOf(state: CowState, path: string, options?: ListOptions): Promise<Entry[]> {
  const { source, overlay, storage, ids } = state;
  const before = overlay.get(path);
  const listing = showsSource(before) ? source.list(path, options) : undefined;
  const below = (await (before ? listing?.catch(ignoreAbsence) : listing)) ?? [];
  const children = overlay.get(path)?.children;
  const temporary = storage.intent?.prefix;
  const entries: Entry[] = [];
  for (const { name, kind, id, stat } of below) {
    if (children?.has(name) || (temporary !== undefined && name.startsWith(temporary))) continue;
    entries.push({ name, kind, id: ids.of(id), stat: stat && fromSource(state, child(path, name), stat) });
  }
  for (const [name, { inode }] of children ?? []) {
    if (inode) entries.push({ name, kind: inode.kind, id: inode.id });
  }
  return entries;
}

/** How the view shows the source's file at a path that has no slot. */
export function fromSource({ ids, times, hardLinks, rights }: CowState, path: string, stat: Stat): Stat {
  hardLinks.note(path, stat);
  const shown = {
    ...stat,
    id: ids.of(stat.id),
    copiedAs: stat.links === 1 ? path : undefined,
    isAdopted: rights.adopts(stat.uid),
  };
  const own = times.size > 0 ? times.get(path) : undefined;
  if (!own) return shown;
  const isAsLeft = stat.ctime === own.sourceCtime;
  shown.mtime = isAsLeft ? (own.mtime ?? stat.mtime) : latest(stat.mtime, own.mtime);
  shown.ctime = latest(stat.ctime, own.ctime);
  return shown;
}

export async function describe(state: CowState, inode: Inode): Promise<Stat> {
  if (inode.kind === "directory") return describeDirectory(state, inode);
  const bytes = inode.kind === "file" ? await state.contents.stat(inode) : undefined;
  const path = state.unchangedPath(inode);
  if (bytes && path !== undefined) return { ...fromSource(state, path, bytes), id: inode.id };
  const { target, otherLinks = 0 } = inode.attributes;
  const length = target === undefined ? 0 : toBytes(target).length;
  const blocks = bytes?.blocks ?? (length > LONGEST_INLINE_TARGET ? BLOCK.sectors : 0);
  return statOf(state, inode, bytes, inode.slots.size + otherLinks, bytes?.size ?? length, blocks);
}

function statOf(
  { rights }: CowState,
  inode: Inode,
  bytes: Stat | undefined,
  links: number,
  size: number,
  blocks: number,
): Stat {
  const attributes: Attributes = inode.attributes;
  const { kind, mode, uid = processUser().uid, gid = processUser().gid, rdev = 0, flags } = attributes;
  const ctime = latest(latest(attributes.ctime ?? 0n, inode.writtenAt), bytes?.ctime);
  const { atime = bytes?.atime ?? ctime, mtime = bytes?.mtime ?? ctime, btime = bytes?.btime } = attributes;
  return {
    kind,
    id: inode.id,
    mode,
    links,
    uid,
    gid,
    size,
    blocks,
    rdev,
    atime,
    mtime,
    ctime,
    btime,
    flags,
    isAdopted: rights.adopts(uid),
  };
}

/** A directory that the view shares with the source shows what has happened to it there since. */
async function describeDirectory(state: CowState, inode: Inode): Promise<Stat> {
  const [slot] = inode.slots;
  const base = slot && showsSource(slot) ? slot.base : undefined;
  const live = slot && base && (await state.source.stat(slot.path).catch(ignoreAbsence));
  const added = slot?.subdirectories ?? 0;
  if (!base || live?.kind !== "directory") {
    return statOf(state, inode, undefined, Math.max(2, 2 + added), BLOCK.size, BLOCK.sectors);
  }
  // A file system that does not count subdirectories says 1.
  const links = live.links < 2 ? live.links : Math.max(2, live.links + added);
  const own = statOf(state, inode, undefined, links, live.size, live.blocks);
  const isBeingCommitted = state.storage.intent !== undefined;
  const keepsMtime = live.mtime === base.mtime || inode.attributes.altered || isBeingCommitted;
  return {
    ...own,
    mode: own.mode === base.mode && !isBeingCommitted ? live.mode : own.mode,
    mtime: keepsMtime ? own.mtime : latest(own.mtime, live.mtime),
    ctime: latest(own.ctime, live.ctime),
  };
}
