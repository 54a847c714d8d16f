/**
 * Makes the source equal to the view. The view looks the same throughout, and a commit that stops,
 * even by a power cut, can simply be run again. Each stage waits for the disk once:
 *
 * 1. The layer is synced, with a note of what the commit is about to do.
 * 2. New files and new directory trees are made under temporary names, and synced.
 * 3. They are renamed into place. Writes in place, renames and hard links follow.
 * 4. If anything is to be removed, all that is synced and saved in the journal first.
 * 5. Directories get their modes and times, the source is synced, and the layer lets go. Flags come last.
 */
import { concurrently } from "../../async/concurrently.ts";
import { uninterruptibly } from "../../async/interrupt.ts";
import { pace } from "../../async/pace.ts";
import { syncFiles } from "../../durability.ts";
import { about, hasCode, ignoreAbsence } from "../../error.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import { child, parentOf } from "../../path.ts";
import type { Stat, Tree } from "../../tree.ts";
import { borrowing, type Inode, isSpecial, type Slot } from "../inode.ts";
import type { LayeredSource } from "../layered-source.ts";
import { describe } from "../lookup.ts";
import { forgetPartedLinks } from "../parted-links.ts";
import type { Exceptions, Selection } from "../selection.ts";
import type { CowState } from "../state.ts";
import type { Intent } from "../storage/journal.ts";
import { Transaction } from "../transaction.ts";
import { appendRest } from "./append.ts";
import { type Conflict, ConflictError } from "./conflict.ts";
import { ConflictCheck } from "./conflict-check.ts";
import { findDenied, findDeniedByParts } from "./denied.ts";
import { directoryTimes, finishDirectories } from "./directories.ts";
import type { DirectoryRename } from "./directory-renames.ts";
import { liftFlags, planFlags, setFlags } from "./flags.ts";
import { byDepth, forEachPath } from "./for-each.ts";
import { noteRename, relock, tidy, UNLOCKED, unlock } from "./intent.ts";
import { overwrite } from "./overwrite.ts";
import { CommitPlan, type Derived, type NamedSlot, type PlannedRemoval } from "./plan.ts";
import { CommitRecord } from "./record.ts";
import { type StagedTree, Staging } from "./staging.ts";
import { isLeftOver, statUnlessUncovered } from "./unions.ts";
import { applyAttributes, repeatTouch } from "./write-out.ts";

export interface CommitOptions extends Exceptions {
  /** Overwrite whatever has happened to the source. */
  readonly force?: boolean | undefined;
  readonly onProgress?: ((done: number, total: number) => void) | undefined;
}

export class Commit {
  readonly #state: CowState;
  readonly #source: LayeredSource;
  readonly #view: Tree;
  readonly #options: CommitOptions;
  readonly #check: ConflictCheck;
  readonly #plan: CommitPlan;
  readonly #record: CommitRecord;
  readonly #staging: Staging;
  readonly #unlocked = new Map<string, number>();
  /** The names that this commit has taken away. In a union they can show the next layer's files now, which stay. */
  readonly #gone = new Set<string>();
  #syncing: Promise<void> | undefined;
  #done = 0;

  constructor(state: CowState, view: Tree, selection: Selection, options: CommitOptions) {
    this.#state = state;
    this.#source = state.source;
    this.#view = view;
    this.#options = options;
    this.#check = new ConflictCheck(state, view, selection);
    this.#plan = new CommitPlan(state, this.#check, selection);
    this.#record = new CommitRecord(state, selection);
    this.#staging = new Staging(state, this.#plan, !options.force, () => this.#progress());
  }

