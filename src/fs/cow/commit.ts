/**
 * Makes the source equal to the view. The view looks the same throughout, and a commit that stops,
 * even by a power cut, can simply be run again. Each stage waits for the disk once:
 *
 * 1. The layer is synced, with a note of what the commit is about to do.
 * 2. New files and new directory trees are written under temporary names, and synced.
 * 3. They are renamed into place. Renames and hard links follow.
 * 4. If anything is to be removed, all that is synced and saved in the journal first.
 * 5. Directories get their modes and times, the source is synced, and the layer lets go.
 */
import { concurrently } from "../async/concurrently.ts";
import { throwIfInterrupted, uninterruptibly } from "../async/interrupt.ts";
import { pace } from "../async/pace.ts";
import { syncFiles } from "../durability.ts";
import { about, FsError, hasCode, ignoreAbsence } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import { child, nameOf, namesOf, parentOf } from "../path.ts";
import type { Stat, Tree } from "../tree.ts";
import { aclsOf } from "./baseline.ts";
import { CommitPlan, type Derived, type Named, type Removal } from "./commit-plan.ts";
import { CommitRecord } from "./commit-record.ts";
import { ConflictCheck, ConflictError } from "./conflicts.ts";
import { borrowing, type Inode, type Slot, sourcePathsOf } from "./inode.ts";
import { noteRename, relock, tidy, UNLOCKED, unlock } from "./intent.ts";
import { type Intent, TEMPORARY_PREFIX } from "./journal.ts";
import { describe, fromSource } from "./lookup.ts";
import type { Exceptions, Selection } from "./selection.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";
import {
  applyAttributes,
  canGiveAway,
  giveAway,
  type Inherited,
  inheritanceOf,
  writeOut,
} from "./write-out.ts";

export interface CommitOptions extends Exceptions {
  /** Overwrite whatever has happened to the source. */
  readonly force?: boolean | undefined;
  readonly onProgress?: ((done: number, total: number) => void) | undefined;
}

interface Staged extends Named {
  /** Where it is written. */
  readonly temporary: string;
  /** The path whose rename puts it in place: its own, or that of a new directory above it. */
  readonly top: string;
}

/** Old and new versions need room side by side, so about this many bytes are replaced at a time. */
const MOST_REPLACED_BYTES = 256 * 1024 * 1024;
const OWNER_MAY_SEARCH = 0o100;

export class Commit {
  readonly #state: CowState;
  readonly #source: Tree;
  readonly #selection: Selection;
  readonly #options: CommitOptions;
  readonly #check: ConflictCheck;
  readonly #plan: CommitPlan;
  readonly #record: CommitRecord;
  readonly #prefix = `${TEMPORARY_PREFIX}${crypto.randomUUID()}-`;
  readonly #unlocked = new Map<string, number>();
  readonly #inheritances = new Map<string, Promise<Inherited>>();
  #canLink = false;
  #temporaries = 0;
  #done = 0;

  constructor(state: CowState, view: Tree, selection: Selection, options: CommitOptions) {
    this.#state = state;
    this.#source = state.source;
    this.#selection = selection;
    this.#options = options;
    this.#check = new ConflictCheck(state, view, selection);
    this.#plan = new CommitPlan(state, this.#check, selection);
    this.#record = new CommitRecord(state);
  }

