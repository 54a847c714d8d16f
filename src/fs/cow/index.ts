/**
 * A tree that shows a source, and keeps every change to itself until it is committed.
 *
 * The difference is held path by path, as in a version control system. For each path at which the
 * view departs from the source, the overlay has a slot with what the source had (its baseline) and
 * what the view has (an inode). Either can be nothing, which makes an addition or a deletion, and
 * any path can be committed or discarded alone.
 *
 * The layer's directory holds a journal of edits to the overlay, and a numbered data file for each
 * file that was written. Names, modes and owners live only in the journal. So the bookkeeping needs
 * no name in the view and no privilege, and every operation, even the rename of a whole directory,
 * is one line that is either there after a crash or not.
 *
 * A file is copied up only when it is written. Until then its inode borrows the bytes from the
 * source, whatever has happened to its name and mode. That is the trap: a commit must not replace
 * or remove a file of the source while some name in the view still borrows from it.
 */
import { concurrently } from "../async/concurrently.ts";
import { syncFiles } from "../durability.ts";
import { FsError, missing } from "../error.ts";
import { host } from "../host/index.ts";
import { makeDirectories } from "../io/files.ts";
import { PRIVATE_DIRECTORY } from "../mode.ts";
import * as posix from "../posix/index.ts";
import { subtree } from "../subtree.ts";
import type {
  Access,
  Changes,
  Creation,
  Entry,
  Handle,
  Kind,
  ListOptions,
  NewNode,
  Notice,
  RenameOptions,
  Stat,
  Tree,
  Usage,
  Watcher,
  Xattrs,
} from "../tree.ts";
import { setattr } from "./attributes.ts";
import type { Conflict } from "./commit/conflict.ts";
import { ConflictCheck } from "./commit/conflict-check.ts";
import { Commit, type CommitOptions } from "./commit/index.ts";
import { tidy } from "./commit/intent.ts";
import { type Footprint, footprintOf } from "./commit/overlaps.ts";
import { discard } from "./discard.ts";
import { CowHandle, open } from "./handle.ts";
import type { Inode, Slot, Status } from "./inode.ts";
import { InodeNumbers } from "./inode-numbers.ts";
import { check, describe, entriesOf, find, fromSource, resolve, statInSource } from "./lookup.ts";
import { exchange, link, make, makeUnnamed, remove, rename } from "./names.ts";
import { followSource, isUnchangedLink } from "./parted-links.ts";
import { entering, otherUser } from "./permissions.ts";
import { type Exceptions, Selection } from "./selection.ts";
import { adoptAttributes, followAttributes, isUnchangedFile } from "./source-attributes.ts";
import { CowState, type StateOptions } from "./state.ts";
import { removeStorage } from "./storage/index.ts";
import { load } from "./storage/recovery.ts";
import { Transaction } from "./transaction.ts";
import { xattrsOf } from "./xattrs.ts";

export { type Conflict, ConflictError, refuse } from "./commit/conflict.ts";
export type { Loss } from "./commit/lost-xattrs.ts";
export { type Footprint, findOverlaps } from "./commit/overlaps.ts";
export type { Exceptions } from "./selection.ts";

export interface FileChange {
  readonly status: Status;
  readonly path: string;
  /** Of what the view has, or of what was deleted. */
  readonly kind: Kind;
  /** Of the same. A session of an earlier release does not tell it. */
  readonly mode?: number;
}

export interface CowOptions extends StateOptions {
  /** The tree in which the layer's directory lies, if that is not the host. */
  readonly disk?: Tree;
}

const EVERYTHING = ["/"];

export class CowTree implements Tree {
  readonly xattrs: Xattrs;
  readonly #state: CowState;
  readonly #disk: Tree;
  readonly #directory: string;
  readonly #resetListeners = new Set<() => unknown>();
  /** The changes that a commit has begun to write, and that are still there. */
  #begun: readonly Slot[] = [];

  private constructor(state: CowState, disk: Tree, directory: string) {
    this.#state = state;
    this.#disk = disk;
    this.#directory = directory;
    this.xattrs = xattrsOf(state);
  }

