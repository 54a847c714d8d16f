/**
 * Rename across layers. The new name must show the file afterwards, so these are tried in turn:
 *
 * 1. Over the real file that wins the new name, as a write to it would be; for a name that is
 *    free, within the file's own layer, or else in the layer that takes new names.
 * 2. If that crosses file systems inside one union: the same, by copying.
 * 3. If the winner cannot be replaced: within the file's own layer, when that is searched first.
 *
 * A file with several names tries 3 before 2, since a copy would part it from the others.
 */
import { uninterruptibly } from "../fs/async/interrupt.ts";
import { FsError, hasCode, unsupported } from "../fs/error.ts";
import type { RenameOptions } from "../fs/tree.ts";
import { childLeaf, creationDirectory, directoryInBranch } from "./creation.ts";
import { listOf } from "./merge.ts";
import { moveByCopy } from "./move-by-copy.ts";
import { distinctLeaves, isLeaf, type Leaf, layerAhead, leavesOf, type Place, treeOf } from "./place.ts";
import { kindOf, lookup } from "./walk.ts";

/** A name that is neither a mount point nor on the way to one, and what `lookup` found there. */
export interface RenameEnd<Found = Place | undefined> {
  readonly path: string;
  readonly directory: Place;
  readonly name: string;
  readonly place: Found;
  /** The real directory that the name must be made in. It then counts as free, even if a later layer has it. */
  readonly required?: Leaf | undefined;
}

export async function rename(
  source: Place,
  to: RenameEnd,
  underOneMount: boolean,
  options?: RenameOptions,
): Promise<void> {
  if (to.place && !to.required) await checkReplaceable(to.place, source);
  const [file, ...others] = distinctLeaves(source);
  if (!file) throw new FsError("EBUSY");
  if (file.readOnly) throw new FsError("EROFS");
  if (others.length > 0) {
    // Only in a recursive union do the moved parts merge with what is left of the replaced directory.
    if (to.place && isLeaf(to.place)) throw new FsError("EXDEV");
    return allOrNone(await movesOf([file, ...others], to));
  }

  const [winner] = to.place ? leavesOf(to.place) : [];
  const target =
    (to.required ? childLeaf(to.required, to.name) : winner) ??
    childLeaf(
      (await directoryInBranch(to.directory, file.branch)) ?? (await creationDirectory(to.directory)),
      to.name,
    );
  try {
    await renameLeaf(file, target, options);
  } catch (error) {
    if (!hasCode(error, "EXDEV", "EROFS")) throw error;
    const own = winner && layerAhead(to.directory, file.branch, winner);
    const keepsLinks = own && (file.seen?.links ?? 1) > 1;
    const mayCopy = error.code === "EXDEV" && underOneMount && file.branch !== target.branch && !keepsLinks;
    if (mayCopy && (await moveByCopy(file, target, to.directory, options))) return;
    if (!own) throw error;
    await renameLeaf(file, childLeaf(own, to.name));
  }
}

/** Two real files trade places. Where a directory is in several layers, the two names do so in each. */
export async function exchange(first: RenameEnd<Place>, second: RenameEnd<Place>): Promise<void> {
  const [ones, others] = [distinctLeaves(first.place), distinctLeaves(second.place)];
  const partnerOf = (leaf: Leaf, among: Leaf[]): Leaf | undefined =>
    ones.length === 1 && others.length === 1 ? among[0] : among.find(({ branch }) => branch === leaf.branch);
  const alone = (leaves: Leaf[], among: Leaf[]): Leaf[] => leaves.filter((leaf) => !partnerOf(leaf, among));

  const swaps = ones.flatMap((from): Move[] => {
    const to = partnerOf(from, others);
    return to ? [{ from, to, act: exchangeLeaves }] : [];
  });
  const moves = [
    ...(await movesOf(alone(ones, others), second)),
    ...(await movesOf(alone(others, ones), first)),
  ];
  await allOrNone([...swaps, ...moves]);
}

/** One layer's part of a rename. It is taken back by doing it from `to` to `from`. */
interface Move {
  readonly from: Leaf;
  readonly to: Leaf;
  act(from: Leaf, to: Leaf): Promise<void>;
}

/** Each part goes to the slot's name in its own layer, but never over a file that is shadowed there. */
async function movesOf(parts: Leaf[], { directory, name }: RenameEnd): Promise<Move[]> {
  if (parts.some((part) => part.readOnly)) throw new FsError("EXDEV");
  const moves: Move[] = [];
  for (const from of parts) {
    const own = await directoryInBranch(directory, from.branch);
    const there = own && (await lookup(own, name));
    const isFree = !there || (kindOf(there) === "directory" && kindOf(from) === "directory");
    if (!own || !isFree) throw new FsError("EXDEV");
    moves.push({ from, to: childLeaf(own, name), act: renameLeaf });
  }
  return moves;
}

function allOrNone(moves: Move[]): Promise<void> {
  return uninterruptibly(async () => {
    const done: Move[] = [];
    try {
      for (const move of moves) {
        await move.act(move.from, move.to);
        done.unshift(move);
      }
    } catch (error) {
      for (const { from, to, act } of done) await act(to, from);
      throw error;
    }
  });
}

function checkPair(from: Leaf, to: Leaf): void {
  if (from.readOnly || to.readOnly) throw new FsError("EROFS");
  if (from.branch.store !== to.branch.store) throw new FsError("EXDEV");
}

async function renameLeaf(from: Leaf, to: Leaf, options?: RenameOptions): Promise<void> {
  checkPair(from, to);
  return treeOf(from).rename(from.path, to.path, options);
}

async function exchangeLeaves(first: Leaf, second: Leaf): Promise<void> {
  checkPair(first, second);
  return treeOf(first).exchange?.(first.path, second.path) ?? unsupported();
}

async function checkReplaceable(replaced: Place, source: Place): Promise<void> {
  const isDirectory = kindOf(replaced) === "directory";
  if (isDirectory !== (kindOf(source) === "directory")) throw new FsError(isDirectory ? "EISDIR" : "ENOTDIR");
  if (!isLeaf(replaced) && (await listOf(replaced, "")).length > 0) throw new FsError("ENOTEMPTY");
}
