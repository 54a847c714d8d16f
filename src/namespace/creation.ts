/** Where in a union a new name goes. */
import { FsError, hasCode } from "../fs/error.ts";
import { child, nameOf, parentOf } from "../fs/path.ts";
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
  treeOf,
  type Union,
} from "./place.ts";
import { walk } from "./walk.ts";

type Choice = (layers: readonly Layer[]) => Layer | undefined;

/** The real directory that takes the new names of `directory`. */
export async function creationDirectory(directory: Place): Promise<Leaf> {
  const site = await siteIn(directory, creatingLayer);
  if (site) return site;
  throw new FsError("EROFS");
}

/** The real directory of `directory` in the layer that `branch` belongs to, if that is one of its own. */
export async function directoryInBranch(directory: Place, branch: Branch): Promise<Leaf | undefined> {
  const holds = (layer: Layer): boolean => leavesOf(layer.place).some((leaf) => leaf.branch === branch);
  const site = await siteIn(directory, (layers) => layers.find(holds));
  return site?.branch === branch ? site : undefined;
}

export const childLeaf = ({ branch, path, readOnly }: Leaf, name: string): Leaf => ({
  branch,
  path: child(path, name),
  readOnly,
});

async function siteIn(directory: Place, choose: Choice): Promise<Leaf | undefined> {
  if (isLeaf(directory)) return directory;
  const { layers, within, leadsToMount } = directory;
  if (leadsToMount && !(await statInside(directory, ""))) {
    throw new FsError("EROFS", "the directory exists only to hold a mount point");
  }
  const chosen = leadsToMount ? layers[0] : choose((within?.top ?? directory).layers);
  const own = layers.find((layer) => layer.binding === chosen?.binding);
  if (own) return siteIn(placeOf(directory, own), choose);
  if (!chosen || !within) return undefined;
  const parent = await siteIn(await walk(within.top, parentOf(within.path)), choose);
  return parent && copyDirectory(directory, childLeaf(parent, nameOf(within.path)));
}

/** Deep in a recursive union, the chosen layer gets the directories that it lacks, as private as they were. */
async function copyDirectory(merged: Union, site: Leaf): Promise<Leaf> {
  const { mode, uid, gid } = await statOf(merged, "");
  const tree = treeOf(site);
  try {
    await tree.make(site.path, { kind: "directory", mode });
    await tree.setattr(site.path, { uid, gid }).catch(() => {});
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
  }
  return site;
}
