import { processUser } from "../async/caller.ts";
import { FsError, ignoreAbsence } from "../error.ts";
import { readXattrs } from "../io/copy.ts";
import { parentOf } from "../path.ts";
import { latest, now } from "../time.ts";
import type { Notice, Stat } from "../tree.ts";
import { aclsOf, type Baseline, baselineOf } from "./baseline.ts";
import {
  type Attributes,
  attributesOf,
  borrowing,
  dataOf,
  type Inode,
  type Slot,
  sourcePathsOf,
} from "./inode.ts";
import { fromSource } from "./lookup.ts";
import { looksLike, NOTHING, type Pair, showsSource } from "./overlay.ts";
import type { CowState, ViewEdit } from "./state.ts";
import { encodeXattrs } from "./xattr-encoding.ts";

/** An edit that is being put together. Nothing of it shows until all of it does. */
export class Transaction {
  readonly #state: CowState;
  readonly #edit: ViewEdit = { slots: new Map(), attributes: new Map(), successors: new Map() };
  readonly #used: Inode[] = [];
  /** The data files that it has filled, with their inodes and sizes. */
  readonly #copies: { inode: Inode; data: number; size: number }[] = [];
  readonly #announcements: (() => void)[] = [];

  private constructor(state: CowState) {
    this.#state = state;
  }