  /** It changes nothing. The user's rights are looked at only if the rest could be forced. */
  async findConflicts(): Promise<Conflict[]> {
    const found = await this.#check.findAll();
    if (found.some(({ forcible }) => !forcible)) return found;
    try {
      await this.#plan.make();
    } catch (error) {
      if (error instanceof ConflictError) return [...found, ...error.conflicts];
      throw error;
    }
    return [...found, ...(await findDenied(this.#state, this.#plan))];
  }

  /** Fails if there is a conflict, and otherwise gives the changes that `write` will commit. */
  async prepare(): Promise<readonly Slot[]> {
    await forgetPartedLinks(this.#state);
    // The layer can go to the disk meanwhile. A failure is reported by `write`.
    this.#syncing = this.#state.storage.checkpoint();
    this.#syncing.catch(() => {});
    this.#refuse(await this.findConflicts());
    await this.#rescueBorrowers([...this.#plan.replaced]);
    return this.#check.slots;
  }

  async write(): Promise<void> {
    const { storage, overlay } = this.#state;
    const directories = this.#plan.changedDirectories();
    const times = await directoryTimes(this.#state, this.#plan, directories);
    const finish = (): Promise<void> => finishDirectories(this.#state, this.#record, this.#staging, times);
    if (this.#check.slots.length === 0) return finish();
    const { lifted, final } = await planFlags(this.#plan, directories);
    const intent = { ...(await this.#intentOf(directories)), flags: final.length > 0 ? final : undefined };
    this.#record.finalFlags = new Map(final);
    await this.#syncing;
    await storage.intend(intent);
    try {
      await storage.checkpoint();
      await liftFlags(this.#state, lifted);
      await unlock(this.#source, intent);
      await this.#placeAll();
      if (this.#plan.deleted.size > 0) await this.#deleteAll();
      await this.#record.examine();
      for (const path of await relock(this.#source, intent)) this.#record.unsynced.add(path);
      await finish();
      await this.#record.save();
      await syncFiles(this.#source, await setFlags(this.#state, final));
    } catch (error) {
      // What cannot be done now stays in the journal, for the next commit, discard or recovery.
      await uninterruptibly(() => this.#saveProgress(intent)).catch(() => {});
      throw error;
    }
    await storage.endIntent();
    await (overlay.size === 0 ? storage.clear() : storage.checkpoint());
  }

  #refuse(found: readonly Conflict[]): void {
    const conflicts = found.filter(({ forcible }) => !forcible || !this.#options.force);
    if (conflicts.length > 0) throw new ConflictError(conflicts);
  }

  async #saveProgress({ flags }: Intent): Promise<void> {
    await tidy(this.#state);
    await this.#record.save();
    await setFlags(this.#state, flags).catch(() => {});
    await this.#state.storage.checkpoint();
  }

  async #intentOf(directories: readonly string[]): Promise<Intent> {
    const stats = await concurrently(directories, (path) => this.#check.sourceStat(path));
    const locked = directories.flatMap((path, index) => {
      const stat = stats[index];
      return stat?.kind === "directory" && (stat.mode & UNLOCKED) !== UNLOCKED
        ? { path, mode: stat.mode }
        : [];
    });
    for (const { path, mode } of byDepth(locked).flat()) this.#unlocked.set(path, mode);
    const carried = this.#plan.directoryRenames.flatMap(({ files }) => files);
    const renames = [...this.#plan.renames, ...carried].map(({ from, path }) => [from, path] as const);
    const overwrites =
      this.#plan.overwrites.size > 0 ? [...this.#plan.overwrites.values()].flat() : undefined;
    return { prefix: this.#staging.prefix, directories, unlocked: [...this.#unlocked], renames, overwrites };
  }

  /** Copies up the files that borrow from `paths`, which are about to lose their bytes, and from no other. */
  async #rescueBorrowers(paths: readonly string[]): Promise<void> {
    const doomed = new Set(paths);
    const borrowers = new Set(paths.flatMap((path) => this.#state.overlay.borrowersOf(path)));
    if (borrowers.size === 0) return;
    await Transaction.run(this.#state, async (edit) => {
      await concurrently([...borrowers], async (inode) => {
        const remaining = (await this.#state.contents.stillLinked(inode)).filter((path) => !doomed.has(path));
        if (remaining.length > 0) edit.replace(inode, { ...inode.attributes, ...borrowing(remaining) });
        else if (isSpecial(inode)) edit.cutLoose(inode);
        else if (await this.#state.contents.stat(inode))
          await about(inode.attributes.origin ?? "/", edit.copyUp(inode));
        edit.announceFile(inode, "attributes");
      });
    });
  }

  async #placeAll(): Promise<void> {
    const { copies, inPlace, appends, renames, links, directories, newDirectories, current } = this.#plan;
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
    // One at a time, so that each knows how much room is left.
    for (const [inode, paths] of this.#plan.overwrites)
      await about(paths[0] as string, this.#overwrite(inode, paths));

    const singly: Derived[][] = [];
    for (const rename of this.#plan.directoryRenames) {
      await pace();
      if (await about(rename.path, succeeds(this.#renameDirectory(rename)))) continue;
      this.#refuse(await findDeniedByParts(this.#plan, rename));
      await this.#copy(rename.directories);
      singly.push(rename.files);
    }
    const refused: NamedSlot[] = [];
    for (const rename of [renames, ...singly].flat()) {
      await pace();
      if (!(await about(rename.path, succeeds(this.#rename(rename))))) refused.push(rename);
    }
    await this.#copy(refused.splice(0));
    await forEachPath(links, async (link) => (await succeeds(this.#link(link))) || refused.push(link));
    await this.#copy(refused);
  }

  #copy(copies: readonly NamedSlot[]): Promise<void> {
    return this.#staging.copy(copies, async ({ path, temporary, files }: StagedTree) => {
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

  async #overwrite(inode: Inode, paths: readonly string[]): Promise<void> {
    const [path = ""] = paths;
    for (const name of paths) await this.#verify(name);
    const shown = await describe(this.#state, inode);
    const { xattrs = [] } = this.#state.overlay.get(path)?.base ?? {};
    await overwrite(this.#state, path, inode);
    await applyAttributes(this.#source, path, inode, shown, { xattrs: xattrs.map(([name]) => name) });
    this.#record.unsynced.add(path);
    for (const name of paths) {
      this.#record.placed({ path: name, inode });
      this.#progress();
    }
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
    const temporary = this.#staging.temporaryBeside(link.path);
    await this.#source.make(temporary, { kind: "hardlink", existing: link.from });
    try {
      await this.#putInPlace(temporary, link.path);
    } finally {
      // A rename between two names of one file does nothing, and leaves both. A read-only layer of
      // a union would refuse to remove even a name that it lacks.
      if (await this.#source.stat(temporary).catch(ignoreAbsence)) await this.#source.remove(temporary);
    }
    this.#placed(link);
    this.#progress();
  }

  async #putInPlace(from: string, path: string): Promise<void> {
    const obstacles = this.#plan.obstacles.get(path);
    const isTaken = !obstacles && (await this.#verify(path)) !== undefined;
    const noReplace = !isTaken && !this.#options.force;
    const { layers } = this.#source;
    const former = layers && !isTaken ? await this.#formerLayer(path) : undefined;
    if (obstacles) await this.#remove(obstacles, true);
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

  async #deleteAll(): Promise<void> {
    const { removals, deleted } = this.#plan;
    await this.#record.save();
    await this.#rescueBorrowers(removals.map(({ path }) => path));
    await this.#state.storage.checkpoint();
    await this.#remove(removals);
    for (const path of deleted) {
      this.#record.removed(path);
      const directory = parentOf(path);
      const isLeft = !deleted.has(directory) && !this.#plan.obstacles.has(directory);
      if (isLeft && (await this.#check.sourceStat(directory))?.kind === "directory")
        this.#record.unsynced.add(directory);
    }
  }

  /** Each name is checked just before it goes. `isInTheWay` is for what a new file will replace, or else shadow. */
  async #remove(removals: readonly PlannedRemoval[], isInTheWay: boolean = false): Promise<void> {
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
    const mode = this.#unlocked.get(path);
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

/** False if the source cannot rename or link like this, or has lost the name, so that the file must be copied. */
async function succeeds(attempt: Promise<void>): Promise<boolean> {
  try {
    await attempt;
    return true;
  } catch (error) {
    if (!hasCode(error, "EXDEV", "EMLINK", "ENOENT", "ENOTDIR", "EROFS")) ignoreRefusal(error);
    return false;
  }
}
