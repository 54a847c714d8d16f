/** Telling when two names are one file, which binds, unions and servers can all disguise. */
import { ignoreAbsence } from "../../fs/error.ts";
import { isRemote } from "../../fs/host/index.ts";
import { closing } from "../../fs/io/files.ts";
import { SECOND } from "../../fs/time.ts";
import type { Stat } from "../../fs/tree.ts";
import { ownNumberOfId } from "../../fs/volume.ts";
import { statOf } from "../../namespace/merge.ts";
import { creatingLayer, isLeaf, type Leaf, leavesOf } from "../../namespace/place.ts";
import type { View } from "../../namespace/view.ts";
import { isCow } from "../../session/stores.ts";

export interface Identified {
  readonly path: string;
  readonly stat: Stat;
}

/**
 * A server may be exporting files that we also reach directly. Ids cannot show that, but they keep
 * the low half of the inode number, which with the size and the time is good evidence.
 */
export const lookAlike = (a: Stat, b: Stat): boolean =>
  shareNumber(a, b) &&
  a.kind === b.kind &&
  a.mtime / SECOND === b.mtime / SECOND &&
  (a.kind !== "file" || a.size === b.size);

export const shareNumber = (a: Stat, b: Stat): boolean => ownNumberOfId(a.id) === ownNumberOfId(b.id);

export async function isSameFile(view: View, a: Identified, b: Identified): Promise<boolean> {
  if (a.stat.id === b.stat.id) return true;
  if (!shareNumber(a.stat, b.stat)) return false;
  const isServed = (await leavesAt(view, a, b)).some((leaf) => leaf.branch.store.kind === "remote");
  return isServed && lookAlike(await freshStat(view, a), await freshStat(view, b));
}

const leavesAt = async ({ current }: View, ...files: Identified[]): Promise<Leaf[]> =>
  (await Promise.all(files.map(({ path }) => current.locate(path)))).flatMap(leavesOf);

/** A cache may have answered before. To open a file makes it ask the server. */
async function freshStat(view: View, { path, stat }: Identified): Promise<Stat> {
  const file = stat.kind === "file" && (await view.open(path, { read: true }).catch(() => undefined));
  return file ? closing(file, () => file.stat()) : stat;
}

/**
 * Whether one of the two is a view of the other, by a copy-on-write layer or by a mount of the host,
 * such as another frg's. To copy between them is harmless, and to move is not.
 */
export async function areTwins(view: View, a: Identified, b: Identified): Promise<boolean> {
  const shows = async (upper: Identified, lower: Identified): Promise<boolean> =>
    (await leavesAt(view, upper)).some(
      ({ branch: { store } }) => isCow(store) && store.cow.idOfSource(lower.stat.id) === upper.stat.id,
    );
  if ((await shows(a, b)) || (await shows(b, a))) return true;
  const isMounted = ({ branch, path }: Leaf): boolean => branch.store.kind === "host" && isRemote(path);
  if (!shareNumber(a.stat, b.stat) || !(await leavesAt(view, a, b)).some(isMounted)) return false;
  const [one, other] = [await freshStat(view, a), await freshStat(view, b)];
  return lookAlike(one, other) && one.mtime === other.mtime;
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
