/**
 * The common operations on a file deep in a recursive union of host directories, without first
 * finding the merged directory that holds it. Each asks the layers in turn, and gives undefined,
 * with nothing done, as soon as it meets anything that needs the full walk.
 */
import { hasCode } from "../fs/error.ts";
import * as direct from "../fs/host/direct.ts";
import { readOnlyHandle } from "../fs/read-only.ts";
import type { Access, Handle, Stat } from "../fs/tree.ts";
import { mergeStat } from "./merge.ts";
import { creatingLayer, type Leaf, type Place } from "./place.ts";
import { type Contest, contestFor, NOWHERE } from "./walk.ts";

const contestOnLinux = (root: Place, path: string): Contest | undefined =>
  process.platform === "linux" ? contestFor(root, path) : undefined;

/** Only failures that are sure to have changed nothing may be tried again by the walk. */
function tryShortcut<T>(root: Place, path: string, take: (contest: Contest) => T): T | undefined {
  const contest = contestOnLinux(root, path);
  try {
    return contest && take(contest);
  } catch (error) {
    if (hasCode(error, "ENOTDIR", "EISDIR", "ENXIO", "EROFS")) return undefined;
    throw error;
  }
}

/** Never throws: the walk will meet any failure again, and report it. */
export function statDirectly(root: Place, path: string): Stat | typeof NOWHERE | undefined {
  const contest = contestOnLinux(root, path);
  if (!contest) return undefined;
  let merged: Stat | undefined;
  try {
    for (const leaf of contest.leaves) {
      const stat = direct.stat(leaf.path);
      if (stat?.kind === "directory") merged = mergeStat(merged, stat, path);
      else if (stat && !merged) return stat;
    }
    return merged ?? NOWHERE;
  } catch {
    return undefined;
  }
}

export function openDirectly(root: Place, path: string, access: Access): Handle | undefined {
  return tryShortcut(root, path, ({ leaves }) => {
    for (const leaf of leaves) {
      if (leaf.readOnly && (access.write || access.truncate)) break;
      const handle = direct.open(leaf.path, access);
      if (handle) return leaf.readOnly ? readOnlyHandle(handle) : handle;
    }
    return undefined;
  });
}

/** If new names go to the first layer, that has the directory, and no later layer has the name. */
export function createDirectly(root: Place, path: string, mode: number, access: Access): Handle | undefined {
  return tryShortcut(root, path, ({ layers, leaves }) => {
    const first = leaves[0];
    if (!first || first.readOnly || creatingLayer(layers) !== layers[0]) return undefined;
    const holds = (leaf: Leaf): boolean => leaf !== first && direct.stat(leaf.path) !== undefined;
    return leaves.some(holds) ? undefined : direct.create(first.path, mode, access);
  });
}

/** Removes the winning file, unless it is a directory. */
export function unlinkDirectly(root: Place, path: string): true | undefined {
  return tryShortcut(root, path, ({ leaves }) => {
    for (const leaf of leaves) {
      if (leaf.readOnly) break;
      if (direct.unlink(leaf.path)) return true;
    }
    return undefined;
  });
}
