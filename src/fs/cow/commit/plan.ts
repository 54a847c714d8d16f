/** Decides how each change will reach the source. It only looks at the source. */
import { concurrently } from "../../async/concurrently.ts";
import { child, nameOf, parentOf } from "../../path.ts";
import type { Kind, Stat } from "../../tree.ts";
import { type Inode, isSpecial, type Slot, sourcePathsOf } from "../inode.ts";
import { looksLike } from "../overlay.ts";
import type { Selection } from "../selection.ts";
import type { CowState } from "../state.ts";
import { ConflictError, holdsHiddenFile } from "./conflict.ts";
import type { ConflictCheck } from "./conflict-check.ts";
import { findDirectoryRenames } from "./directory-renames.ts";
import { SourceRights } from "./source-rights.ts";
import type { Derived, DirectoryRename, NamedSlot, PlannedRemoval } from "./steps.ts";
import { isUncovered } from "./unions.ts";

/** Each list has a directory before its entries. */
export class CommitPlan {
  /** New directories, and files that are written anew. */
  copies: NamedSlot[] = [];
  /** Files whose attributes are set where they are. */
  readonly inPlace: NamedSlot[] = [];
  /** Append-only files, which get their new bytes where they are. */
  readonly appends: NamedSlot[] = [];
  readonly renames: Derived[] = [];
  /** What these move is in neither `copies` nor `renames`. Its old names are among the `removals`. */
  directoryRenames: DirectoryRename[] = [];
  readonly links: Derived[] = [];
  /** By the path that needs their place, the files that must go first, since no rename replaces them. */
  readonly obstacles = new Map<string, PlannedRemoval[]>();
  readonly removals: PlannedRemoval[] = [];
  /** The paths that the view has deleted. */
  readonly deleted = new Set<string>();
  /** The directories that get the view's attributes, and those of them that the view made. */
  readonly directories: NamedSlot[] = [];
  readonly newDirectories = new Set<string>();
  /** What the source had at each path when the plan was made. */
  readonly current = new Map<string, Stat | undefined>();

  /** The paths that will lose their bytes before the view's files are in place. */
  readonly replaced = new Set<string>();

  readonly check: ConflictCheck;
  readonly rights: SourceRights;
  readonly selection: Selection;
  readonly #state: CowState;
  /** The names, by file, that are still to be decided. */
  readonly #undecided = new Map<Inode, string[]>();

  constructor(state: CowState, check: ConflictCheck, selection: Selection) {
    this.#state = state;
    this.check = check;
    this.rights = new SourceRights(state.source, (path) => check.sourceStat(path));
    this.selection = selection;
  }

  /** Fills the lists. Before they are followed, no file may borrow from a path that is `replaced`. */
  async make(): Promise<void> {
    await this.#sortSlots();
    await this.#planInPlace();
    for (const paths of this.#undecided.values())
      for (const path of paths) if (this.current.get(path)) this.replaced.add(path);
    for (const { path } of [...this.obstacles.values()].flat()) this.replaced.add(path);
    this.directoryRenames = await findDirectoryRenames(this.#state, this);
    const moved = new Set(
      this.directoryRenames.flatMap(({ directories }) => directories.map(({ path }) => path)),
    );
    if (moved.size > 0) this.copies = this.copies.filter(({ path }) => !moved.has(path));
    this.#planFiles();
  }

  async #sortSlots(): Promise<void> {
    const { slots } = this.check;
    const doomed = new Set<string>();
    for (const slot of slots) {
      const { path, inode } = slot;
      const isInAbsent = this.current.has(parentOf(path)) && !this.current.get(parentOf(path));
      const current = isInAbsent ? undefined : await this.check.sourceStat(path);
      this.current.set(path, current);
      const mustGo = current && (!inode || (inode.kind === "directory") !== (current.kind === "directory"));
      if (mustGo && !doomed.has(path)) {
        const removals = await this.#allBeneath(path, current.kind);
        for (const removal of removals) doomed.add(removal.path);
        if (inode) this.obstacles.set(path, removals);
        else for (const removal of removals) this.removals.push(removal);
      }
      if (!inode) this.deleted.add(path);
      else if (inode.kind === "directory") this.#planDirectory(slot, inode, current);
      else if (current?.flags && (await this.check.isAppend(slot, current)))
        this.appends.push({ path, inode });
      else this.#undecided.getOrInsertComputed(inode, () => []).push(path);
    }
  }

  #planFiles(): void {
    const changedInPlace = new Map(this.inPlace.map(({ path, inode }) => [inode, path]));
    const carried = Map.groupBy(
      this.directoryRenames.flatMap(({ files }) => files),
      ({ inode }) => inode,
    );
    for (const [inode, paths] of this.#undecided) {
      const moved = carried.get(inode) ?? [];
      const leaving = sourcePathsOf(inode.attributes).filter(
        (from) => !moved.some((name) => name.from === from) && this.canRename(from, inode),
      );
      let existing = changedInPlace.get(inode) ?? this.#unchangedNameOf(inode) ?? moved[0]?.path;
      for (const path of inode.data === undefined ? paths : this.#takenFirst(paths)) {
        if (moved.some((name) => name.path === path)) continue;
        const from = leaving.shift();
        // A rename between two names of one file would leave both.
        if (from !== undefined && this.#isOneFile(from, path)) this.links.push({ path, inode, from });
        else if (from !== undefined) this.renames.push({ path, inode, from });
        else if (existing !== undefined) this.links.push({ path, inode, from: existing });
        else this.copies.push({ path, inode });
        existing ??= path;
      }
    }
  }

  /** The directories of the source whose entries will change. */
  changedDirectories(): string[] {
    const removed = [...this.obstacles.values(), this.removals].flat();
    // A special file is synced through its directory, and a file system may pass over one that is clean.
    const special = this.inPlace.filter(({ inode }) => isSpecial(inode));
    // If the source refuses to rename a directory, its names are moved one by one.
    const moved = this.directoryRenames.flatMap(({ directories, files }) => [...directories, ...files]);
    const changed = [this.copies, this.renames, moved, this.links, removed, special]
      .flat()
      .map(({ path }) => path);
    // An earlier attempt may have removed a name without syncing its directory.
    return [...new Set([...changed, ...this.deleted].map(parentOf))];
  }

  #planDirectory(slot: Slot, inode: Inode, current: Stat | undefined): void {
    const { path, base, status } = slot;
    if (current?.kind !== "directory") this.copies.push({ path, inode });
    const isNew = current?.kind !== "directory" || base?.kind !== "directory";
    if (isNew) this.newDirectories.add(path);
    if (isNew || (status && this.selection.slots.has(slot))) this.directories.push({ path, inode });
  }

