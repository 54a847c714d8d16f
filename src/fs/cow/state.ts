/** The state that a copy-on-write tree's parts share, and the one way in which it changes. */
import { concurrently } from "../async/concurrently.ts";
import { throwIfInterrupted, uninterruptibly } from "../async/interrupt.ts";
import { Mutex } from "../async/mutex.ts";
import { FsError, ignoreAbsence } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import { subtree } from "../subtree.ts";
import type { Stat, Tree } from "../tree.ts";
import { matchesBaseline } from "./baseline.ts";
import { Contents } from "./contents.ts";
import { HardLinks } from "./hard-links.ts";
import { type Attributes, attributesOf, dataOf, Inode, type Slot, sourcePathsOf } from "./inode.ts";
import { InodeNumbers } from "./inode-numbers.ts";
import type { LayeredSource } from "./layered-source.ts";
import { type Edit, type Overlay, showsSource } from "./overlay.ts";
import { entering, Rights } from "./permissions.ts";
import { Storage } from "./storage/index.ts";
import { load, type Saved } from "./storage/recovery.ts";
import { UnchangedFiles } from "./unchanged-files.ts";
import { Watchers } from "./watchers.ts";

export interface StateOptions {
  /** Takes a snapshot of a layer that another process may have open. Every change is EROFS. */
  readonly readOnly?: boolean;
  /** The user has the rights that the files' real owners and modes give, and is not taken to own them. */
  readonly sourceRights?: boolean;
  /** Whether the user can see a path. A hard link that they cannot counts as one outside the source. */
  readonly shows?: (path: string) => boolean;
}

/** The times that a path had in the view when it lost its slot. */
interface Times {
  readonly mtime: bigint | undefined;
  readonly ctime: bigint;
  /** While the source's ctime is still this, nothing has happened there since. */
  readonly sourceCtime: bigint;
}

export interface ViewEdit extends Edit {
  /** The files whose slots it forgets because a commit has put them in the source, with what they are there. */
  readonly successors: Map<Inode, { readonly path: string; readonly stat: Stat }>;
}

export class CowState {
  readonly source: LayeredSource;
  readonly storage: Storage;
  readonly overlay: Overlay;
  readonly contents: Contents;
  readonly ids: InodeNumbers;
  readonly hardLinks: HardLinks;
  readonly watchers: Watchers;
  readonly rights: Rights;
  readonly rolledBack: boolean;
  readonly listeners = new Set<() => void>();
  /** A change that is taken back leaves no slot, but must not take the times back with it. */
  readonly times = new Map<string, Times>();
  isClosed = false;
  /** Whether a commit or a discard is under way. */
  isResetting = false;
  readonly #unchanged = new UnchangedFiles();
  /** The open files that have lost their names. Each keeps its id from the source's file, which may show again. */
  readonly #removed = new Set<Inode>();
  /** By the id of a file of the source, the inode with a slot that borrows its bytes. */
  readonly #borrowers = new Map<number, Inode>();
  readonly #lastSavedNumber: number;
  #lastNumber: number;
  readonly #mutex = new Mutex();

  private constructor(
    source: Tree,
    storage: Storage,
    saved: Saved,
    ids: InodeNumbers,
    options: StateOptions,
  ) {
    this.source = source;
    this.storage = storage;
    this.overlay = saved.overlay;
    this.contents = new Contents(source, storage);
    this.ids = ids;
    this.hardLinks = new HardLinks(source, options.shows);
    this.watchers = new Watchers(source, this.overlay, () => storage.intent?.prefix);
    this.rights = new Rights(!options.sourceRights);
    this.rolledBack = saved.rolledBack;
    this.#lastSavedNumber = saved.lastNumber;
    this.#lastNumber = saved.lastNumber;
  }

  static async open(source: Tree, disk: Tree, directory: string, options: StateOptions): Promise<CowState> {
    const ids = new InodeNumbers();
    const saved = await load(subtree(disk, directory), ids);
    const storage = new Storage(disk, directory, saved);
    if (!options.readOnly) {
      await storage.openForWriting(saved).catch(async (error: unknown) => {
        await storage.close();
        throw error;
      });
    }
    const state = new CowState(source, storage, saved, ids, options);
    await state.#identify();
    return state;
  }

  /** Whether a look may make an edit. A commit looks at the view itself, and moves names and modes about. */
  get mayFollowSource(): boolean {
    return this.storage.isWritable && !this.storage.intent && !this.isResetting;
  }

  checkOpen(): void {
    if (this.isClosed) throw new FsError("ESTALE", "the copy-on-write layer has been closed");
  }

