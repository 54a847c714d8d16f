/** Where in a union a new name goes. */

import { withOwnRights } from "../fs/async/caller.ts";
import { uninterruptibly } from "../fs/async/interrupt.ts";
import { Mutex } from "../fs/async/mutex.ts";
import { FsError, hasCode } from "../fs/error.ts";
import { copyAttributes, ignoreRefusal, readXattrs } from "../fs/io/copy.ts";
import { OWNER_WRITE } from "../fs/mode.ts";
import { child, nameOf, namesOf, parentOf } from "../fs/path.ts";
import { ACCESS_ACL, DEFAULT_ACL } from "../fs/posix/index.ts";
import { statInside, statOf } from "./merge.ts";
import {
  type Branch,
  creatingLayer,
  isLeaf,
  type Layer,
  type Leaf,
  leavesOf,
  type Place,
  placeOf,
  type Store,
  treeOf,
  type Union,
} from "./place.ts";
import { walk } from "./walk.ts";
import { asUpkeep } from "./watch/upkeep.ts";

/** Directories are copied one at a time, or one would put back the mtime that another had just moved. */
const copying = new WeakMap<Store, Mutex>();

type Choice = (layers: readonly Layer[]) => Layer | undefined;

/** The real directory that takes the new names of `directory`. */
export async function creationDirectory(directory: Place): Promise<Leaf> {
  const real = await realDirectory(directory, creatingLayer);
  if (real) return real;
  throw new FsError("EROFS");
}

/** The real directory of `directory` in the layer that `branch` belongs to, if that is one of its own. */
export async function directoryInBranch(directory: Place, branch: Branch): Promise<Leaf | undefined> {
  const holds = (layer: Layer): boolean => leavesOf(layer.place).some((leaf) => leaf.branch === branch);
  const real = await realDirectory(directory, (layers) => layers.find(holds));
  return real?.branch === branch ? real : undefined;
}

export const childLeaf = ({ branch, path, readOnly }: Leaf, name: string): Leaf => ({
  branch,
  path: child(path, name),
  readOnly,
});

async function realDirectory(directory: Place, choose: Choice): Promise<Leaf | undefined> {
  if (isLeaf(directory)) return directory;
  const { layers, within, leadsToMount } = directory;
  if (leadsToMount && !(await statInside(directory, ""))) {
    throw new FsError("EROFS", "the directory exists only to hold a mount point");
  }
  const chosen = leadsToMount ? layers[0] : choose((within?.top ?? directory).layers);
  const own = layers.find((layer) => layer.binding === chosen?.binding);
  if (own) return realDirectory(placeOf(directory, own), choose);
  if (!chosen || !within) return undefined;
  const parent = await realDirectory(await walk(within.top, parentOf(within.path)), choose);
  if (!parent) return undefined;
  const copy = childLeaf(parent, nameOf(within.path));
  const mutex = copying.getOrInsertComputed(parent.branch.store, () => new Mutex());
  return mutex.runExclusive(() => withOwnRights(() => copyDirectory(directory, copy)));
}

/**
 * Deep in a recursive union, the chosen layer gets the directories that it lacks. In the view they
 * exist already, so each is made like the one that shows, and its parent keeps its modification time.
 */
async function copyDirectory(merged: Union, copy: Leaf): Promise<Leaf> {
  const tree = treeOf(copy);
  const [original = copy] = leavesOf(merged);
  const stat = await statOf(original, "");
  const xattrs = await readXattrs(treeOf(original), original.path);
  const parent = parentOf(copy.path);
  const { mode, mtime } = await tree.stat(parent);
  const make = (): Promise<void> => tree.make(copy.path, { kind: "directory", mode: stat.mode });
  const setParentMode = (mode: number): Promise<void> => asUpkeep(() => tree.setattr(parent, { mode }));
  try {
    await make().catch(async (error: unknown) => {
      // In the view nothing is added to the parent, so its owner's lack of write permission is no obstacle.
      if (!hasCode(error, "EACCES") || mode & OWNER_WRITE) throw error;
      await setParentMode(mode | OWNER_WRITE).catch(() => Promise.reject(error));
      await make().finally(() => uninterruptibly(() => setParentMode(mode)));
    });
  } catch (error) {
    if (hasCode(error, "EEXIST")) return copy;
    throw error;
  }
  await asUpkeep(async () => {
    // The ACLs that it has inherited in this layer could open it to more users than the view did.
    for (const name of [ACCESS_ACL, DEFAULT_ACL])
      await tree.xattrs?.remove(copy.path, name).catch(ignoreRefusal);
    await copyAttributes(tree, copy.path, stat, xattrs).catch(ignoreRefusal);
    await tree.setattr(parent, { mtime }).catch(ignoreRefusal);
  });
  return copy;
}

/**
 * What to sync so that `leaf`, one of the real files of `place`, lasts. A directory that was copied
 * is new in its layer though it is old in the view, so nobody else would sync the names above it.
 */
export function pathsToSync(place: Place, leaf: Leaf): string[] {
  const paths = [leaf.path];
  if (isLeaf(place) || !place.within) return paths;
  const mayBeCopy = place.layers.some((layer) => !isLeaf(layer.place) || layer.place.branch !== leaf.branch);
  for (const _ of mayBeCopy ? namesOf(place.within.path) : []) paths.unshift(parentOf(paths[0] as string));
  return paths;
}
