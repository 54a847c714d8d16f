/**
 * The inode numbers of merged directories. Such a directory cannot have the number of one of its
 * layers, or `diff -r` and `cp` would take it for that layer, and the number must stay while layers
 * gain and lose the directory. So it is a hash of the path that the directory had before any rename.
 */
import { child, nameOf, namesOf, parentOf } from "../fs/path.ts";
import { FIRST_HASHED_ID } from "../fs/volume.ts";
import { type Leaf, needsServer } from "./place.ts";

/** A directory that was renamed, or is above one. */
interface Renamed {
  readonly original: string;
  readonly children: Map<string, Renamed>;
}

const root: Renamed = { original: "/", children: new Map() };

/** The real ids of the directories that this process has made. */
const made = new Set<number>();

/**
 * Such a directory has its layer's number for as long as no other layer has it. That is how `cp -r`
 * knows the copy that it is making, when it comes upon it in the layer.
 */
export async function noteMade(leaf: Leaf): Promise<void> {
  // It is not worth a round trip.
  const stat = needsServer(leaf)
    ? undefined
    : await leaf.branch.store.tree.stat(leaf.path).catch(() => undefined);
  if (stat) made.add(stat.id);
}

export const wasMade = (id: number): boolean => made.has(id);

export function mergedId(path: string): number {
  const original = root.children.size === 0 ? path : originalOf(path);
  return FIRST_HASHED_ID + Number(BigInt.asUintN(52, BigInt(Bun.hash(original))));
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
