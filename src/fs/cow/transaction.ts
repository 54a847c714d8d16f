import { FsError } from "../error.ts";
import { readXattrs } from "../io/copy.ts";
import { parentOf } from "../path.ts";
import { baselineOf } from "./baseline.ts";
import type { Attributes, Inode } from "./inode.ts";
import { type Edit, NOTHING, type Pair } from "./overlay.ts";
import { latest, now } from "./permissions.ts";
import { attributesOf, type CowState } from "./state.ts";

/** An edit in the making. Nothing of it shows until all of it does. */
export class Transaction {
  readonly #layer: CowState;
  readonly #edit: Edit = { slots: new Map(), attributes: new Map() };
  readonly #used: Inode[] = [];
  /** The inodes for which it has stored bytes. */
  readonly #filled: Inode[] = [];

  private constructor(layer: CowState) {
    this.#layer = layer;
  }

  /** Saves what `work` drafts, unless it fails. The caller is in `layer.exclusively`. */
  static async run<T>(layer: CowState, work: (draft: Transaction) => Promise<T> | T): Promise<T> {
    const draft = new Transaction(layer);
    try {
      const result = await work(draft);
      await layer.save(draft.#edit);
      return result;
    } catch (error) {
      const unsaved = draft.#filled.filter((inode) => !inode.stored || inode.slots.size === 0);
      for (const inode of unsaved) await layer.contents.remove(inode);
      throw error;
    } finally {
      for (const inode of draft.#used) await layer.release(inode);
    }
  }

  /** The inode that shows at `path`. If that is the source's file, it gets a slot; no bytes are copied. */
  async take(path: string): Promise<Inode> {
    const known = this.#pair(path);
    if (known && !known.inode) throw new FsError("ENOENT");
    if (known?.inode) return known.inode;
    if (path !== "/") await this.take(parentOf(path));
    return this.restore(path);
  }

  /** Makes `path`, whose directory has been taken, show what the source has there now. */
  async restore(path: string): Promise<Inode> {
    const { source, directoryTimes } = this.#layer;
    const stat = await source.stat(path);
    const inode = this.#layer.sourceInode(path, stat);
    this.#used.push(inode);
    const base = await baselineOf(source, path, stat);
    const found = await readXattrs(source, path);
    this.#edit.slots.set(path, { base, inode });
    this.#edit.attributes.set(inode, {
      ...attributesOf(path, stat),
      ...(stat.kind === "directory" && { mtime: latest(stat.mtime, directoryTimes.get(path)) }),
      target: base.target,
      xattrs: found.length > 0 ? found.map(([name, value]) => [name, value.toBase64()]) : undefined,
    });
    return inode;
  }

  /** Takes away what shows at `path`, whose directory has been taken. */
  async clear(path: string): Promise<void> {
    const { source } = this.#layer;
    const base = this.#pair(path)
      ? this.#pair(path)?.base
      : await baselineOf(source, path, await source.stat(path));
    this.set(path, { base, inode: undefined });
  }

  /** Puts `inode` at a path where nothing shows. */
  put(path: string, inode: Inode): void {
    this.set(path, { ...(this.#pair(path) ?? NOTHING), inode });
  }

  /** With undefined, `path` and all beneath it show the source again. */
  set(path: string, pair: Pair | undefined): void {
    this.#edit.slots.set(path, pair);
  }

  async add(path: string, attributes: Attributes): Promise<Inode> {
    const inode = this.#layer.newInode(attributes);
    this.#used.push(inode);
    if (inode.stored) {
      this.#filled.push(inode);
      await this.#layer.contents.create(inode);
    }
    this.#edit.attributes.set(inode, attributes);
    this.put(path, inode);
    return inode;
  }

  attributes(inode: Inode): Attributes {
    return this.#edit.attributes.get(inode) ?? inode.attributes;
  }

  update(inode: Inode, changes: Partial<Attributes>): void {
    this.#edit.attributes.set(inode, { ...this.attributes(inode), ctime: now(), ...changes });
  }

  /** Notes that an entry of `directory` changed. Its mtime always moves, as caches rely on that. */
  touch(directory: Inode): void {
    const [time, { mtime }] = [now(), this.attributes(directory)];
    const sameTick = mtime !== undefined && mtime >= time && mtime < now() + 1_000_000n;
    this.update(directory, { mtime: sameTick ? mtime + 1n : time });
  }

  /** Gives a regular file bytes of its own, no more than `limit` of them, if it has none. */
  async copyUp(inode: Inode, limit?: number): Promise<void> {
    if (this.attributes(inode).origin === undefined) return;
    this.#used.push(this.#layer.use(inode));
    this.#filled.push(inode);
    await this.#layer.contents.copyUp(inode, limit);
    this.update(inode, { origin: undefined, atime: undefined, mtime: undefined });
  }

  #pair(path: string): Pair | undefined {
    const pair = this.#edit.slots.get(path) ?? this.#layer.overlay.get(path);
    return pair && { base: pair.base, inode: pair.inode };
  }
}
