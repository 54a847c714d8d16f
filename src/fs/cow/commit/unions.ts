/**
 * In a source that is a union, a removal can uncover a later layer's file. The view has never shown
 * that file, so a commit takes it for absent, even if it is forced or run again: it is neither a
 * conflict, nor removed, nor written over.
 */
import { concurrently } from "../../async/concurrently.ts";
import { ignoreAbsence } from "../../error.ts";
import { child, parentOf } from "../../path.ts";
import type { Stat } from "../../tree.ts";
import { volumeOfId } from "../../volume.ts";
import type { Inode, Slot } from "../inode.ts";
import type { Holder, Layers } from "../layered-source.ts";
import { showsSource } from "../overlay.ts";
import type { CowState } from "../state.ts";
import type { Conflict } from "./conflict.ts";
import type { SourceStat } from "./steps.ts";

/** Whether the source's file at `path` lies in a later layer than what the view changed, there or above. */
export async function isUncovered({ source, overlay }: CowState, path: string): Promise<boolean> {
  const slot = source.layers && overlay.nearest(path);
  const layer = slot?.base?.layer;
  if (layer === undefined || showsSource(slot)) return false;
  return ((await source.layers?.winnerAt(path))?.layer ?? layer) > layer;
}

/** The same, or a directory that stays only to hold such files. */
export async function isLeftOver(state: CowState, path: string): Promise<boolean> {
  if (!state.source.layers) return false;
  if (await isUncovered(state, path)) return true;
  const entries = (await state.source.list(path).catch(ignoreAbsence)) ?? [];
  for (const { name } of entries) if (!(await isLeftOver(state, child(path, name)))) return false;
  return entries.length > 0;
}

/** What the source has at `path`, unless that is uncovered. */
export async function statUnlessUncovered(state: CowState, path: string): Promise<Stat | undefined> {
  const stat = await state.source.stat(path).catch(ignoreAbsence);
  return stat && state.source.layers && (await isUncovered(state, path)) ? undefined : stat;
}

/**
 * Whether a link must not take the place of `current`, since that is on another file system than
 * `from`. The union would make the link in the layer of `from`, and from there copy it into an earlier
 * layer, or let it shadow a later one. The second is what `ln -f` does, but an edit must reach the real file.
 */
export async function liesOnAnotherDisk(
  { source }: CowState,
  { from, path, inode }: { readonly from: string; readonly path: string; readonly inode: Inode },
  current: Stat | undefined,
): Promise<boolean> {
  const { layers } = source;
  if (!layers || !current || current.kind === "directory") return false;
  if (volumeOfId(current.id) === volumeOfId((await source.stat(from)).id)) return false;
  const [own, replaced] = [await layers.winnerAt(from), await layers.winnerAt(path)];
  if (!own || !replaced || replaced.isReadOnly) return false;
  return inode.data !== undefined || replaced.layer < own.layer;
}

/** The changes that no write to the source's layers could make it show. */
export async function findUnionConflicts(
  layers: Layers,
  slots: readonly Slot[],
  sourceStat: SourceStat,
): Promise<Conflict[]> {
  const chosen = new Set(slots);
  const creators = new Map<string, Promise<number | undefined>>();
  const creatorIn = (directory: string): Promise<number | undefined> =>
    creators.getOrInsertComputed(directory, () => layers.creatorIn(directory));
  const isUnderFile = ({ parent }: Slot): boolean =>
    !!parent &&
    chosen.has(parent) &&
    (parent.inode ? parent.inode.kind !== "directory" : isUnderFile(parent));
  // What cannot be removed from a directory is shadowed by the file that takes the directory's place.
  const conflicts = await concurrently(
    slots.filter((slot) => !isUnderFile(slot)),
    async (slot) => {
      const reason = await obstacleTo(layers, slot, sourceStat, creatorIn);
      return reason ? [{ path: slot.path, reason, forcible: false }] : [];
    },
  );
  return conflicts.flat();
}

const READ_ONLY = "is in a read-only layer";

async function obstacleTo(
  layers: Layers,
  slot: Slot,
  sourceStat: SourceStat,
  creatorIn: Layers["creatorIn"],
): Promise<string | undefined> {
  const { path, base, inode, status } = slot;
  if ((await sourceStat(parentOf(path)))?.kind !== "directory") return undefined;
  const current = await sourceStat(path);
  const winner = current && (await layers.winnerAt(path));
  const isDirectory = inode?.kind === "directory";
  if (!inode || (isDirectory && current?.kind === "directory"))
    return status && winner?.isReadOnly ? READ_ONLY : undefined;
  const holders = isDirectory && (base || current) ? await layers.holdersOf(path) : [];
  if (holders.some(({ addsEntries }) => addsEntries)) return "would merge with a shadowed directory";
  const creator = await creatorIn(parentOf(path));
  if (winner?.isReadOnly) return creator !== undefined && creator < winner.layer ? undefined : READ_ONLY;
  if (creator === undefined && (await layers.winnerAt(parentOf(path)))?.isReadOnly) return READ_ONLY;
  return creator === undefined || isBlocked(holders, creator) ? "no layer can take it" : undefined;
}

/** Whether a shadowed file in the layer that takes new names keeps a directory from the winner's place. */
function isBlocked([winner, ...shadowed]: readonly Holder[], creator: number): boolean {
  const own = shadowed.find(({ layer }) => layer === creator);
  if (!winner || !own) return false;
  // The directory is made in that layer and renamed out of it. In a recursive union its new names stay behind.
  const cannotLeave = volumeOfId(own.stat.id) !== volumeOfId(winner.stat.id);
  return cannotLeave || (own.isRecursive && own.stat.kind !== "directory");
}
