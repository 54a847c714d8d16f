/**
 * The inode numbers of merged directories. Such a directory cannot have the number of one of its
 * layers, or `diff -r` and `cp` would take it for that layer, and the number must stay while layers
 * gain and lose the directory. So it is a hash of the path that the directory had before any rename.
 */
import { child, nameOf, namesOf, parentOf } from "../fs/path.ts";
import type { Stat } from "../fs/tree.ts";
import { FIRST_HASHED_ID } from "../fs/volume.ts";
import { isLeaf, type Leaf, leavesOf, needsServer, type Place, type Union } from "./place.ts";

/** A directory that was renamed, or is above one. */
interface Renamed {
  readonly original: string;
  readonly children: Map<string, Renamed>;
}

type Identity = Pick<Stat, "id" | "btime">;

const root: Renamed = { original: "/", children: new Map() };

/** Those that the union is making, by their two paths, and those that have been followed, by `Notice.move` and path. */
const recentRenames = new Set<string>();
const MOST_RECENT_RENAMES = 16384;

/** By real id, the directories that this process has made. The birth time tells a later one with that id. */
const made = new Map<number, { readonly union: Union | undefined; readonly btime: bigint | undefined }>();

/**
 * Such a directory has its layer's number. That is how `cp -r` knows the copy that it is making, when
 * it comes upon it in the layer. One that was made by the layer's own name may have been in the union
 * already, and has that number only while no other layer has the directory.
 */
export async function noteMade(leaf: Leaf, parent: Place | undefined): Promise<void> {
  // It is not worth a round trip.
  const stat = needsServer(leaf)
    ? undefined
    : await leaf.branch.store.tree.stat(leaf.path).catch(() => undefined);
  const union = parent && !isLeaf(parent) ? (parent.within?.top ?? parent) : undefined;
  if (stat) made.set(stat.id, { union, btime: stat.btime });
}

export const noteRemoved = ({ seen }: Leaf): void => void (seen && made.delete(seen.id));

/** A listing gives no birth time. */
export function wasMade({ id, btime }: Identity): boolean {
  if (btime !== undefined && made.get(id)?.btime !== btime) made.delete(id);
  return made.has(id);
}

/** Whether it was made through the union of which `place` is a part. A rename can take it to another layer. */
export function wasMadeThrough(place: Place, directory: Identity): boolean {
  const union = wasMade(directory) && made.get(directory.id)?.union;
  if (!union) return false;
  const branches = new Set(leavesOf(union).map(({ branch }) => branch));
  return leavesOf(place).some(({ branch }) => branches.has(branch));
}

export function mergedId(path: string): number {
  const original = root.children.size === 0 ? path : originalOf(path);
  return FIRST_HASHED_ID + Number(BigInt.asUintN(52, BigInt(Bun.hash(original))));
}

/** Call before the union itself renames a merged directory, so that `followRename` leaves the swap to it. */
export const expectRename = (from: string, to: string): void => remember(`${from}\0${to}`);

/** For a rename that a layer has announced. Each watcher of the view may tell of it. */
export function followRename(move: number, from: string, to: string): void {
  if (recentRenames.has(`${move}\0${from}`)) return;
  remember(`${move}\0${from}`);
  if (!recentRenames.delete(`${from}\0${to}`)) swapMergedIds(from, to);
}

function remember(rename: string): void {
  recentRenames.add(rename);
  if (recentRenames.size > MOST_RECENT_RENAMES)
    recentRenames.delete(recentRenames.values().next().value as string);
}

/**
 * Call when a merged directory has moved between these paths. The two trade numbers, with all that
 * is beneath them, so a directory that is made at the old name does not get the moved one's.
 */
export function swapMergedIds(first: string, second: string): void {
  const [one, other] = [nodeFor(first), nodeFor(second)];
  nodeFor(parentOf(first)).children.set(nameOf(first), other);
  nodeFor(parentOf(second)).children.set(nameOf(second), one);
}

function originalOf(path: string): string {
  let node: Renamed | undefined = root;
  let original = "/";
  for (const name of namesOf(path)) {
    node = node?.children.get(name);
    original = node?.original ?? child(original, name);
  }
  return original;
}

function nodeFor(path: string): Renamed {
  let node = root;
  for (const name of namesOf(path)) {
    const next = node.children.get(name) ?? { original: child(node.original, name), children: new Map() };
    node.children.set(name, next);
    node = next;
  }
  return node;
}