  /** Saves the edit that `work` makes, unless it fails. The caller is in `state.exclusively`. */
  static async run<T>(state: CowState, work: (transaction: Transaction) => Promise<T> | T): Promise<T> {
    const transaction = new Transaction(state);
    const copies = transaction.#copies;
    try {
      const result = await work(transaction);
      // These bytes were safe in the source, so the journal must never name a copy that is not.
      const filled = copies.filter(({ size }) => size > 0).map(({ data }) => data);
      if (filled.length > 0) await state.storage.syncData(filled);
      await state.save(transaction.#edit);
      for (const { inode, size } of copies) [inode.leastSize, inode.isGivenAway] = [size, false];
      for (const announce of transaction.#announcements) announce();
      return result;
    } catch (error) {
      for (const { inode, data } of copies) if (inode.data !== data) await state.storage.removeData([data]);
      throw error;
    } finally {
      for (const inode of transaction.#used) await state.release(inode);
    }
  }

  /**
   * The inode that shows at `path`. If that is the source's file, it gets a slot under each of its
   * names; no bytes are copied. `stat` is the source's, if the caller has just asked for it.
   */
  async take(path: string, stat?: Stat): Promise<Inode> {
    const known = this.#pair(path);
    if (known && !known.inode) throw new FsError("ENOENT");
    if (known?.inode) return known.inode;
    if (path !== "/") await this.take(parentOf(path));
    return this.restore(path, stat);
  }

  /** Makes `path`, whose directory has been taken, show what the source has there now. */
  async restore(path: string, known?: Stat): Promise<Inode> {
    const state = this.#state;
    const stat = known ?? (await state.source.stat(path));
    await state.followRename(path, stat);
    const inode = state.sourceInode(path, stat);
    this.#used.push(inode);
    const aliases = (await state.hardLinks.othersOf(path, stat)).filter(
      (other) => this.#showsSource(other) && !state.isOpenApart(inode, other),
    );
    const otherLinks = stat.kind === "directory" ? 0 : Math.max(0, stat.links - 1 - aliases.length);
    const base = await this.#wholeBaseline(path, stat, aliases.length > 0 && otherLinks === 0);
    const ctimeAt = (name: string): bigint => fromSource(state, name, stat).ctime;
    this.set(path, { base, inode });
    this.#edit.attributes.set(inode, {
      ...attributesOf(path, fromSource(state, path, stat)),
      ...(aliases.length > 0 && { aliases, ctime: [path, ...aliases].map(ctimeAt).reduce(latest) }),
      otherLinks: otherLinks || undefined,
      target: base.target,
      xattrs: base.xattrs?.length ? base.xattrs : undefined,
    });
    for (const alias of aliases) {
      await this.take(parentOf(alias));
      const layer = (await state.source.layers?.winnerAt(alias))?.layer;
      this.set(alias, { base: { ...base, layer }, inode });
    }
    return inode;
  }

  /** Makes `path`, where the source shows the file of `inode`, a name of it again, unless that would be a change. */
  async rejoin(path: string, inode: Inode, stat: Stat): Promise<void> {
    if (!this.#showsSource(path) || this.#state.isOpenApart(inode, path)) return;
    const attributes = this.attributes(inode);
    const paths = new Set([...sourcePathsOf(attributes), path]);
    const otherLinks = Math.max(0, stat.links - paths.size) || undefined;
    const base = await this.#wholeBaseline(path, stat, paths.size > 1 && !otherLinks);
    if (!looksLike(attributes, base)) return;
    await this.take(parentOf(path));
    this.set(path, { base, inode });
    this.replace(inode, { ...attributes, ...borrowing([...paths]), otherLinks });
    this.announceFile(inode, "attributes");
  }

  /** Gives a slot that is no change, and its file, the attributes that the source has there now. */
  async adopt({ path, base, inode }: Slot, stat: Stat): Promise<void> {
    if (!base || !inode) return;
    const attributes = this.attributes(inode);
    const fresh = await this.#wholeBaseline(
      path,
      stat,
      attributes.aliases !== undefined && !attributes.otherLinks,
    );
    // A directory's baseline tells whether its entries have changed in the source.
    this.set(path, { base: inode.kind === "directory" ? { ...fresh, mtime: base.mtime } : fresh, inode });
    const { mode, uid, gid, flags, xattrs } = fresh;
    const ctime = latest(stat.ctime, attributes.ctime);
    this.update(inode, { mode, uid, gid, flags, ctime, xattrs: xattrs?.length ? xattrs : undefined });
  }

  /** Takes away what shows at `path`, whose directory has been taken. */
  async clear(path: string, stat?: Stat): Promise<void> {
    const { source } = this.#state;
    const pair = this.#pair(path);
    const base = pair ? pair.base : await baselineOf(source, path, stat ?? (await source.stat(path)));
    this.set(path, { base, inode: undefined });
  }

  /** Takes away a name for good. A file that has others, or is open, shows that in its ctime. */
  async unlink(path: string, stat?: Stat): Promise<void> {
    // A file's other names and its handles must learn of this. Any kind but a regular file can be made
    // again and be no change, which takes a baseline with extended attributes to tell.
    const isPlain = stat?.kind === "file" && stat.links < 2 && !this.#state.isOpenUnchanged(path, stat);
    if (stat && !isPlain) await this.take(path, stat);
    const inode = this.#pair(path)?.inode;
    await this.clear(path, stat);
    if (!inode) return;
    const paths = sourcePathsOf(this.attributes(inode));
    if (inode.slots.size < 2 && paths.length < 2 && inode.users === 0) return;
    // It is better borrowed from a name that stays.
    const reordered = paths[0] === path ? borrowing([...paths.slice(1), path]) : undefined;
    this.update(inode, { ...reordered });
    this.announceFile(inode, "attributes");
  }

  /** Notes that the file at `path`, which has been taken, is getting another name. */
  noteMove(path: string): void {
    const { base, inode } = this.#pair(path) ?? NOTHING;
    if (inode && (base || this.#state.wasSaved(inode))) this.inheritMove(inode, path);
  }

  /** Gives `inode` a `movedFrom` if it has none. */
  inheritMove(inode: Inode, movedFrom: string | undefined): void {
    const attributes = this.attributes(inode);
    if (movedFrom !== undefined && attributes.movedFrom === undefined)
      this.replace(inode, { ...attributes, movedFrom });
  }

  /** Puts `inode` at a path where nothing shows. */
  put(path: string, inode: Inode): void {
    const { base } = this.#pair(path) ?? NOTHING;
    this.set(path, { base, inode });
    if (base?.kind === inode.kind && base.kind !== "file") this.#nameOwner(base, inode);
  }

  /** With undefined, `path` and all beneath it show the source again. */
  set(path: string, pair: Pair | undefined): void {
    this.#edit.slots.set(path, pair);
  }

  /** For a commit: the source's file at `path`, the only name of `inode`, carries on in its place. */
  succeed(inode: Inode, path: string, stat: Stat): void {
    this.set(path, undefined);
    this.#edit.successors.set(inode, { path, stat });
  }

  /** A new inode. It has no name until it is `put`. */
  async create(attributes: Attributes): Promise<Inode> {
    const { contents, storage } = this.#state;
    const inode = this.#state.newInode(attributes);
    this.#used.push(inode);
    inode.isGivenAway = false;
    if (inode.data !== undefined) contents.adopt(inode, await storage.createData(inode.data));
    this.#edit.attributes.set(inode, attributes);
    return inode;
  }

  attributes(inode: Inode): Attributes {
    return this.#edit.attributes.get(inode) ?? inode.attributes;
  }

  /** Changes some attributes, and the ctime unless `changes` give one. */
  update(inode: Inode, changes: Partial<Attributes>): void {
    this.replace(inode, { ...this.attributes(inode), ctime: now(), ...changes });
  }

  replace(inode: Inode, attributes: Attributes): void {
    this.#edit.attributes.set(inode, attributes);
  }

  /** For a symbolic link or a special file that the source will not have: a commit must make it anew. */
  cutLoose(inode: Inode): void {
    this.replace(inode, { ...this.attributes(inode), ...borrowing([]), altered: true });
  }

  /** Call before `inode` is given these flags, which entitles a commit to do the same. */
  noteFlags(inode: Inode, flags: number): void {
    const attributes = this.attributes(inode);
    const changedFlags = (attributes.changedFlags ?? 0) | ((attributes.flags ?? 0) ^ flags);
    this.replace(inode, { ...attributes, changedFlags });
    for (const path of new Set([
      ...this.#edit.slots.keys(),
      ...Array.from(inode.slots, (slot) => slot.path),
    ])) {
      const { base, inode: shown } = this.#pair(path) ?? NOTHING;
      if (base && shown === inode)
        this.set(path, { base: { ...base, changedFlags: changedFlags | (base.changedFlags ?? 0) }, inode });
    }
  }

  /** Notes that an entry of `directory` changed. */
  touch(directory: Inode): void {
    const time = now();
    this.update(directory, { mtime: time, ctime: time });
  }

  /**
   * Gives a regular file bytes of its own, no more than `limit` of them, if it has none. A file that
   * is emptied gets a new data file too, if the old one is what a power cut would bring back.
   */
  async copyUp(inode: Inode, limit?: number): Promise<void> {
    const state = this.#state;
    const attributes = this.attributes(inode);
    const current = dataOf(inode.number, attributes);
    const mayStay = current !== undefined && !(limit === 0 && state.storage.isInCheckpoint(current));
    if (mayStay && !(await state.contents.isGivenAway(inode))) return;
    this.#used.push(state.use(inode));
    const copy = { inode, data: state.newNumber(), size: 0 };
    this.#copies.push(copy);
    const btime = attributes.btime ?? (await state.contents.stat(inode))?.btime;
    copy.size = await state.contents.copy(inode, attributes, copy.data, limit);
    this.update(inode, {
      ...borrowing([]),
      data: copy.data,
      btime,
      atime: undefined,
      mtime: undefined,
      ctime: undefined,
    });
  }

  /** Tells watchers, once the edit is saved. */
  announce(notice: Notice): void {
    this.#announcements.push(() => this.#state.watchers.announce(notice));
  }

  announceFile(inode: Inode, kind: Notice["kind"], via?: string): void {
    this.#announcements.push(() => this.#state.watchers.announceFile(inode, kind, via));
  }

  /** Gives an open file a slot if it has none, wherever the source has moved it. If it has left the source, it has no name. */
  async takeOpen(inode: Inode, openedAs: string | undefined): Promise<Inode> {
    const state = this.#state;
    const origin = state.unchangedPath(inode);
    if (origin === undefined) return inode;
    if (await this.#takeAtAny([openedAs ?? origin, origin], inode)) return inode;
    const stat = await state.contents.stat(inode);
    const names = stat?.id === inode.sourceId && stat ? await state.hardLinks.findMoved(origin, stat) : [];
    if (!(await this.#takeAtAny(names, inode))) state.noteRemoval(inode);
    return inode;
  }

  /** Whether one of `paths` showed the source's file that `inode` stands for. */
  async #takeAtAny(paths: readonly string[], inode: Inode): Promise<boolean> {
    for (const path of new Set(paths)) {
      const stat = this.#showsSource(path) && (await this.#state.source.stat(path).catch(ignoreAbsence));
      if (stat && (await this.take(path, stat)) === inode) return true;
    }
    return false;
  }

  /** With extended attributes, as a file needs that has an inode in the layer. */
  async #wholeBaseline(path: string, stat: Stat, hasAllLinks: boolean): Promise<Baseline> {
    const { source } = this.#state;
    const xattrs = encodeXattrs(await readXattrs(source, path));
    const isDirectory = stat.kind === "directory";
    const acls = isDirectory || stat.links > 1 ? aclsOf(xattrs) : undefined;
    const isMountPoint = (isDirectory && (await source.isMountPoint?.(path))) || undefined;
    return { ...(await baselineOf(source, path, stat, hasAllLinks)), acls, xattrs, isMountPoint };
  }

  /** A new file names no owner, and would pass for the one it replaces. It names one if a commit can set it. */
  #nameOwner(base: Baseline, inode: Inode): void {
    const [own, attributes] = [processUser(), this.attributes(inode)];
    const { uid = own.uid, gid = own.gid } = attributes;
    if ((uid !== base.uid || gid !== base.gid) && (own.uid === 0 || own.uid === base.uid))
      this.replace(inode, { ...attributes, uid, gid });
  }

  #pair(path: string): Pair | undefined {
    return this.#edit.slots.get(path) ?? this.#state.overlay.get(path);
  }

  /** Whether `path` has no slot, and lies in a directory in which the source shows. */
  #showsSource(path: string): boolean {
    if (this.#pair(path)) return false;
    const directory = this.#pair(parentOf(path));
    return directory ? showsSource(directory) : path === "/" || this.#showsSource(parentOf(path));
  }
}