  /** Makes or reopens the layer that is kept in `directory`. The root of `source` is a directory. */
  static async open(source: Tree, directory: string, options: CowOptions = {}): Promise<CowTree> {
    const { disk = host, readOnly } = options;
    if (!readOnly) await makeDirectories(disk, directory, PRIVATE_DIRECTORY);
    const state = await CowState.open(source, disk, directory, options);
    // If the source cannot be tidied now, the next commit or discard does it or says why not.
    if (!readOnly) await tidy(state).catch(() => {});
    return new CowTree(state, disk, directory);
  }

  stat(path: string): Promise<Stat> {
    const state = this.#state;
    return entering(async () => {
      const slot = state.overlay.get(path);
      if (isUnchangedLink(slot)) await followSource(state, [slot]);
      if (slot?.inode && slot.inode.data === undefined) await followAttributes(state, slot);
      const inode = resolve(state, path);
      if (inode === "source")
        return await statInSource(state, path).then((stat) => fromSource(state, path, stat));
      return await (inode ? describe(state, inode) : missing());
    });
  }

  list(path: string, options?: ListOptions): Promise<Entry[]> {
    const state = this.#state;
    return entering(async () => {
      // The source makes its own checks, but only of our rights.
      if (otherUser() || resolve(state, path) !== "source") {
        const found = await find(state, path);
        if (found.kind !== "directory") throw new FsError("ENOTDIR");
        await check(state, found, (directory) => posix.checkPermission(directory, posix.MAY_READ));
      }
      const links = state.overlay.get(path)?.children.values().filter(isUnchangedLink).toArray();
      if (links?.length) await followSource(state, links);
      return await entriesOf(state, path, options);
    });
  }

  open(path: string, access: Access): Promise<Handle> {
    return entering(() => open(this.#state, path, access));
  }

  create(path: string, mode: number, access: Access & Creation): Promise<Handle> {
    const node = { kind: "file", mode, unmaskedMode: access.unmaskedMode } as const;
    return this.#openNew(path, access, (edit) => make(this.#state, edit, path, node));
  }

  createUnnamed(directory: string, mode: number, access: Access & Creation): Promise<Handle> {
    const node = { kind: "file", mode, unmaskedMode: access.unmaskedMode } as const;
    return this.#openNew(directory, access, (edit) => makeUnnamed(this.#state, edit, directory, node));
  }

  async make(path: string, node: NewNode & Creation): Promise<void> {
    const state = this.#state;
    await this.#edit(async (edit) => {
      if (node.kind !== "hardlink") return await make(state, edit, path, node);
      const { stat } = await find(state, node.existing);
      const inode = await link(state, edit, path, () => edit.take(node.existing, stat));
      edit.noteMove(node.existing);
      return inode;
    });
  }

