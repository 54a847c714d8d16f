import { pace } from "../../async/pace.ts";
import { about, FsError, hasCode, ignoreAbsence } from "../../error.ts";
import { child, parentOf } from "../../path.ts";
import type { NewNode, Stat, Tree } from "../../tree.ts";
import type { LayeredSource } from "../layered-source.ts";
import type { CowState } from "../state.ts";
import { Transaction } from "../transaction.ts";
import { appendRest } from "./append.ts";
import { ConflictError, refuse } from "./conflict.ts";
import type { ConflictCheck } from "./conflict-check.ts";
import { findDeniedByParts } from "./denied.ts";
import { byDepth, forEachPath } from "./for-each.ts";
import { noteRename, UNLOCKED } from "./intent.ts";
import { ignoreNeedOfCopy, placeLinks, type Renames } from "./links.ts";
import type { CommitPlan } from "./plan.ts";
import type { CommitRecord } from "./record.ts";
import { type StagedTree, Staging } from "./staging.ts";
import type { Derived, DirectoryRename, NamedSlot, PlannedRemoval } from "./steps.ts";
import { isLeftOver, liesOnAnotherDisk, statUnlessUncovered } from "./unions.ts";
import { applyAttributes, repeatTouch } from "./write-out.ts";

export interface PlacementOptions {
  /** Overwrite whatever has happened to the source. */
  readonly force?: boolean | undefined;
  readonly onProgress?: ((done: number, total: number) => void) | undefined;
}

export class Placement {
  readonly staging: Staging;
  /** The directories that the commit makes writable meanwhile, with the modes that they had. */
  readonly unlocked = new Map<string, number>();
  readonly #state: CowState;
  readonly #source: LayeredSource;
  readonly #view: Tree;
  readonly #options: PlacementOptions;
  readonly #check: ConflictCheck;
  readonly #plan: CommitPlan;
  readonly #record: CommitRecord;
  /** The names that this commit has taken away. In a union they can show the next layer's files now, which stay. */
  readonly #gone = new Set<string>();
  #done = 0;

