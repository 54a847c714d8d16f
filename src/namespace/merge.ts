/** What a directory of several layers looks like: its attributes and its listing. */

import { pace } from "../fs/async/pace.ts";
import { FsError, hasCode, ignoreAbsence } from "../fs/error.ts";
import { child } from "../fs/path.ts";
import type { Entry, ListOptions, Stat } from "../fs/tree.ts";
import { mergedId, wasMade, wasMadeThrough } from "./merged-ids.ts";
import {
  creatingLayer,
  distinctLeaves,
  isLeaf,
  type Layer,
  type Leaf,
  leavesOf,
  type MountNode,
  needsServer,
  type Place,
  type Union,
} from "./place.ts";

const LONG_LISTING = 5000;
/** As a directory's link count, this tells `find` that the count says nothing about subdirectories. */
const UNCOUNTED = 1;
/** The size of the largest directory that is listed just to count its links: some hundreds of names. */
const LARGEST_COUNTED = 16 * 1024;
const MOST_KEPT_COUNTS = 10_000;
const STARTED = BigInt(Math.floor(performance.timeOrigin)) * 1_000_000n;

const isMerged = (union: Union): boolean => union.recursive || union.layers.length > 1;

/** A directory that exists only because something is mounted beneath it. */
function madeUp(path: string): Stat {
  const owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  const times = { atime: STARTED, mtime: STARTED, ctime: STARTED };
  return {
    kind: "directory",
    id: mergedId(path),
    mode: 0o555,
    links: UNCOUNTED,
    size: 0,
    blocks: 0,
    rdev: 0,
    ...owner,
    ...times,
  };
}

/** `path` is the place's name in the namespace. */
export async function statOf(place: Place, path: string): Promise<Stat> {
  if (isLeaf(place)) return place.seen ?? place.branch.store.tree.stat(place.path);
  if (isMerged(place)) return statMerged(place, path);
  const [layer] = place.layers;
  if (layer && !place.leadsToMount) {
    const stat = await statOf(layer.place, path);
    // A program would follow a link that has taken the source's place, to files that no layer covers.
    const hasOtherKind =
      stat.kind === "symlink" || (layer.root.kind === "directory" && stat.kind !== "directory");
    if (hasOtherKind && !place.within) throw new FsError("ENOTDIR", "its source is now another kind of file");
    return stat;
  }
  const stat = await statInside(place, path);
  return stat ? { ...stat, links: UNCOUNTED } : madeUp(path);
}

/** The real directory behind one that leads to a mount point, if there is one. */
export async function statInside({ layers: [layer] }: Union, path: string): Promise<Stat | undefined> {
  const stat = layer && (await statOf(layer.place, path).catch(ignoreAbsence));
  return stat?.kind === "directory" ? stat : undefined;
}

/**
 * The first layer's attributes, with the latest times, for programs that cache a directory by them.
 * A later layer's server is not asked just for this: a silent one must not block the layers before it.
 */
async function statMerged(union: Union, path: string): Promise<Stat> {
  const parts: Stat[] = [];
  let made: Stat | undefined;
  let isCountable = !hasSubmounts(union);
  for (const leaf of leavesOf(union)) {
    const isRemote = needsServer(leaf);
    isCountable &&= !isRemote;
    if (parts.length > 0 && isRemote && !leaf.seen) continue;
    const stat =
      leaf.seen ?? (await statOf(leaf, path).catch(parts.length > 0 ? () => undefined : ignoreAbsence));
    if (stat?.kind !== "directory") continue;
    parts.push(stat);
    if (union.within && wasMadeThrough(leaf, stat)) made ??= stat;
  }
  const [first] = parts;
  if (!first) return madeUp(path);
  return {
    ...first,
    id:
      made?.id ??
      (parts.length === 1 && keepsOwnId(union, union.layers[0], first) ? first.id : mergedId(path)),
    // `diff -r` passes over two directories that agree in all their attributes.
    size: made && parts.length > 1 ? made.size + 1 : first.size,
    links: isCountable ? (linksOfFirst(parts) ?? (await countLinks(union, parts))) : UNCOUNTED,
    mtime: parts.reduce((latest, part) => (isModifiedAfter(part, latest) ? part : latest)).mtime,
    ctime: parts.reduce((latest, { ctime }) => later(latest, ctime), first.ctime),
    // The oldest stays the same when the union copies the directory into another layer.
    btime: parts.reduce(
      (oldest, { btime }) => (btime && oldest && btime < oldest ? btime : oldest),
      first.btime,
    ),
  };
}

/** An mtime that was set in the future must not outweigh a later change in another layer. */
function isModifiedAfter(part: Stat, other: Stat): boolean {
  const when = ({ mtime, ctime }: Stat): bigint => (mtime < ctime ? mtime : ctime);
  return when(part) === when(other) ? part.mtime > other.mtime : when(part) > when(other);
}

