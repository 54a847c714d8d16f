/**
 * Makes the source equal to the view. The view looks the same throughout, and a commit that stops,
 * even by a power cut, can simply be run again. Each stage waits for the disk once:
 *
 * 1. The layer is synced, with a note of what the commit is about to do.
 * 2. New files and new directory trees are made under temporary names, and synced.
 * 3. They are renamed into place. Appends, renames and hard links follow.
 * 4. If anything is to be removed, all that is synced and saved in the journal first.
 * 5. Directories get their modes and times, the source is synced, and the layer lets go. Flags come last.
 */
import { concurrently } from "../../async/concurrently.ts";
import { uninterruptibly } from "../../async/interrupt.ts";
import { syncFiles } from "../../durability.ts";
import { about } from "../../error.ts";
import { parentOf } from "../../path.ts";
import type { Tree } from "../../tree.ts";
import { borrowing, isSpecial, type Slot } from "../inode.ts";
import type { LayeredSource } from "../layered-source.ts";
import { forgetPartedLinks } from "../parted-links.ts";
import type { Exceptions, Selection } from "../selection.ts";
import type { CowState } from "../state.ts";
import type { Intent } from "../storage/journal.ts";
import { Transaction } from "../transaction.ts";
import { type Conflict, ConflictError, refuse } from "./conflict.ts";
import { ConflictCheck } from "./conflict-check.ts";
import { findDenied } from "./denied.ts";
import { directoryTimes, finishDirectories } from "./directories.ts";
import { liftFlags, planFlags, setFlags } from "./flags.ts";
import { byDepth } from "./for-each.ts";
import { relock, tidy, UNLOCKED, unlock } from "./intent.ts";
import { findLostXattrs, type Loss } from "./lost-xattrs.ts";
import { Placement, type PlacementOptions } from "./placement.ts";
import { CommitPlan } from "./plan.ts";
import { CommitRecord } from "./record.ts";

export interface CommitOptions extends Exceptions, PlacementOptions {
  readonly onLoss?: ((loss: Loss) => void) | undefined;
}

export class Commit {
  readonly #state: CowState;
  readonly #source: LayeredSource;
  readonly #options: CommitOptions;
  readonly #check: ConflictCheck;
  readonly #plan: CommitPlan;
  readonly #record: CommitRecord;
  readonly #placement: Placement;
  #syncing: Promise<void> | undefined;

  constructor(state: CowState, view: Tree, selection: Selection, options: CommitOptions) {
    this.#state = state;
    this.#source = state.source;
    this.#options = options;
    this.#check = new ConflictCheck(state, view, selection);
    this.#plan = new CommitPlan(state, this.#check, selection);
    this.#record = new CommitRecord(state, selection);
    this.#placement = new Placement(state, view, this.#plan, this.#record, options);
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
    refuse(await this.findConflicts(), this.#options.force);
    await this.#rescueBorrowers([...this.#plan.replaced]);
    return this.#check.slots;
  }

  async write(): Promise<void> {
    const { storage, overlay } = this.#state;
    const directories = this.#plan.changedDirectories();
    const times = await directoryTimes(this.#state, this.#plan, directories);
    const finish = (): Promise<void> =>
      finishDirectories(this.#state, this.#record, this.#placement.staging, times);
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
      await this.#placement.placeAll();
      await this.#reportLosses(({ inode }) => inode?.kind !== "directory");
      if (this.#plan.deleted.size > 0) await this.#deleteAll();
      await this.#record.examine();
      for (const path of await relock(this.#source, intent)) this.#record.unsynced.add(path);
      await finish();
      await this.#reportLosses(({ inode }) => inode?.kind === "directory");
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

  async #reportLosses(isMeant: (slot: Slot) => boolean): Promise<void> {
    const { onLoss } = this.#options;
    if (!onLoss) return;
    for (const loss of await findLostXattrs(this.#source, this.#check.slots.filter(isMeant))) onLoss(loss);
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
    for (const { path, mode } of byDepth(locked).flat()) this.#placement.unlocked.set(path, mode);
    const carried = this.#plan.directoryRenames.flatMap(({ files }) => files);
    const renames = [...this.#plan.renames, ...carried].map(({ from, path }) => [from, path] as const);
    return {
      prefix: this.#placement.staging.prefix,
      directories,
      unlocked: [...this.#placement.unlocked],
      renames,
    };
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

  async #deleteAll(): Promise<void> {
    const { removals, deleted } = this.#plan;
    await this.#record.save();
    await this.#rescueBorrowers(removals.map(({ path }) => path));
    await this.#state.storage.checkpoint();
    await this.#placement.remove(removals);
    for (const path of deleted) {
      this.#record.removed(path);
      const directory = parentOf(path);
      const isLeft = !deleted.has(directory) && !this.#plan.obstacles.has(directory);
      if (isLeft && (await this.#check.sourceStat(directory))?.kind === "directory")
        this.#record.unsynced.add(directory);
    }
  }
}