  /** Whatever changes the view runs here, one at a time. Looking at it never waits. */
  exclusively<T>(work: () => Promise<T>): Promise<T> {
    return entering(() =>
      this.#mutex.runExclusive(() => {
        throwIfInterrupted();
        this.checkOpen();
        if (!this.storage.isWritable) throw new FsError("EROFS");
        return work();
      }),
    );
  }

  /** Waits for the changes under way, runs `last` and lets go of the storage. */
  close(last: () => Promise<void>): Promise<void> {
    const work = async (): Promise<void> => {
      if (this.isClosed) return;
      try {
        await last();
      } finally {
        this.isClosed = true;
        this.watchers.close();
        await this.storage.close();
      }
    };
    return uninterruptibly(() => this.#mutex.runExclusive(work));
  }

  /** A number that no inode or data file has had. */
  newNumber(): number {
    return ++this.#lastNumber;
  }

  /** Whether the layer had `inode` when it was opened. */
  wasSaved(inode: Inode): boolean {
    return inode.number <= this.#lastSavedNumber;
  }

  /** A new inode, with the caller as its user. */
  newInode(attributes: Attributes, id: number = this.ids.fresh()): Inode {
    return this.use(new Inode(this.newNumber(), id, attributes));
  }

  /** The inode of the source's file at `path`, which has no slot, with the caller as a user. */
  sourceInode(path: string, stat: Stat): Inode {
    const id = this.ids.of(stat.id);
    const atPath = this.#unchanged.at(path);
    const underOtherName = stat.links > 1 ? this.#unchanged.withId(stat.id) : undefined;
    const known = atPath?.sourceId === stat.id ? atPath : underOtherName;
    if (known) {
      // A name of the file that was not found with the others may have taken its id meanwhile.
      known.id = id;
      return this.use(known);
    }
    const inode = this.newInode(attributesOf(path, stat), id);
    if (stat.kind === "directory") return inode;
    inode.sourceId = stat.id;
    this.#unchanged.add(inode);
    return inode;
  }

  /** Call before `sourceInode`. The file may be open under a name that the source has since changed to `path`. */
  async followRename(path: string, { id }: Stat): Promise<void> {
    const inode = this.#unchanged.withId(id);
    const former = inode && this.unchangedPath(inode);
    if (!inode || former === undefined || former === path) return;
    // Hard links and binds can show one file at both.
    const there = await this.source.stat(former).catch(ignoreAbsence).catch(ignoreRefusal);
    if (there?.id !== id && this.unchangedPath(inode) === former) this.#unchanged.move(inode, path);
  }

  /** For an unchanged file that the view no longer shows under any name. */
  noteRemoval(inode: Inode): void {
    if (this.unchangedPath(inode) === undefined) return;
    this.#unchanged.delete(inode);
    inode.id = this.ids.hold(inode.id);
    this.#removed.add(inode);
  }

  /** For a commit, which has written `inode` to the source as the file `sourceId`. */
  rebase(inode: Inode, sourceId: number): void {
    this.#forgetBorrower(inode);
    inode.sourceId = sourceId;
  }

  idOfSource(sourceId: number): number {
    return (this.#borrowers.get(sourceId) ?? this.#unchanged.withId(sourceId))?.id ?? this.ids.of(sourceId);
  }

  /** The path of an open file that has a name but no slot. */
  unchangedPath(inode: Inode): string | undefined {
    return this.#unchanged.pathOf(inode);
  }

  isOpenUnchanged(path: string, { id }: Stat): boolean {
    return (this.#unchanged.at(path) ?? this.#unchanged.withId(id)) !== undefined;
  }

  /**
   * Whether the source's file of `inode` is open at `path` as another inode, as after a discard of that
   * name alone. To take the name from it would leave its programs writing to a removed file.
   */
  isOpenApart(inode: Inode, path: string): boolean {
    const other = this.#unchanged.at(path);
    return other !== undefined && other !== inode && other.sourceId === inode.sourceId;
  }

  use(inode: Inode): Inode {
    inode.users++;
    return inode;
  }

  async release(inode: Inode): Promise<void> {
    if (--inode.users > 0) return;
    this.#unchanged.delete(inode);
    if (this.#removed.delete(inode)) this.ids.release(inode.id);
    if (inode.bytes || inode.earlierBytes) await uninterruptibly(() => this.contents.close(inode));
    if (inode.slots.size === 0 && inode.data !== undefined) await this.storage.removeData([inode.data]);
  }

  /** Makes `edit` happen, or fails having changed nothing. */
  async save(edit: ViewEdit): Promise<void> {
    if (!this.watchers.isIdle) await this.watchers.prepare(edit);
    await this.storage.record(edit);
    await uninterruptibly(() => this.#apply(edit));
    for (const listener of this.listeners) listener();
  }

  async #apply(edit: ViewEdit): Promise<void> {
    // Only now is it known which of them are open.
    for (const [inode, { path, stat }] of edit.successors) {
      if (inode.users === 0) continue;
      this.rebase(inode, stat.id);
      edit.attributes.set(inode, attributesOf(path, stat));
    }
    const moved: Inode[] = [];
    const unneeded = new Set<number | undefined>();
    for (const [inode, next] of edit.attributes) {
      if (inode.attributes.origin === next.origin && inode.data === dataOf(inode.number, next)) continue;
      moved.push(inode);
      unneeded.add(inode.data);
    }
    const newcomers = new Set<Inode>();
    for (const pair of edit.slots.values()) if (pair?.inode?.slots.size === 0) newcomers.add(pair.inode);
    for (const inode of newcomers) this.#unchanged.delete(inode);
    for (const [path, pair] of edit.slots) {
      const open = pair && this.#unchanged.at(path);
      if (open && open.sourceId === pair.base?.id) this.noteRemoval(open);
      else if (open) this.#unchanged.vacate(path);
    }

    const orphans = this.overlay.apply(edit).filter((inode) => inode.slots.size === 0);
    for (const inode of orphans) {
      if (inode.users > 0) this.#removed.add(inode);
      else {
        this.ids.release(inode.id);
        unneeded.add(inode.data);
      }
      this.#forgetBorrower(inode);
    }
    for (const inode of newcomers) inode.id = this.ids.hold(inode.id);
    for (const inode of edit.attributes.keys()) this.#noteBorrower(inode);
    const pruned = this.overlay.prune();
    for (const slot of pruned) this.#showSource(slot);
    for (const [inode, { stat }] of edit.successors) {
      this.#removed.delete(inode);
      this.ids.release(inode.id, stat.id);
      if (inode.users > 0) this.#unchanged.add(inode);
    }

    // An open file must reach its new bytes before the old ones go.
    for (const inode of moved) inode.dataStat = inode.isGivenAway = undefined;
    const open = moved.filter((inode) => inode.bytes);
    if (open.length > 0) await Promise.all(open.map((inode) => this.contents.reopen(inode)));
    await this.storage.removeData(unneeded.values().filter((data) => data !== undefined));
    if (this.watchers.isIdle) return;
    // The source's file shows now, and a watcher must look at it once to hear of it from there.
    const announce = (path: string, isDirectory: boolean): void =>
      this.watchers.announce({ kind: "attributes", path, isDirectory, silent: true });
    for (const { path, inode } of pruned) if (inode) announce(path, inode.kind === "directory");
    for (const { path } of edit.successors.values()) announce(path, false);
  }

  /** The source shows at this path again, and carries on as the same file. */
  #showSource({ path, base, inode }: Slot): void {
    if (!inode || !base) return;
    this.ids.release(inode.id, base.id ?? inode.sourceId);
    this.#forgetBorrower(inode);
    const { kind, origin, mtime, ctime = base.ctime } = inode.attributes;
    if (origin === path && inode.users > 0) this.#unchanged.add(inode);
    if (ctime === base.ctime) this.times.delete(path);
    else
      this.times.set(path, {
        mtime: kind === "directory" ? mtime : undefined,
        ctime,
        sourceCtime: base.ctime,
      });
  }

  #noteBorrower(inode: Inode): void {
    const { sourceId, attributes, slots } = inode;
    if (attributes.origin === undefined || slots.size === 0) this.#forgetBorrower(inode);
    else if (sourceId !== undefined && !this.#borrowers.get(sourceId)?.slots.size)
      this.#borrowers.set(sourceId, inode);
  }

  #forgetBorrower(inode: Inode): void {
    const { sourceId } = inode;
    if (sourceId !== undefined && this.#borrowers.get(sourceId) === inode) this.#borrowers.delete(sourceId);
  }

  /** The journal has no ids. What still is the source's file or directory gets the id that it had before. */
  async #identify(): Promise<void> {
    const idAt = async (path: string): Promise<number | undefined> =>
      (await this.source.stat(path).catch(() => undefined))?.id;
    const slots = [...this.overlay.all()];
    await concurrently(slots, async (slot) => {
      if (slot.base?.kind !== "directory") return;
      const id = await idAt(slot.path);
      slot.base = { ...slot.base, id };
      if (slot.inode && showsSource(slot) && id !== undefined) slot.inode.id = this.ids.hold(this.ids.of(id));
    });
    await concurrently([...new Set(slots.map(({ inode }) => inode))], async (inode) => {
      if (inode?.attributes.origin === undefined) return;
      inode.sourceId = (await this.#idOfIntactName(inode)) ?? (await idAt(inode.attributes.origin));
      if (inode.sourceId !== undefined) inode.id = this.ids.hold(this.ids.of(inode.sourceId));
      this.#noteBorrower(inode);
    });
  }

  /** If the source has replaced one of a file's names, only the baselines can tell which. */
  async #idOfIntactName({ attributes }: Inode): Promise<number | undefined> {
    for (const path of attributes.aliases ? sourcePathsOf(attributes) : []) {
      const base = this.overlay.get(path)?.base;
      const stat = await this.source.stat(path).catch(() => undefined);
      if (base && stat && (await matchesBaseline(this.source, path, stat, base).catch(() => false)))
        return stat.id;
    }
    return undefined;
  }
}