  async linkOpen(handle: Handle, path: string): Promise<void> {
    const state = this.#state;
    const inode = await this.#edit((edit) =>
      link(state, edit, path, () => CowHandle.take(state, handle, edit)),
    );
    inode.awaitsName = false;
  }

  readlink(path: string): Promise<string> {
    return entering(async () => {
      const inode = resolve(this.#state, path);
      if (inode === "source") return await this.#state.source.readlink(path);
      if (!inode) throw new FsError("ENOENT");
      if (inode.attributes.target === undefined) throw new FsError("EINVAL", "not a symbolic link");
      return inode.attributes.target;
    });
  }

  remove(path: string): Promise<void> {
    return this.#edit((edit) => remove(this.#state, edit, path));
  }

  async rename(from: string, to: string, options?: RenameOptions): Promise<void> {
    const links = this.#state.overlay.within([from]).filter(isUnchangedLink);
    if (links.length > 0) await followSource(this.#state, links);
    return this.#edit((edit) => rename(this.#state, edit, from, to, options));
  }

  exchange(first: string, second: string): Promise<void> {
    return this.#edit((edit) => exchange(this.#state, edit, first, second));
  }

  setattr(path: string, changes: Changes): Promise<void> {
    const state = this.#state;
    return state.exclusively(async () => {
      const found = await find(state, path);
      if (changes.size !== undefined && found.kind === "file")
        await check(state, found, (file) => posix.checkPermission(file, posix.MAY_WRITE));
      await setattr(state, (edit) => edit.take(path, found.stat), changes, path);
    });
  }

  /** The room that is left for changes. */
  statfs(): Promise<Usage> {
    return entering(() => this.#disk.statfs(this.#directory));
  }

  /** Syncs the whole layer, since one edit rests on those before it, and what of `paths` the source has. */
  sync(paths: readonly string[]): Promise<void> {
    const state = this.#state;
    return entering(async () => {
      const inSource = paths.flatMap((path) => {
        const inode = resolve(state, path);
        return inode === "source" ? [path] : (inode?.attributes.origin ?? []);
      });
      await syncFiles(state.source, inSource);
      await state.storage.checkpoint();
    });
  }

  async isReadOnly(): Promise<boolean> {
    return !this.#state.storage.isWritable;
  }

  watch(listener: (notice: Notice) => void): Watcher {
    return this.#state.watchers.watch(listener);
  }

  /** The number of uncommitted changes. */
  get count(): number {
    return this.#state.overlay.count;
  }

  /** Whether a commit stopped part of the way, so that the source needs what is left here. */
  get isHalfCommitted(): boolean {
    return this.#begun.length > 0;
  }

  /** Whether a power cut had taken the layer's last changes, so that it was opened as of its last sync. */
  get rolledBack(): boolean {
    return this.#state.rolledBack;
  }

  /** The changes at and beneath `paths`, by name, with a directory before its entries. */
  changes(paths: readonly string[] = EVERYTHING, exceptions: Exceptions = {}): FileChange[] {
    const changes: FileChange[] = [];
    for (const { status, path, inode, base } of this.#select(paths, exceptions).slots) {
      const file = inode?.attributes ?? base;
      if (status && file) changes.push({ status, path, kind: file.kind, mode: file.mode });
    }
    return changes;
  }

  /** The files that have left a path of the source, or one that the layer was opened with, each with the names that it has now. */
  moves(): { from: string; to: string[] }[] {
    const { overlay } = this.#state;
    const slots = [...this.#select(EVERYTHING, {}).slots];
    return [...new Set(slots.flatMap(({ inode }) => inode ?? []))].flatMap((inode) => {
      // Older journals have only the origin.
      const { origin, movedFrom = origin } = inode.attributes;
      if (movedFrom === undefined || overlay.get(movedFrom)?.inode === inode) return [];
      return [{ from: movedFrom, to: Array.from(inode.slots, ({ path }) => path) }];
    });
  }

  statusOf(path: string): Status | undefined {
    return this.#state.overlay.get(path)?.status;
  }

  /** The id here of the file that takes its bytes from the source's file `sourceId`, or one that no file has. */
  idOfSource(sourceId: number): number {
    return this.#state.idOfSource(sourceId);
  }

  /** For each change, the bytes of the regular file that the view has, or that was deleted. */
  sizes(changes: readonly Pick<FileChange, "path">[]): Promise<number[]> {
    const { overlay, contents } = this.#state;
    return concurrently(changes, async ({ path }) => {
      const { inode, base } = overlay.get(path) ?? {};
      if (!inode) return base?.kind === "file" ? base.size : 0;
      return (inode.kind === "file" ? (await contents.stat(inode))?.size : 0) ?? 0;
    });
  }

  /** The change to one path as a unified diff, in which the file is called `name`. */
  async diff(path: string, name: string = path.slice(1)): Promise<string> {
    const { patchOf } = await import("./patch.ts");
    return patchOf(this.#state.source, this, path, name);
  }

  /** What would stop a commit of `paths`. */
  conflicts(paths: readonly string[] = EVERYTHING, exceptions: Exceptions = {}): Promise<Conflict[]> {
    return new Commit(this.#state, this, this.#select(paths, exceptions), exceptions).findConflicts();
  }

  /** What a commit of `paths` would touch, to be compared with another layer's. */
  footprint(paths: readonly string[], exceptions: Exceptions): Promise<Footprint> {
    const check = new ConflictCheck(this.#state, this, this.#select(paths, exceptions));
    return footprintOf(this.#state.source, this, check);
  }

  /** With a conflict among `paths`, it fails with a ConflictError before it changes anything. */
  commit(paths: readonly string[] = EVERYTHING, options: CommitOptions = {}): Promise<void> {
    return this.#reset(paths, options, async (selection) => {
      await adoptAttributes(this.#state, [...this.#state.overlay.all()].filter(isUnchangedFile));
      const commit = new Commit(this.#state, this, selection, options);
      this.#begun = this.#begun.concat(await commit.prepare());
      await commit.write();
    });
  }

  discard(paths: readonly string[] = EVERYTHING, exceptions: Exceptions = {}): Promise<void> {
    const { storage } = this.#state;
    return this.#reset(paths, exceptions, async (selection) => {
      await discard(this.#state, selection);
      if (storage.hasObsoleteData) await storage.checkpoint();
    });
  }

  /** Calls `listener` after each edit, which can be very often. Returns the way to stop. */
  onChange(listener: () => void): () => void {
    this.#state.listeners.add(listener);
    return () => this.#state.listeners.delete(listener);
  }

  /** Calls and awaits `listener` after a commit or discard, which change files behind every cache. */
  onReset(listener: () => unknown): () => void {
    this.#resetListeners.add(listener);
    return () => this.#resetListeners.delete(listener);
  }

  /** Syncs the layer and lets go of its directory, from which it can be opened again. Any later use fails. */
  close(): Promise<void> {
    const { storage, overlay } = this.#state;
    return this.#state.close(() =>
      overlay.size === 0 && !storage.intent ? storage.clear() : storage.seal(),
    );
  }

  /** Closes the layer and removes its directory, with any changes. */
  async destroy(): Promise<void> {
    await this.#state.close(() => tidy(this.#state).catch(() => {}));
    await removeStorage(this.#disk, this.#directory);
  }

  #select(paths: readonly string[], exceptions: Exceptions): Selection {
    return new Selection(this.#state.overlay, paths, exceptions);
  }

  #edit<T>(work: (edit: Transaction) => Promise<T>): Promise<T> {
    return this.#state.exclusively(() => Transaction.run(this.#state, work));
  }

  async #openNew(
    path: string,
    access: Access,
    create: (edit: Transaction) => Promise<Inode>,
  ): Promise<Handle> {
    let handle: Handle | undefined;
    try {
      return await this.#edit(async (edit) => {
        handle = new CowHandle(this.#state, this.#state.use(await create(edit)), access, path);
        return handle;
      });
    } catch (error) {
      await handle?.close();
      throw error;
    }
  }

  async #reset(
    paths: readonly string[],
    exceptions: Exceptions,
    work: (selection: Selection) => Promise<void>,
  ): Promise<void> {
    const state = this.#state;
    try {
      await state.exclusively(async () => {
        using stack = new DisposableStack();
        state.isResetting = true;
        stack.defer(() => {
          state.isResetting = false;
        });
        await tidy(state);
        const selection = this.#select(paths, exceptions);
        await work(selection);
        for (const [path, { mtime }] of state.times) {
          if (!selection.includes(path)) continue;
          state.times.delete(path);
          state.watchers.announce({
            kind: "attributes",
            path,
            isDirectory: mtime !== undefined,
            silent: true,
          });
        }
      });
    } finally {
      this.#begun = this.#begun.filter(({ status }) => status);
      await Promise.all(Array.from(this.#resetListeners, (listener) => listener()));
    }
  }
}

/** The number of changes in the layer that is kept in the host's `directory`, without opening it. */
export async function countSavedChanges(directory: string): Promise<number> {
  return (await load(subtree(host, directory), new InodeNumbers())).overlay.count;
}

/** Removes the layer that is kept in the host's `directory`, and that nobody has open. */
export const removeSaved = (directory: string): Promise<void> => removeStorage(host, directory);
