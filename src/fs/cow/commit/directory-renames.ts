/**
 * The overlay has a renamed directory as a deletion and an addition for each name beneath it. If
 * the view has done nothing else to it, one rename does for all of those. That needs no right to
 * what lies inside, and keeps its owners.
 */
import { child, parentOf } from "../../path.ts";
import type { Stat } from "../../tree.ts";
import { volumeOfId } from "../../volume.ts";
import { matchesBaseline } from "../baseline.ts";
import { type Inode, type Slot, sourcePathsOf } from "../inode.ts";
import { looksLike } from "../overlay.ts";
import type { CowState } from "../state.ts";
import type { ConflictCheck } from "./conflict-check.ts";
import type { SourceRights } from "./source-rights.ts";
import type { DirectoryRename, NamedSlot, PlannedRemoval } from "./steps.ts";

/** As much of a commit's plan as this reads. */
interface PlanSoFar {
  readonly copies: readonly NamedSlot[];
  readonly removals: readonly PlannedRemoval[];
  readonly current: ReadonlyMap<string, Stat | undefined>;
  readonly check: ConflictCheck;
  readonly rights: SourceRights;
  canRename(from: string, inode: Inode): boolean;
}

/** Call when the plan has its removals and its new directories. */
export async function findDirectoryRenames(state: CowState, plan: PlanSoFar): Promise<DirectoryRename[]> {
  const moved = plan.copies.filter(({ inode }) => inode.attributes.movedFrom !== undefined);
  if (moved.length === 0) return [];
  const finder = new Finder(state, plan);
  const found: DirectoryRename[] = [];
  const covered = new Set<string>();
  for (const { path, inode } of moved) {
    const from = inode.attributes.movedFrom as string;
    if (covered.has(from)) continue;
    const rename: DirectoryRename = { path, inode, from, directories: [], files: [] };
    const slot = state.overlay.get(path);
    if (!slot || !(await finder.collect(from, slot, rename)) || !(await finder.isOneStep(rename))) continue;
    for (const directory of rename.directories) covered.add(directory.from);
    found.push(rename);
  }
  return found;
}

class Finder {
  readonly #state: CowState;
  readonly #plan: PlanSoFar;
  readonly #removals: ReadonlyMap<string, PlannedRemoval>;
  /** By directory, how many entries it has in the source. */
  readonly #counts = new Map<string, number>();

  constructor(state: CowState, plan: PlanSoFar) {
    this.#state = state;
    this.#plan = plan;
    this.#removals = new Map(plan.removals.map((removal) => [removal.path, removal]));
    for (const { path } of plan.removals)
      this.#counts.set(parentOf(path), (this.#counts.get(parentOf(path)) ?? 0) + 1);
  }

  /** Whether `slot` shows just what the source has at `from`. It adds the names to `rename` as it goes. */
  async collect(from: string, slot: Slot, rename: DirectoryRename): Promise<boolean> {
    const { path, inode, children } = slot;
    const plan = this.#plan;
    const isFree = plan.current.has(path) && !plan.current.get(path) && !slot.base;
    if (!inode || !isFree || this.#removals.get(from)?.kind !== inode.kind) return false;
    if (inode.kind !== "directory") {
      rename.files.push({ path, inode, from });
      return sourcePathsOf(inode.attributes).includes(from) && plan.canRename(from, inode);
    }
    const [base, current] = [this.#state.overlay.get(from)?.base, plan.current.get(from)];
    if (!base || !current || inode.attributes.movedFrom !== from) return false;
    if (children.size !== (this.#counts.get(from) ?? 0) || !looksLike(inode.attributes, base)) return false;
    if (!(await matchesBaseline(this.#state.source, from, current, base))) return false;
    rename.directories.push({ path, inode, from });
    for (const [name, entry] of children)
      if (!(await this.collect(child(from, name), entry, rename))) return false;
    return true;
  }

  /** Whether the source can be expected to do the rename, and to move nothing that the view did not show. */
  async isOneStep({ from, path }: DirectoryRename): Promise<boolean> {
    const { check, current, rights } = this.#plan;
    const [stat, directory] = [current.get(from), await rights.directoryAbove(path)];
    if (!stat || !directory) return false;
    const volume = volumeOfId(directory.id);
    if (volume !== undefined && volume !== volumeOfId(stat.id)) return false;
    // A directory that gets another parent has its `..` rewritten.
    if (parentOf(from) !== parentOf(path) && (await rights.isClosed(from))) return false;
    const { layers } = this.#state.source;
    if (!layers) return true;
    if ((await layers.holdersOf(from)).length !== 1 || (await layers.winnerAt(from))?.isReadOnly)
      return false;
    const hasParent = (await check.sourceStat(parentOf(path)))?.kind === "directory";
    return !hasParent || (await layers.holdersOf(path)).length === 0;
  }
}