/** In any other layer it would lose that number at the first write, when the union copies it. */
const keepsOwnId = (union: Union, layer: Layer | undefined, directory: Pick<Stat, "id">): boolean =>
  wasMade(directory) && layer?.serial === creatingLayer((union.within?.top ?? union).layers)?.serial;

const hasSubmounts = (place: Place): boolean =>
  !isLeaf(place) && (place.beneath.size > 0 || place.layers.some((layer) => hasSubmounts(layer.place)));

/** A directory has two links, and one for each subdirectory. Often only its first layer has any. */
const linksOfFirst = (parts: Stat[]): number | undefined =>
  parts.every(({ links }, index) => index === 0 || links === 2) ? parts[0]?.links : undefined;

/** By the state of the layers' directories. */
const linkCounts = new Map<string, number>();

/** Layers may share or shadow each other's subdirectories, and only a listing shows that. */
async function countLinks(union: Union, parts: Stat[]): Promise<number> {
  if (parts.some(({ links, size }) => links === UNCOUNTED || size > LARGEST_COUNTED)) return UNCOUNTED;
  const key = parts.map(({ id, links, ctime }) => `${id} ${links} ${ctime}`).join();
  const known = linkCounts.get(key);
  if (known !== undefined) return known;
  const entries = await listOf(union, "").catch(() => undefined);
  if (!entries) return UNCOUNTED;
  const count = 2 + entries.filter(({ kind }) => kind === "directory").length;
  if (linkCounts.size >= MOST_KEPT_COUNTS) linkCounts.clear();
  linkCounts.set(key, count);
  return count;
}

const later = (a: bigint, b: bigint): bigint => (a > b ? a : b);

/** Lists one real directory. */
export type Lister = (leaf: Leaf) => Promise<Entry[]>;

export const lister =
  (options?: ListOptions): Lister =>
  (leaf) =>
    leaf.branch.store.tree.list(leaf.path, options);

export async function listOf(place: Place, path: string, list: Lister = lister()): Promise<Entry[]> {
  if (isLeaf(place)) return list(place);
  const found = await Promise.all(place.layers.map((layer) => listLayer(place, layer, path, list)));
  // It has gone since the walk found it. To call it empty would tell a watcher that its files were removed.
  if (place.within && !found.some(Boolean)) throw new FsError("ENOENT");
  const listings = found.map((listing) => listing ?? []);
  const shown = (entry: Entry, layer: Layer | undefined): Entry => {
    if (!place.recursive || entry.kind !== "directory") return entry;
    const hasOwnId = wasMadeThrough(place, entry) || keepsOwnId(place, layer, entry);
    return hasOwnId ? withoutStat(entry) : mergedEntry(path, entry.name);
  };
  const [only = []] = listings;
  if (listings.length <= 1 && place.beneath.size === 0)
    return place.recursive ? only.map((entry) => shown(entry, place.layers[0])) : only;

  const entries = new Map<string, Entry>();
  for (const [index, listing] of listings.entries()) {
    if (listing.length > LONG_LISTING) await pace();
    for (const entry of listing) {
      const winner = entries.get(entry.name);
      if (!winner) entries.set(entry.name, shown(entry, place.layers[index]));
      else if (place.recursive && winner.kind === "directory" && entry.kind === "directory") {
        if (wasMadeThrough(place, winner)) continue;
        entries.set(
          entry.name,
          wasMadeThrough(place, entry) ? withoutStat(entry) : mergedEntry(path, entry.name),
        );
      }
    }
  }
  for (const [name, node] of place.beneath)
    entries.set(name, mountEntry(path, name, node, entries.get(name)));
  return [...entries.values()];
}

/** One layer's listing. A layer whose directory has gone is named, not passed over. */
async function listLayer(
  union: Union,
  layer: Layer,
  path: string,
  list: Lister,
): Promise<Entry[] | undefined> {
  try {
    return await listOf(layer.place, path, list);
  } catch (error) {
    if (union.leadsToMount || union.within) return ignoreAbsence(error);
    if (!hasCode(error, "ENOENT")) throw error;
    throw new FsError("ENOENT", `layer ${layer.binding.source}: ${error.reason}`);
  }
}

/** A part's attributes are not those of the whole. */
const withoutStat = ({ name, kind, id }: Entry): Entry => ({ name, kind, id });

const mergedEntry = (directory: string, name: string): Entry => ({
  name,
  kind: "directory",
  id: mergedId(child(directory, name)),
});

function mountEntry(
  directory: string,
  name: string,
  { layers }: MountNode,
  covered: Entry | undefined,
): Entry {
  const first = layers.first;
  if (!first)
    return covered?.kind === "directory"
      ? { name, kind: "directory", id: covered.id }
      : mergedEntry(directory, name);
  return layers.size > 1 || first.binding.recursive ? mergedEntry(directory, name) : { name, ...first.root };
}

/** A directory that exists only on the way to a mount point has none. */
export async function realLeaves(place: Place): Promise<Leaf[]> {
  return !isLeaf(place) && place.leadsToMount && !(await statInside(place, "")) ? [] : distinctLeaves(place);
}
