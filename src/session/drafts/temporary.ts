import type { CowTree } from "../../fs/cow/index.ts";
import { isWithin, lineage } from "../../fs/path.ts";
import type { DraftLayer, Temporary } from "./record.ts";
import { isOverRoot } from "./source.ts";

/**
 * The topmost changed paths that are only temporary files. `frg --try` keeps those in its layer
 * over `/`, so that a program can rename one into the project, and drops them at the end. A real
 * file that was moved there is not one of them: committing its deletion alone would lose it. Nor is
 * one that an earlier run had made.
 */
export function temporaryPaths(layer: DraftLayer, cow: CowTree, temporary: Temporary | undefined): string[] {
  if (!temporary || !isOverRoot(layer)) return [];
  const paths: string[] = [];
  for (const { path } of cow.changes(temporary.directories)) {
    const last = paths.at(-1);
    if (last !== undefined && isWithin(last, path)) continue;
    if (!temporary.except.some((kept) => isWithin(kept, path) || isWithin(path, kept))) paths.push(path);
  }
  if (paths.length === 0) return paths;
  const dropped = new Set(paths);
  const droppedWith = (path: string): string | undefined => lineage(path).find((above) => dropped.has(above));
  const moves = cow.moves();
  // To keep one path can lose the real file that was there, which may have been moved aside in turn.
  for (let count = 0; count !== dropped.size; ) {
    count = dropped.size;
    const needed = moves.flatMap(({ from, to }) => (!droppedWith(from) && to.every(droppedWith) ? to : []));
    for (const path of needed) dropped.delete(droppedWith(path) ?? path);
  }
  return [...dropped];
}