  /** Fails if there is a conflict, and otherwise gives the changes that `write` will commit. */
  async prepare(): Promise<readonly Slot[]> {
    const found = await this.#check.findAll();
    const conflicts = found.filter(({ forcible }) => !forcible || !this.#options.force);
    if (conflicts.length > 0) throw new ConflictError(conflicts);
    await this.#rescueBorrowers(await this.#plan.findReplaced());
    this.#plan.planFiles();
    return this.#check.slots;
  }

  async write(): Promise<void> {
    const { storage, overlay } = this.#state;
    const directories = this.#plan.changedDirectories();
    const shown = await this.#directoryTimes(directories);
    if (this.#check.slots.length === 0) return this.#finishDirectories(shown, new Set());
    this.#canLink = await storage.hasPlainData();
    const intent = await this.#intentOf(directories);
    await storage.intend(intent);
    try {
      await storage.checkpoint();
      await unlock(this.#source, intent);
      await this.#placeAll();
      if (this.#plan.deleted.size > 0) await this.#deleteAll();
      await this.#record.examine();
      for (const path of await relock(this.#source, intent)) this.#record.unsynced.add(path);
      await this.#finishDirectories(shown, new Set(directories));
      await this.#record.save();
    } catch (error) {
      // What cannot be done now stays in the journal, for the next commit, discard or recovery.
      await uninterruptibly(() => this.#saveProgress()).catch(() => {});
      throw error;
    }
    await storage.intend(undefined);
    await (overlay.size === 0 ? storage.clear() : storage.checkpoint());
  }

  async #saveProgress(): Promise<void> {
    await tidy(this.#state);
    await this.#record.save();
    await this.#state.storage.checkpoint();
  }

  async #intentOf(directories: readonly string[]): Promise<Intent> {
    const stats = await concurrently(directories, (path) => this.#check.sourceStat(path));
    const locked = directories.flatMap((path, index): [string, number][] => {
      const stat = stats[index];
      return stat?.kind === "directory" && (stat.mode & UNLOCKED) !== UNLOCKED ? [[path, stat.mode]] : [];
    });
    for (const [path, mode] of byDepth(locked, ([path]) => path).flat()) this.#unlocked.set(path, mode);
    const renames = this.#plan.renames.map(({ from, path }) => [from, path] as const);
    return { prefix: this.#prefix, directories, unlocked: [...this.#unlocked], renames };
  }

  /** Copies up the files that borrow from `paths`, which are about to lose their bytes, and from no other. */
  async #rescueBorrowers(paths: readonly string[]): Promise<void> {
    const doomed = new Set(paths);
    const borrowers = new Set(paths.flatMap((path) => this.#state.overlay.borrowersOf(path)));
    if (borrowers.size === 0) return;
    await Transaction.run(this.#state, async (edit) => {
      await concurrently([...borrowers], async (inode) => {
        const remaining = sourcePathsOf(inode.attributes).filter((path) => !doomed.has(path));
        if (remaining.length > 0) edit.replace(inode, { ...inode.attributes, ...borrowing(remaining) });
        else if (await this.#state.contents.stat(inode)) await edit.copyUp(inode);
        edit.announceFile(inode, "attributes");
      });
    });
  }

  async #placeAll(): Promise<void> {
    const { copies, inPlace, renames, links, directories, newDirectories, current } = this.#plan;
    for (const directory of directories) {
      if (!newDirectories.has(directory.path) || current.get(directory.path)?.kind !== "directory") continue;
      this.#record.merged(directory);
      // It may be from an attempt that did not get to sync it.
      this.#record.unsynced.add(parentOf(directory.path));
    }
    for (const batch of this.#inBatches(copies)) await this.#copy(batch);
    // All the names of a file are checked before the file changes.
    await this.#each(inPlace, ({ path }) => this.#verify(path));
    await this.#each(inPlace, (named) => this.#changeInPlace(named));

    const refused: Named[] = [];
    for (const rename of renames) {
      await pace();
      if (!(await about(rename.path, succeeds(this.#rename(rename))))) refused.push(rename);
    }
    await this.#copy(refused.splice(0));
    await this.#each(links, async (link) => (await succeeds(this.#link(link))) || refused.push(link));
    await this.#copy(refused);
  }

  /** All that is new comes in the first batch, so that each new directory comes with its entries. */
  #inBatches(copies: readonly Named[]): Named[][] {
    const batches: Named[][] = [[]];
    let bytes = 0;
    for (const copy of copies) {
      const replaced = copy.inode.kind === "file" ? this.#plan.current.get(copy.path) : undefined;
      if (replaced && bytes > MOST_REPLACED_BYTES) [batches[batches.length], bytes] = [[], 0];
      bytes += replaced?.size ?? 0;
      batches.at(replaced ? -1 : 0)?.push(copy);
    }
    return batches;
  }

  /** If some cannot be written, as on a full disk, those that are whole are still put in place. */
  async #copy(copies: readonly Named[]): Promise<void> {
    const staged = stage(copies, (path) => this.#temporaryBeside(path));
    const unwritten = new Set(staged);
    const write = async (copy: Staged): Promise<void> => {
      const { path, temporary, inode } = copy;
      if (this.#canLink && canGiveAway(inode) && (await this.#giveAway(copy))) return written(copy);
      await writeOut(this.#state, temporary, inode, await this.#inheritedBy(path));
      written(copy);
    };
    const written = (copy: Staged): void => {
      unwritten.delete(copy);
      this.#progress();
    };
    const { directories = [], files = [] } = Object.groupBy(staged, ({ inode }) =>
      inode.kind === "directory" ? "directories" : "files",
    );
    try {
      for (const level of byDepth(directories, ({ path }) => path)) await this.#each(level, write);
      await this.#each(files, write);
    } finally {
      throwIfInterrupted();
      const unfinished = new Set(Array.from(unwritten, ({ top }) => top));
      await this.#publish(staged.filter(({ top }) => !unfinished.has(top)));
    }
  }

  /** False if it must be copied after all, as when the source lies on another file system. */
  async #giveAway({ temporary, inode }: Staged): Promise<boolean> {
    if (inode.isGivenAway ?? (await this.#state.contents.isGivenAway(inode))) return false;
    try {
      await giveAway(this.#state, temporary, inode);
      return true;
    } catch (error) {
      if (inode.isGivenAway) throw error;
      this.#canLink = false;
      return false;
    }
  }

  async #publish(staged: readonly Staged[]): Promise<void> {
    await syncFiles(
      this.#source,
      staged.map(({ temporary }) => temporary),
    );
    const trees = Map.groupBy(staged, ({ top }) => top);
    const tops = staged.filter(({ path, top }) => path === top);
    await this.#each(tops, async ({ path, temporary }) => {
      await this.#putInPlace(temporary, path);
      if (this.#plan.newDirectories.has(path)) this.#record.removed(path);
      for (const copy of trees.get(path) ?? []) this.#placed(copy);
    });
  }

  async #changeInPlace(named: Named): Promise<void> {
    const { path, inode } = named;
    await applyAttributes(this.#source, path, inode, inode.attributes);
    this.#record.unsynced.add(path);
    this.#placed(named);
    this.#progress();
  }

  async #rename(rename: Derived): Promise<void> {
    const { from, path, inode } = rename;
    await this.#verify(from);
    await this.#putInPlace(from, path);
    this.#record.unsynced.add(parentOf(from));
    await Transaction.run(this.#state, (edit) => noteRename(edit, inode, from, path));
    this.#placed(rename);
    this.#progress();
  }

  async #link(link: Derived): Promise<void> {
    const temporary = this.#temporaryBeside(link.path);
    await this.#source.make(temporary, { kind: "hardlink", existing: link.from });
    try {
      await this.#putInPlace(temporary, link.path);
    } finally {
      // A rename between two names of one file does nothing, and leaves both.
      await this.#source.remove(temporary).catch(ignoreAbsence);
    }
    this.#placed(link);
    this.#progress();
  }

  async #putInPlace(from: string, path: string): Promise<void> {
    const obstacles = this.#plan.obstacles.get(path);
    if (obstacles) await this.#remove(obstacles);
    else await this.#verify(path);
    await this.#source.rename(from, path);
  }

  #placed(named: Named): void {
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

  /** Each name is checked just before it goes. */
  async #remove(removals: readonly Removal[]): Promise<void> {
    for (const level of byDepth(removals, ({ path }) => path).reverse()) {
      await this.#each(level, async ({ path }) => {
        if (await this.#verify(path)) await this.#source.remove(path).catch((error) => notEmpty(path, error));
        this.#record.unsynced.add(parentOf(path)).delete(path);
        this.#record.removed(path);
        this.#progress();
      });
    }
  }

  /** What the source has at `path` now, unless that is a conflict. */
  async #verify(path: string): Promise<Stat | undefined> {
    const stat = await this.#source.stat(path).catch(ignoreAbsence);
    const mode = this.#unlocked.get(path);
    const current = mode !== undefined && stat?.mode === (mode | UNLOCKED) ? { ...stat, mode } : stat;
    const conflict = this.#options.force ? undefined : await this.#check.check(path, current);
    if (conflict) throw new ConflictError([conflict]);
    return current;
  }

  /** What the view shows of each directory whose times the source may lack, or is about to lose. */
  async #directoryTimes(changed: readonly string[]): Promise<Map<string, Stat>> {
    const state = this.#state;
    const paths = new Set([...changed, ...this.#plan.directories.map(({ path }) => path)]);
    for (const { path, inode } of this.#selection.slots) if (inode?.kind === "directory") paths.add(path);
    for (const [path, { mtime }] of state.times) {
      if (mtime !== undefined && this.#selection.includes(path)) paths.add(path);
    }
    const shown = new Map<string, Stat>();
    await concurrently([...paths], async (path) => {
      const slot = state.overlay.get(path);
      const stat = slot
        ? slot.inode && (await describe(state, slot.inode))
        : await this.#check.sourceStat(path);
      if (stat?.kind === "directory") shown.set(path, slot ? stat : fromSource(state, path, stat));
    });
    return shown;
  }

  /** The deepest come first, since a mode can shut us out of what lies beneath. */
  async #finishDirectories(shown: ReadonlyMap<string, Stat>, changed: ReadonlySet<string>): Promise<void> {
    const { unsynced } = this.#record;
    const chosen = new Map<string, Inode>(this.#plan.directories.map(({ path, inode }) => [path, inode]));
    const all = Array.from(shown, ([path, stat]) => ({ path, stat, inode: chosen.get(path) }));
    for (const level of byDepth(all, ({ path }) => path).reverse()) {
      if (level.some(({ stat, inode }) => inode && !(stat.mode & OWNER_MAY_SEARCH)))
        await this.#record.sync();
      await this.#each(level, async ({ path, stat, inode }) => {
        if (inode) {
          const inherited = this.#plan.newDirectories.has(path) ? await this.#inheritedBy(path) : {};
          const { acls = "" } = this.#state.overlay.get(path)?.base ?? {};
          const hadOthers = acls !== "" && acls !== aclsOf(inode.attributes.xattrs);
          await applyAttributes(this.#source, path, inode, stat, {
            ...inherited,
            acls: inherited.acls || hadOthers,
          });
          await this.#record.finished({ path, inode });
          unsynced.add(path);
        } else if (changed.has(path) || (await this.#check.sourceStat(path))?.mtime !== stat.mtime) {
          await this.#source.setattr(path, { mtime: stat.mtime }).catch(ignoreTimeRefusal);
        }
      });
    }
  }

  #temporaryBeside(path: string): string {
    return child(parentOf(path), `${this.#prefix}${this.#temporaries++}`);
  }

  /** A directory that this commit makes passes on what it has inherited itself, until it is finished. */
  #inheritedBy(path: string): Promise<Inherited> {
    return this.#inheritances.getOrInsertComputed(parentOf(path), (directory) =>
      this.#plan.current.get(directory)?.kind === "directory" || directory === "/"
        ? inheritanceOf(this.#source, directory)
        : this.#inheritedBy(directory),
    );
  }

  async #each<T extends { path: string }>(
    items: readonly T[],
    work: (item: T) => Promise<unknown>,
  ): Promise<void> {
    await concurrently(items, (item) =>
      work(item).catch((error) => Promise.reject(atPath(error, item.path))),
    );
  }

  #progress(): void {
    const total = this.#check.slots.length;
    this.#options.onProgress?.(Math.min(this.#done++, total), total);
  }
}

/** A new directory is filled under its temporary name, so one rename brings all that is in it. */
function stage(copies: readonly Named[], temporaryBeside: (path: string) => string): Staged[] {
  const staged = new Map<string, Staged>();
  for (const { path, inode } of copies) {
    const directory = staged.get(parentOf(path));
    const temporary = directory ? child(directory.temporary, nameOf(path)) : temporaryBeside(path);
    staged.set(path, { path, inode, temporary, top: directory?.top ?? path });
  }
  return [...staged.values()];
}

/** Grouped by how deep their paths lie, from the root down. */
function byDepth<T>(items: readonly T[], pathOf: (item: T) => string): T[][] {
  const levels = Map.groupBy(items, (item) => namesOf(pathOf(item)).length);
  return [...levels].sort(([a], [b]) => a - b).map(([, level]) => level);
}

const atPath = (error: unknown, path: string): unknown =>
  error instanceof FsError && error.path === undefined ? error.at(path) : error;

function notEmpty(path: string, error: unknown): never {
  if (!hasCode(error, "ENOTEMPTY")) throw error;
  throw new ConflictError([{ path, reason: "changed in the source", forcible: true }]);
}

/** A directory that is no change in itself is not worth failing for. */
function ignoreTimeRefusal(error: unknown): void {
  if (!hasCode(error, "EROFS", "ENOENT", "ENOTDIR")) ignoreRefusal(error);
}

/** False if the source cannot rename or link like this, so that the file must be copied. */
async function succeeds(attempt: Promise<void>): Promise<boolean> {
  try {
    await attempt;
    return true;
  } catch (error) {
    if (!hasCode(error, "EXDEV", "EMLINK")) ignoreRefusal(error);
    return false;
  }
}
