/** Telling when two names are one file, which binds, unions and servers can all disguise. */
import { ignoreAbsence } from "../../fs/error.ts";
import { SECOND } from "../../fs/time.ts";
import type { Stat } from "../../fs/tree.ts";
import { statOf } from "../../namespace/merge.ts";
import { creatingLayer, isLeaf, leavesOf } from "../../namespace/place.ts";
import type { View } from "../../namespace/view.ts";

const ID_BLOCK = 2 ** 32;

export interface Identified {
  readonly path: string;
  readonly stat: Stat;
}

/**
 * A server may be exporting files that we also reach directly. Ids cannot show that, but they keep
 * the low half of the inode number, which with the size and the time is good evidence.
 */
export const lookAlike = (a: Stat, b: Stat): boolean =>
  a.id % ID_BLOCK === b.id % ID_BLOCK &&
  a.kind === b.kind &&
  a.mtime / SECOND === b.mtime / SECOND &&
  (a.kind !== "file" || a.size === b.size);

export async function isSameFile(view: View, a: Identified, b: Identified): Promise<boolean> {
  if (a.stat.id === b.stat.id) return true;
  if (!lookAlike(a.stat, b.stat)) return false;
  const places = [await view.current.locate(a.path), await view.current.locate(b.path)];
  return places.flatMap(leavesOf).some((leaf) => leaf.branch.store.kind === "remote");
}

/** The real directories that the directory at `path` merges. */
export async function partsOf(view: View, path: string): Promise<Identified[]> {
  const leaves = leavesOf(await view.current.locate(path));
  const stats = await Promise.all(leaves.map((leaf) => statOf(leaf, path).catch(ignoreAbsence)));
  return stats.flatMap((stat) => (stat ? [{ path, stat }] : []));
}

/** The real directory that takes the new names of the directory at `path`. */
export async function createTargetOf(view: View, path: string): Promise<Identified | undefined> {
  let place = await view.current.locate(path);
  while (!isLeaf(place)) {
    const layer = creatingLayer(place.layers);
    if (!layer) return undefined;
    place = layer.place;
  }
  const stat = await statOf(place, path).catch(ignoreAbsence);
  return stat && { path, stat };
}
