/** What a change in one layer of a directory means for the directory as it shows. */
import { nameOf } from "../../fs/path.ts";
import type { Notice } from "../../fs/tree.ts";
import { childLeaf } from "../creation.ts";
import { distinctLeaves, isLeaf, isSameFile, type Leaf, leavesOf, type Place } from "../place.ts";
import { kindOf, lookup } from "../walk.ts";

/** Or else "shadowed": nothing shows of it; "joined": a merged directory has one more layer. */
export type NoticeEffect = Notice["kind"] | "shadowed" | "joined";

export const changesName = (kind: NoticeEffect): boolean =>
  kind === "created" || kind === "removed" || kind === "replaced";

/**
 * `layer` is the real directory that `notice` is about an entry of. The layers are looked at as they
 * are now, which may be after further changes. Each of those has a notice of its own still to come,
 * so the last word on a name is always right.
 */
export async function effectOf(directory: Place, layer: Leaf, notice: Notice): Promise<NoticeEffect> {
  const { kind } = notice;
  const name = nameOf(notice.path);
  if (!isLeaf(directory) && directory.beneath.get(name)?.layers.size) return "shadowed";
  if (kind === "lost") return kind;
  // On the way to a mount point, the directory has this name whatever the real ones hold.
  if (hasMountAt(directory, name)) return changesName(kind) ? "replaced" : kind;

  const layers = distinctLeaves(directory);
  const rank = layers.findIndex((each) => isSameFile(each, layer));
  const earlier = await firstIn(layers.slice(0, rank), name);
  if (!earlier && !changesName(kind)) return kind;
  const rival = earlier ?? (await firstIn(layers.slice(rank + 1), name));
  if (!rival) return kind;

  // What a "replaced" took the place of may have been a directory too.
  const mayMerge = kindOf(rival) === "directory" && (notice.isDirectory || kind === "replaced");
  const now = mayMerge ? await lookup(directory, name) : undefined;
  if (!now || isLeaf(now)) return earlier ? "shadowed" : "replaced";
  const isPart = leavesOf(now).some((leaf) => isSameFile(leaf, childLeaf(layer, name)));
  if (!changesName(kind)) return isPart ? kind : "shadowed";
  return isPart && kind !== "removed" ? "joined" : "replaced";
}

const hasMountAt = (place: Place, name: string): boolean =>
  !isLeaf(place) && (place.beneath.has(name) || place.layers.some((layer) => hasMountAt(layer.place, name)));

async function firstIn(directories: Leaf[], name: string): Promise<Place | undefined> {
  for (const directory of directories) {
    const found = await lookup(directory, name);
    if (found) return found;
  }
  return undefined;
}