  /** A file is changed where it is only if every name of it is meant: others must not change with it. */
  async #planInPlace(): Promise<void> {
    const { layers } = this.#state.source;
    for (const [inode, paths] of this.#undecided) {
      const sourcePaths = sourcePathsOf(inode.attributes);
      const own = paths.filter((path) => sourcePaths.includes(path));
      const count = own.length > 1 ? await this.#countEntries(own) : own.length;
      if (count === 0 || own.some((path) => this.current.get(path)?.links !== count)) continue;
      if (layers && (await layers.winnerAt(own[0] as string))?.isReadOnly) continue;
      for (const path of own) this.inPlace.push({ path, inode });
      this.#undecided.set(
        inode,
        paths.filter((path) => !own.includes(path)),
      );
    }
  }

  /** A directory that is mounted twice shows one entry at two paths. */
  async #countEntries(paths: readonly string[]): Promise<number> {
    const directories = await concurrently(paths, (path) => this.check.sourceStat(parentOf(path)));
    return new Set(paths.map((path, index) => `${directories[index]?.id}/${nameOf(path)}`)).size;
  }

  /** Whether all that the view did with the source's `from` was to give it another name. */
  canRename(from: string, inode: Inode): boolean {
    const { overlay } = this.#state;
    const base = this.deleted.has(from) ? overlay.get(from)?.base : undefined;
    const current = this.current.get(from);
    if (!base || !current || this.replaced.has(from) || overlay.borrowersOf(from).length > 1) return false;
    // A forced commit gives the file the view's attributes, whatever the source has done to its own.
    const isAsItWas =
      current.links > 1 ? current.mode === base.mode : base.links > 1 || current.ctime === base.ctime;
    return isAsItWas && looksLike(inode.attributes, base);
  }

  /** In a union, a name that is taken decides the file's layer, and a new one can follow it there. */
  #takenFirst(paths: readonly string[]): readonly string[] {
    if (paths.length < 2) return paths;
    return paths.toSorted((a, b) => Number(!this.current.get(a)) - Number(!this.current.get(b)));
  }

  #isOneFile(first: string, second: string): boolean {
    return this.current.get(first)?.id === this.current.get(second)?.id;
  }

  #unchangedNameOf(inode: Inode): string | undefined {
    return inode.slots.values().find(({ path, status }) => !status && !this.selection.isException(path))
      ?.path;
  }

  async #allBeneath(top: string, kind: Kind): Promise<PlannedRemoval[]> {
    const found: PlannedRemoval[][] = [];
    for (let level: PlannedRemoval[] = [{ path: top, kind }]; level.length > 0; ) {
      found.push(level);
      const directories = level.filter((removal) => removal.kind === "directory");
      const listings = await concurrently(directories, async ({ path }) =>
        (await this.#state.source.list(path)).map(({ name, kind }) => ({ path: child(path, name), kind })),
      );
      level = await this.#withoutUncovered(listings.flat());
      if (level.some(({ path }) => this.selection.isException(path)))
        throw new ConflictError([holdsHiddenFile(top)]);
    }
    return found.flat();
  }

  async #withoutUncovered(all: PlannedRemoval[]): Promise<PlannedRemoval[]> {
    if (!this.#state.source.layers) return all;
    const areUncovered = await concurrently(all, ({ path }) => isUncovered(this.#state, path));
    return all.filter((_, index) => !areUncovered[index]);
  }
}
