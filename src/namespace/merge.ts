/** What a directory of several layers looks like: its attributes and its listing. */

import { pace } from "../fs/async/pace.ts";
import { FsError, hasCode, ignoreAbsence } from "../fs/error.ts";
import { child } from "../fs/path.ts";
import type { Entry, ListOptions, Stat } from "../fs/tree.ts";
import { isLeaf, type Layer, type Leaf, leavesOf, type MountNode, type Place, type Union } from "./place.ts";

/** Above every id that a Volume gives out. */
const FIRST_MERGED_ID = 2 ** 52;
const LONG_LISTING = 5000;
const STARTED = BigInt(Math.floor(performance.timeOrigin)) * 1_000_000n;

/**
 * A merged directory is none of its layers, or `diff -r` and `cp` would take it for one. Its id
 * comes from its path, so it stays put while layers gain and lose the directory.
 */
const mergedId = (path: string): number =>
  FIRST_MERGED_ID + Number(BigInt.asUintN(52, BigInt(Bun.hash(path))));

const isMerged = (union: Union): boolean => union.recursive || union.layers.length > 1;

/** A directory that exists only because something is mounted beneath it. */
function madeUp(path: string): Stat {
  const owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  const times = { atime: STARTED, mtime: STARTED, ctime: STARTED };
  return {
    kind: "directory",
    id: mergedId(path),
    mode: 0o555,
    links: 1,
    size: 0,
    blocks: 0,
    rdev: 0,
    ...owner,
    ...times,
  };
}

/** `path` is the place's name in the namespace. */
export async function statOf(place: Place, path: string): Promise<Stat> {
  if (isLeaf(place)) return place.branch.store.tree.stat(place.path);
  if (isMerged(place)) return statMerged(place, path);
  const [layer] = place.layers;
  if (layer && !place.leadsToMount) return statOf(layer.place, path);
  const stat = await statInside(place, path);
  return stat ? { ...stat, links: 1 } : madeUp(path);
}

/** The real directory that a passage shows, if there is one. */
export async function statInside({ layers: [layer] }: Union, path: string): Promise<Stat | undefined> {
  const stat = layer && (await statOf(layer.place, path).catch(ignoreAbsence));
  return stat?.kind === "directory" ? stat : undefined;
}

/** A later remote layer is not asked: a silent server must not hide the layers before it. */
async function statMerged(union: Union, path: string): Promise<Stat> {
  let merged: Stat | undefined;
  for (const { branch, path: own } of leavesOf(union)) {
    if (merged && (branch.store.kind === "remote" || branch.lower)) continue;
    const stat = await branch.store.tree.stat(own).catch(merged ? () => undefined : ignoreAbsence);
    if (stat?.kind === "directory") merged = mergeStat(merged, stat, path);
  }
  return merged ?? madeUp(path);
}

/**
 * Adds one more layer's directory. The result has the first layer's attributes, with the latest
 * times, for programs that cache a directory by them. One link tells `find` that the count says
 * nothing about subdirectories.
 */
export function mergeStat(merged: Stat | undefined, next: Stat, path: string): Stat {
  if (!merged) return { ...next, id: mergedId(path), links: 1 };
  return { ...merged, mtime: later(merged.mtime, next.mtime), ctime: later(merged.ctime, next.ctime) };
}

const later = (a: bigint, b: bigint): bigint => (a > b ? a : b);

/** Lists one real directory. */
export type Lister = (leaf: Leaf) => Promise<Entry[]>;

export const lister =
  (wishes?: ListOptions): Lister =>
  (leaf) =>
    leaf.branch.store.tree.list(leaf.path, wishes);

export async function listOf(place: Place, path: string, list: Lister = lister()): Promise<Entry[]> {
  if (isLeaf(place)) return list(place);
  const listings = await Promise.all(place.layers.map((layer) => listLayer(place, layer, path, list)));
  const shown = (entry: Entry): Entry =>
    place.recursive && entry.kind === "directory" ? mergedEntry(path, entry.name) : entry;
  const [only = []] = listings;
  if (listings.length <= 1 && place.beneath.size === 0) return place.recursive ? only.map(shown) : only;

  const entries = new Map<string, Entry>();
  for (const listing of listings) {
    if (listing.length > LONG_LISTING) await pace();
    for (const entry of listing) if (!entries.has(entry.name)) entries.set(entry.name, shown(entry));
  }
  for (const [name, point] of place.beneath)
    entries.set(name, mountEntry(path, name, point, entries.get(name)));
  return [...entries.values()];
}

/** One layer's listing. A layer whose directory has gone is named, not passed over. */
async function listLayer(union: Union, layer: Layer, path: string, list: Lister): Promise<Entry[]> {
  try {
    return await listOf(layer.place, path, list);
  } catch (error) {
    if (union.leadsToMount || union.within) return ignoreAbsence(error) ?? [];
    if (!hasCode(error, "ENOENT")) throw error;
    throw new FsError("ENOENT", `layer ${layer.binding.source}: ${error.reason}`);
  }
}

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
