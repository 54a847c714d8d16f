/**
 * Rename across layers. The new name must show the file afterwards, so these are tried in turn:
 *
 * 1. Over the real file that wins the new name, as a write to it would be; for a name that is
 *    free, within the file's own layer, or else in the layer that takes new names.
 * 2. If that crosses file systems inside one union: the same, by copying.
 * 3. If the winner cannot be replaced: within the file's own layer, when that is searched first.
 */
import { FsError, hasCode } from "../fs/error.ts";
import { childLeaf, creationDirectory, directoryInBranch } from "./creation.ts";
import { listOf } from "./merge.ts";
import { moveByCopy } from "./move-by-copy.ts";
import { isLeaf, type Leaf, leavesOf, type Place, treeOf } from "./place.ts";
import { kindOf, lookup } from "./walk.ts";

/** A name in a directory that is not itself a mount point or on the way to one. */
export interface Slot {
  readonly directory: Place;
  readonly name: string;
}

export async function rename(from: Slot, to: Slot, underOneMount: boolean): Promise<void> {
  const source = await lookup(from.directory, from.name);
  if (!source) throw new FsError("ENOENT");
  const replaced = await lookup(to.directory, to.name);
  if (replaced) await checkReplaceable(replaced, source);

  const [file, ...others] = distinctLeaves(source);
  if (!file) throw new FsError("EBUSY");
  if (file.readOnly) throw new FsError("EROFS");
  if (others.length > 0) return renameMerged([file, ...others], to, replaced);

  const [winner] = replaced ? leavesOf(replaced) : [];
  const target =
    winner ??
    childLeaf(
      (await directoryInBranch(to.directory, file.branch)) ?? (await creationDirectory(to.directory)),
      to.name,
    );
  try {
    await renameLeaf(file, target);
  } catch (error) {
    if (!hasCode(error, "EXDEV", "EROFS")) throw error;
    const inOneUnion = underOneMount && file.branch !== target.branch;
    if (error.code === "EXDEV" && inOneUnion && (await moveByCopy(file, target))) return;
    const own = winner && ownLayerAhead(to.directory, file, winner);
    if (!own) throw error;
    await renameLeaf(file, childLeaf(own, to.name));
  }
}

async function renameLeaf(from: Leaf, to: Leaf): Promise<void> {
  if (from.readOnly || to.readOnly) throw new FsError("EROFS");
  if (from.branch.store !== to.branch.store) throw new FsError("EXDEV");
  return treeOf(from).rename(from.path, to.path);
}

async function checkReplaceable(replaced: Place, source: Place): Promise<void> {
  const isDirectory = kindOf(replaced) === "directory";
  if (isDirectory !== (kindOf(source) === "directory")) throw new FsError(isDirectory ? "EISDIR" : "ENOTDIR");
  if (!isLeaf(replaced) && (await listOf(replaced, "")).length > 0) throw new FsError("ENOTEMPTY");
}

/** One source can be in a union twice. */
export function distinctLeaves(place: Place): Leaf[] {
  const same = (a: Leaf, b: Leaf): boolean => a.branch.store === b.branch.store && a.path === b.path;
  return leavesOf(place).filter((leaf, index, all) => all.findIndex((other) => same(leaf, other)) === index);
}

function ownLayerAhead(directory: Place, file: Leaf, winner: Leaf): Leaf | undefined {
  const first = leavesOf(directory).find(({ branch }) => branch === file.branch || branch === winner.branch);
  return first?.branch === winner.branch ? undefined : first;
}

/** A directory that several layers hold moves in each of them, or in none. */
async function renameMerged(parts: Leaf[], to: Slot, replaced: Place | undefined): Promise<void> {
  if (replaced || parts.some((part) => part.readOnly)) throw new FsError("EXDEV");
  const moved: [from: Leaf, to: Leaf][] = [];
  try {
    for (const part of parts) {
      const site = await directoryInBranch(to.directory, part.branch);
      if (!site) throw new FsError("EXDEV");
      await renameLeaf(part, childLeaf(site, to.name));
      moved.push([part, childLeaf(site, to.name)]);
    }
  } catch (error) {
    for (const [part, target] of moved) await renameLeaf(target, part);
    throw error;
  }
}
