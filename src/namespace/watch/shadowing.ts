/** What a change in one layer of a directory means for the directory as it shows. */
import { nameOf, parentOf } from "../../fs/path.ts";
import type { Notice } from "../../fs/tree.ts";
import { childLeaf } from "../creation.ts";
import { distinctLeaves, isLeaf, isSameFile, type Leaf, leavesOf, type Place } from "../place.ts";
import { kindOf, lookup, lookupInTable } from "../walk.ts";

/** Or else "shadowed": nothing shows of it; "joined": a merged directory has one more layer. */
export type Effect = Notice["kind"] | "shadowed" | "joined";

export const changesName = (kind: Effect): boolean =>
  kind === "created" || kind === "removed" || kind === "replaced";

/**
 * `layer` is the real directory that `notice` is about an entry of. The layers are looked at as they
 * are now, which may be after further changes. Each of those has a notice of its own still to come,
 * so the last word on a name is always right.
 */
export async function effectOf(directory: Place, layer: Leaf, notice: Notice): Promise<Effect> {
  const { kind } = notice;
  const name = nameOf(notice.path);
  const file = childLeaf(layer, name);
  const inTable = lookupInTable(directory, name);
  const isMountedOver = !isLeaf(directory) && (directory.beneath.get(name)?.layers.size ?? 0) > 0;
  if (isMountedOver) return "shadowed";
  if (kind === "lost" || (inTable && isLeaf(inTable))) return kind;
  // A layer that is a directory with mounts in it has this name whatever its real directory holds.
  if (changesName(kind) && hasMountAt(directory, name)) return "replaced";

  const now = inTable ?? (await lookup(directory, name));
  if (!now) return kind;
  const isShown = leavesOf(now).some((leaf) => isSameFile(leaf, file));
  if (!changesName(kind)) return isShown ? kind : "shadowed";

  const layers = distinctLeaves(directory);
  const rankOf = (leaf: Leaf): number =>
    layers.findIndex((each) => isSameFile(each, { ...leaf, path: parentOf(leaf.path) }));
  const [winner = file, ...merged] = distinctLeaves(now);
  if (isShown) {
    if (kind === "removed") return merged.length > 0 ? "replaced" : kind;
    if (!isSameFile(winner, file)) return "joined";
    const next = await firstIn(layers.slice(rankOf(file) + 1), name);
    if (!next) return kind;
    return merged.length > 0 && kindOf(next) === "directory" ? "joined" : "replaced";
  }
  const mayHaveMerged = !isLeaf(now) && (notice.isDirectory || kind === "replaced");
  return rankOf(winner) < rankOf(file) && !mayHaveMerged ? "shadowed" : "replaced";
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
