/** Telling when two names are one file, which binds, unions and servers can all disguise. */
import { ignoreAbsence } from "../../fs/error.ts";
import { isRemote } from "../../fs/host/index.ts";
import { closing } from "../../fs/io/files.ts";
import { SECOND } from "../../fs/time.ts";
import type { Stat } from "../../fs/tree.ts";
import { statOf } from "../../namespace/merge.ts";
import { creatingLayer, isLeaf, type Leaf, leavesOf } from "../../namespace/place.ts";
import type { View } from "../../namespace/view.ts";
import { isCow } from "../../session/stores.ts";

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
  if (a.stat.id % ID_BLOCK !== b.stat.id % ID_BLOCK) return false;
  const places = [await view.current.locate(a.path), await view.current.locate(b.path)];
  if (!places.flatMap(leavesOf).some(isServed)) return false;
  return lookAlike(await freshStat(view, a), await freshStat(view, b));
}

/** By a 9P server, or by one behind a mount of the host, which may be another frg. */
const isServed = ({ branch: { store }, path }: Leaf): boolean =>
  store.kind === "remote" || (store.kind === "host" && isRemote(path));

/** A cache may have answered before. To open a file makes it ask the server. */
async function freshStat(view: View, { path, stat }: Identified): Promise<Stat> {
  const file = stat.kind === "file" && (await view.open(path, { read: true }).catch(() => undefined));
  return file ? closing(file, () => file.stat()) : stat;
}

/** Whether one of the two is a copy-on-write layer's view of the other. To copy between them is harmless. */
export async function areTwins(view: View, a: Identified, b: Identified): Promise<boolean> {
  const shows = async (upper: Identified, lower: Identified): Promise<boolean> =>
    leavesOf(await view.current.locate(upper.path)).some(
      ({ branch: { store } }) => isCow(store) && store.cow.idOfSource(lower.stat.id) === upper.stat.id,
    );
  return (await shows(a, b)) || shows(b, a);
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
