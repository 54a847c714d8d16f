/** What a change in one layer of a directory means for the directory as it shows. */
import { nameOf, parentOf } from "../fs/path.ts";
import type { Notice } from "../fs/tree.ts";
import { childLeaf } from "./creation.ts";
import { distinctLeaves, isLeaf, isSameFile, type Leaf, leavesOf, type Place } from "./place.ts";
import { kindOf, lookup, lookupInTable } from "./walk.ts";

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
  const now = lookupInTable(directory, name) ?? (await lookup(directory, name));
  if (!now || kind === "lost") return kind;

  const isShown = leavesOf(now).some((leaf) => isSameFile(leaf, file));
  if (!isLeaf(now) && !now.within) {
    if (!now.leadsToMount) return "shadowed";
    return changesName(kind) ? "replaced" : kind;
  }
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

async function firstIn(directories: Leaf[], name: string): Promise<Place | undefined> {
  for (const directory of directories) {
    const found = await lookup(directory, name);
    if (found) return found;
  }
  return undefined;
}
