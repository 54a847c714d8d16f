/**
 * A tree that shows a source, and keeps every change to itself until it is committed.
 *
 * The difference is held path by path, as in a version control system. For each path at which the
 * view departs from the source, the overlay has a slot with what the source had (its base) and
 * what the view has (an inode). Either can be nothing, which makes an addition or a deletion. No
 * slot refers to another, so any path can be committed or discarded alone.
 *
 * The scratch directory holds a journal of edits to the overlay, and the bytes of written files
 * under their inode's number. Names, modes and owners live only in the journal. So the bookkeeping
 * needs no name in the view and no privilege, and every operation, even the rename of a whole
 * directory, is one line that is either there after a crash or not.
 *
 * A file is copied only when it is written. Until then its inode borrows the bytes from the source,
 * whatever has happened to its name and mode.
 */

import { uninterruptibly } from "../async/interrupt.ts";
import { pace } from "../async/pace.ts";
import { FsError } from "../error.ts";
import { host } from "../host/index.ts";
import { makeDirectories } from "../io/files.ts";
import { PRIVATE_DIRECTORY } from "../mode.ts";
import { child } from "../path.ts";
import { subtree } from "../subtree.ts";
import type {
  Access,
  Changes,
  Entry,
  Handle,
  Kind,
  ListOptions,
  NewNode,
  Stat,
  Tree,
  Usage,
  Xattrs,
} from "../tree.ts";
import { setattr, xattrsOf } from "./attributes.ts";
import { Commit, type CommitOptions, involved } from "./commit.ts";
import { type Conflict, ConflictCheck } from "./conflicts.ts";
import { discard } from "./discard.ts";
import { CowHandle } from "./handle.ts";
import { InodeNumbers } from "./inode-numbers.ts";
import { tidy } from "./intent.ts";
import { load } from "./ledger.ts";
import { describe, entriesOf, find, fromSource } from "./lookup.ts";
import { make, remove, rename } from "./names.ts";
import type { Status } from "./overlay.ts";
import { checkPermission, READ, WRITE } from "./permissions.ts";
import { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

export { type Conflict, ConflictError } from "./conflicts.ts";

export interface Change {
  readonly status: Status;
  readonly path: string;
  /** Of what the view has, or of what was deleted. */
  readonly kind: Kind;
}

const EVERYTHING = ["/"];

export class CowTree implements Tree {
  readonly xattrs: Xattrs;
  readonly #layer: CowState;
  readonly #directory: string;
  readonly #resetListeners = new Set<() => unknown>();
  /** The paths that a commit has begun to write, and that still have changes. */
  #begun: readonly string[] = [];

  private constructor(layer: CowState, directory: string) {
    this.#layer = layer;
    this.#directory = directory;
    this.xattrs = xattrsOf(layer);
  }

  /** Makes or reopens the layer kept in the host's `directory`. The root of `source` is a directory. */
  static async open(source: Tree, directory: string): Promise<CowTree> {
    await makeDirectories(host, directory, PRIVATE_DIRECTORY);
    const layer = await CowState.open(source, subtree(host, directory));
    // If the source cannot be tidied now, the next commit or discard does it or says why not.
    await tidy(layer).catch(() => {});
    return new CowTree(layer, directory);
  }

  async stat(path: string): Promise<Stat> {
    const { inode, stat } = await find(this.#layer, path);
    return inode ? describe(this.#layer, inode) : fromSource(this.#layer, path, stat);
  }

  async list(path: string, wishes?: ListOptions): Promise<Entry[]> {
    const found = await find(this.#layer, path);
    if (found.kind !== "directory") throw new FsError("ENOTDIR");
    if (found.inode) checkPermission(found, READ);
    return entriesOf(this.#layer, path, wishes);
  }

  async open(path: string, access: Access): Promise<Handle> {
    const layer = this.#layer;
    const found = await find(layer, path);
    if (found.kind !== "file") return this.#openSpecial(path, found.kind, access);
    // An edit may have come between, and all handles of a file must share one inode.
    if (found.inode !== layer.overlay.get(path)?.inode || (found.stat && layer.overlay.get(path))) {
      return this.open(path, access);
    }
    checkPermission(
      found,
      (access.read && found.inode ? READ : 0) | (access.write || access.truncate ? WRITE : 0),
    );
    const inode = found.inode ? layer.use(found.inode) : layer.sourceInode(path, found.stat);
    const handle = new CowHandle(layer, inode, access);
    try {
      if (access.truncate) await handle.setattr({ size: 0, mtime: "now" });
      await layer.contents.bytes(inode);
      return handle;
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  create(path: string, mode: number, access: Access): Promise<Handle> {
    const layer = this.#layer;
    return layer.exclusively(async () => {
      let handle: Handle | undefined;
      try {
        return await Transaction.run(layer, async (draft) => {
          handle = new CowHandle(
            layer,
            layer.use(await make(layer, draft, path, { kind: "file", mode })),
            access,
          );
          return handle;
        });
      } catch (error) {
        await handle?.close();
        throw error;
      }
    });
  }

  async make(path: string, node: NewNode): Promise<void> {
    await this.#edit((draft) => make(this.#layer, draft, path, node));
  }

  async readlink(path: string): Promise<string> {
    const { kind, inode } = await find(this.#layer, path);
    if (kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
    return inode?.attributes.target ?? this.#layer.source.readlink(path);
  }

  remove(path: string): Promise<void> {
    return this.#edit((draft) => remove(this.#layer, draft, path));
  }

  rename(from: string, to: string): Promise<void> {
    return this.#edit((draft) => rename(this.#layer, draft, from, to));
  }

  setattr(path: string, changes: Changes): Promise<void> {
    return this.#layer.exclusively(async () => {
      checkPermission(await find(this.#layer, path), changes.size === undefined ? 0 : WRITE);
      await setattr(this.#layer, (draft) => draft.take(path), changes);
    });
  }

  /** The room that is left for changes. */
  statfs(): Promise<Usage> {
    return host.statfs(this.#directory);
  }

  /** The number of uncommitted changes. */
  get count(): number {
    return this.#layer.overlay.count;
  }

  /** Whether a commit stopped part of the way, so that the source needs what is left here. */
  get isHalfCommitted(): boolean {
    return this.#begun.length > 0;
  }

  /** The changes at and beneath `paths`, by name, with a directory before its entries. */
  changes(paths: readonly string[] = EVERYTHING): Change[] {
    return this.#layer.overlay.within(paths).flatMap(({ status, path, inode, base }) => {
      const kind = inode?.kind ?? base?.kind;
      return status && kind ? [{ status, path, kind }] : [];
    });
  }

  statusOf(path: string): Status | undefined {
    return this.#layer.overlay.get(path)?.status;
  }

  /** The change to one path as a unified diff, in which the file is called `name`. */
  async diff(path: string, name: string = path.slice(1)): Promise<string> {
    const { patchOf } = await import("./patch.ts");
    return patchOf(this.#layer.source, this, path, name);
  }

  /** What would stop a commit of `paths`. */
  conflicts(paths: readonly string[] = EVERYTHING): Promise<Conflict[]> {
    const slots = involved(this.#layer, paths);
    return new ConflictCheck(this.#layer, this).findAll(slots.map((slot) => slot.path));
  }

  /** With a conflict among `paths`, it fails with a ConflictError before it changes anything. */
  commit(paths: readonly string[] = EVERYTHING, options: CommitOptions = {}): Promise<void> {
    return this.#reset(paths, async () => {
      const commit = new Commit(this.#layer, this, paths, options);
      await commit.check();
      this.#begun = [...this.#begun, ...paths];
      await commit.write();
    });
  }

  discard(paths: readonly string[] = EVERYTHING): Promise<void> {
    return this.#reset(paths, () => discard(this.#layer, paths));
  }

  /** Calls `listener` after each edit, which can be very often. Returns the way to stop. */
  onChange(listener: () => void): () => void {
    this.#layer.listeners.add(listener);
    return () => this.#layer.listeners.delete(listener);
  }

  /** Calls and awaits `listener` after a commit or discard, which change files behind every cache. */
  onReset(listener: () => unknown): () => void {
    this.#resetListeners.add(listener);
    return () => this.#resetListeners.delete(listener);
  }

  /** Lets go of the scratch directory, from which the layer can be opened again. */
  close(): Promise<void> {
    return uninterruptibly(() => this.#layer.exclusively(() => this.#layer.ledger.close()));
  }

  /** Closes the layer and removes its scratch directory, with any changes. */
  async destroy(): Promise<void> {
    await uninterruptibly(() => this.#layer.exclusively(() => tidy(this.#layer))).catch(() => {});
    await this.close();
    await removeSaved(this.#directory);
  }

  #edit<T>(work: (draft: Transaction) => Promise<T>): Promise<T> {
    return this.#layer.exclusively(() => Transaction.run(this.#layer, work));
  }

  async #reset(paths: readonly string[], work: () => Promise<void>): Promise<void> {
    try {
      await this.#layer.exclusively(async () => {
        await tidy(this.#layer);
        await work();
        this.#layer.forgetTimes(paths);
      });
    } finally {
      this.#begun = this.#begun.filter((path) => this.changes([path]).length > 0);
      await Promise.all(Array.from(this.#resetListeners, (listener) => listener()));
    }
  }

  /** The source's FIFOs and character devices hold no data to protect, so they are used as they are. */
  async #openSpecial(path: string, kind: Kind, access: Access): Promise<Handle> {
    if (kind === "directory") throw new FsError("EISDIR");
    if (kind === "symlink") throw new FsError("ELOOP");
    if (this.#layer.overlay.get(path)?.status) throw new FsError("ENXIO");
    if (kind === "block" && (access.write || access.truncate)) throw new FsError("EROFS");
    return this.#layer.source.open(path, access);
  }
}

/** The number of changes in the layer that is kept in the host's `directory`, without opening it. */
export async function countSavedChanges(directory: string): Promise<number> {
  return (await load(subtree(host, directory), new InodeNumbers())).overlay.count;
}

/** The journal sorts after the bytes and so goes first: a crash never leaves it naming what is gone. */
async function removeSaved(path: string): Promise<void> {
  const entries = (await host.list(path)).sort((a, b) => (a.name < b.name ? 1 : -1));
  for (const { name, kind } of entries) {
    await (kind === "directory" ? removeSaved(child(path, name)) : host.remove(child(path, name)));
    await uninterruptibly(pace);
  }
  await host.remove(path);
}