  constructor(
    state: CowState,
    view: Tree,
    plan: CommitPlan,
    record: CommitRecord,
    options: PlacementOptions,
  ) {
    this.#state = state;
    this.#source = state.source;
    this.#view = view;
    this.#options = options;
    this.#check = plan.check;
    this.#plan = plan;
    this.#record = record;
    this.staging = new Staging(state, plan, !options.force, () => this.#progress());
  }

  async placeAll(): Promise<void> {
    const { copies, inPlace, appends, links, directories, newDirectories, current } = this.#plan;
    for (const directory of directories) {
      if (!newDirectories.has(directory.path) || current.get(directory.path)?.kind !== "directory") continue;
      this.#record.merged(directory);
      // It may be from an attempt that did not get to sync it.
      this.#record.unsynced.add(parentOf(directory.path));
    }
    await this.#copy(copies);
    // All the names of a file are checked before the file changes.
    await forEachPath(inPlace, ({ path }) => this.#verify(path));
    await forEachPath(inPlace, (named) => this.#changeInPlace(named));
    await forEachPath(appends, (named) => this.#append(named));

    await placeLinks(links, await this.#renameAll(), {
      link: (link) => this.#link(link),
      copy: (names) => this.#copy(names),
    });
  }

  async #renameAll(): Promise<Renames> {
    const singly: Derived[][] = [];
    for (const rename of this.#plan.directoryRenames) {
      await pace();
      if (await about(rename.path, succeeds(this.#renameDirectory(rename)))) continue;
      refuse(await findDeniedByParts(this.#plan, rename), this.#options.force);
      await this.#copy(rename.directories);
      singly.push(rename.files);
    }
    const [done, refused]: [Derived[], Derived[]] = [[], []];
    for (const rename of [this.#plan.renames, ...singly].flat()) {
      await pace();
      ((await about(rename.path, succeeds(this.#rename(rename)))) ? done : refused).push(rename);
    }
    return { done, refused };
  }

  #copy(copies: readonly NamedSlot[]): Promise<void> {
    return this.staging.copy(copies, async ({ path, temporary, files }: StagedTree) => {
      await this.#putInPlace(temporary, path);
      if (this.#plan.newDirectories.has(path)) this.#record.removed(path);
      for (const file of files) this.#placed(file);
    });
  }

  async #changeInPlace(named: NamedSlot): Promise<void> {
    const { path, inode } = named;
    await applyAttributes(this.#source, path, inode, inode.attributes);
    await repeatTouch(this.#state, path, inode);
    this.#record.unsynced.add(path);
    this.#placed(named);
    this.#progress();
  }

  async #append(named: NamedSlot): Promise<void> {
    const { path } = named;
    const current = await this.#source.stat(path);
    const conflict = await this.#check.checkAppend(path, current);
    if (conflict) throw new ConflictError([conflict]);
    await appendRest(this.#source, this.#view, path, current.size);
    this.#record.unsynced.add(path);
    this.#placed(named);
    this.#progress();
  }

  async #rename(rename: Derived): Promise<void> {
    const { from, path, inode } = rename;
    await this.#verify(from);
    await this.#putInPlace(from, path);
    this.#gone.add(from);
    this.#record.unsynced.add(parentOf(from));
    await Transaction.run(this.#state, (edit) => noteRename(edit, inode, from, path));
    this.#placed(rename);
    this.#progress();
  }

  /** The journal hears of it as of a rename of each file, so a commit that stops here goes on from there. */
  async #renameDirectory({ from, path, directories, files }: DirectoryRename): Promise<void> {
    await this.#verify(from);
    await this.#putInPlace(from, path);
    this.#record.unsynced.add(parentOf(from)).add(parentOf(path));
    await Transaction.run(this.#state, (edit) => {
      for (const file of files) noteRename(edit, file.inode, file.from, file.path);
    });
    for (const name of [...directories, ...files]) {
      this.#gone.add(name.from);
      this.#record.placed(name);
      this.#progress();
    }
  }

  async #link(link: Derived): Promise<void> {
    if (await liesOnAnotherDisk(this.#state, link, this.#plan.current.get(link.path)))
      throw new FsError("EXDEV");
    const node = { kind: "hardlink", existing: link.from } as const;
    // In a sticky directory, a temporary link to someone else's file could be neither renamed nor removed.
    if (!this.#source.layers && !this.#plan.current.get(link.path))
      await this.#source.make(link.path, node).catch((error) => conflictIfInUse(link.path, error));
    else await this.#replaceWith(node, link.path);
    this.#placed(link);
    this.#progress();
  }

  async #replaceWith(node: NewNode, path: string): Promise<void> {
    const temporary = this.staging.temporaryBeside(path);
    await this.#source.make(temporary, node);
    try {
      await this.#putInPlace(temporary, path);
    } finally {
      // A rename between two names of one file does nothing, and leaves both. A read-only layer of
      // a union would refuse to remove even a name that it lacks.
      if (await this.#source.stat(temporary).catch(ignoreAbsence)) await this.#source.remove(temporary);
    }
  }

  async #putInPlace(from: string, path: string): Promise<void> {
    const obstacles = this.#plan.obstacles.get(path);
    const isTaken = !obstacles && (await this.#verify(path)) !== undefined;
    const noReplace = !isTaken && !this.#options.force;
    const { layers } = this.#source;
    const former = layers && !isTaken ? await this.#formerLayer(path) : undefined;
    if (obstacles) await this.remove(obstacles, true);
    const put =
      layers && former !== undefined
        ? layers.renameInto(former, from, path)
        : this.#source.rename(from, path, { noReplace });
    await put.catch((error) => conflictIfInUse(path, error));
    // Not before: a later attempt needs their baselines to tell them from what they have uncovered.
    if (obstacles) this.#record.removed(path);
  }

  /** The layer of a union that has the file which the commit replaces, or had it. */
  async #formerLayer(path: string): Promise<number | undefined> {
    const hasFile = this.#plan.current.get(path) !== undefined && !this.#gone.has(path);
    const winner = hasFile ? await this.#source.layers?.winnerAt(path) : undefined;
    return winner?.layer ?? this.#state.overlay.get(path)?.base?.layer;
  }

  #placed(named: NamedSlot): void {
    this.#record.placed(named);
    this.#record.unsynced.add(parentOf(named.path));
  }

  /** Each name is checked just before it goes. `isInTheWay` is for what a new file will replace, or else shadow. */
  async remove(removals: readonly PlannedRemoval[], isInTheWay: boolean = false): Promise<void> {
    const layers = isInTheWay ? this.#source.layers : undefined;
    for (const level of byDepth(removals.filter(({ path }) => !this.#gone.has(path))).reverse()) {
      await forEachPath(level, async ({ path }) => {
        if (await this.#verify(path))
          await (layers?.vacate(path) ?? this.#source.remove(path)).catch(async (error: unknown) => {
            if (!hasCode(error, "ENOTEMPTY") || !(await this.#holdsOnlyUncovered(path)))
              conflictIfInUse(path, error);
          });
        this.#gone.add(path);
        this.#record.unsynced.add(parentOf(path)).delete(path);
        if (!isInTheWay) this.#record.removed(path);
        this.#progress();
      });
    }
  }

  async #holdsOnlyUncovered(directory: string): Promise<boolean> {
    const paths = (await this.#source.list(directory)).map(({ name }) => child(directory, name));
    for (const path of paths)
      if (!this.#gone.has(path) && !(await isLeftOver(this.#state, path))) return false;
    return paths.length > 0;
  }

  /** What the source has at `path` now, unless that is a conflict. */
  async #verify(path: string): Promise<Stat | undefined> {
    const stat = await statUnlessUncovered(this.#state, path);
    const mode = this.unlocked.get(path);
    const current = mode !== undefined && stat?.mode === (mode | UNLOCKED) ? { ...stat, mode } : stat;
    const conflict = this.#options.force ? undefined : await this.#check.check(path, current);
    if (conflict) throw new ConflictError([conflict]);
    return current;
  }

  #progress(): void {
    const total = this.#check.slots.length;
    this.#options.onProgress?.(Math.min(this.#done++, total), total);
  }
}

function conflictIfInUse(path: string, error: unknown): never {
  if (!hasCode(error, "ENOTEMPTY", "EEXIST")) throw error;
  throw new ConflictError([{ path, reason: "changed in the source", forcible: true }]);
}

/** False if the file must be copied instead. */
const succeeds = async (attempt: Promise<void>): Promise<boolean> =>
  (await attempt.then(() => true, ignoreNeedOfCopy)) ?? false;
