/** The state that a copy-on-write tree's parts share, and the one way in which it changes. */
import { throwIfInterrupted, uninterruptibly } from "../async/interrupt.ts";
import { Mutex } from "../async/mutex.ts";
import { pace } from "../async/pace.ts";
import { isWithin } from "../path.ts";
import type { Stat, Tree } from "../tree.ts";
import { Contents } from "./contents.ts";
import { type Attributes, Inode } from "./inode.ts";
import { InodeNumbers } from "./inode-numbers.ts";
import { Ledger, load } from "./ledger.ts";
import type { Edit, Overlay, Slot } from "./overlay.ts";

export class CowState {
  readonly source: Tree;
  readonly ledger: Ledger;
  readonly overlay: Overlay;
  readonly contents: Contents;
  readonly ids: InodeNumbers;
  readonly scratch: Tree;
  readonly listeners = new Set<() => void>();
  /** When a directory that has no slot last changed in the view. Its mtime must not go back. */
  readonly directoryTimes = new Map<string, bigint>();
  /** By path, the files that are in use but have no slot, since they are just as in the source. */
  readonly #passing = new Map<string, { readonly inode: Inode; readonly sourceId: number | undefined }>();
  #lastNumber: number;
  readonly #turns = new Mutex();

  private constructor(
    source: Tree,
    scratch: Tree,
    ledger: Ledger,
    contents: Contents,
    ids: InodeNumbers,
    lastNumber: number,
  ) {
    this.source = source;
    this.scratch = scratch;
    this.ledger = ledger;
    this.overlay = ledger.overlay;
    this.contents = contents;
    this.ids = ids;
    this.#lastNumber = lastNumber;
  }

  static async open(source: Tree, scratch: Tree): Promise<CowState> {
    const ids = new InodeNumbers();
    const saved = await load(scratch, ids);
    const contents = await Contents.open(source, scratch);
    const inodes = saved.overlay.within(["/"]).flatMap(({ inode }) => (inode?.stored ? [inode] : []));
    await contents.keepOnly(inodes);
    return new CowState(source, scratch, await Ledger.open(scratch, saved), contents, ids, saved.lastNumber);
  }

  /** Whatever changes the view runs here, one at a time. Looking at it never waits. */
  exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns.runExclusive(() => {
      throwIfInterrupted();
      return work();
    });
  }

  /** A new inode, with the caller as its user. */
  newInode(attributes: Attributes, id: number = this.ids.fresh()): Inode {
    return this.use(new Inode(++this.#lastNumber, id, attributes));
  }

  /** The inode of the source's file at `path`, which has no slot, with the caller as a user. */
  sourceInode(path: string, stat: Stat): Inode {
    const id = this.ids.of(stat.id);
    const known = this.#passing.get(path);
    if (known && (known.sourceId ?? stat.id) === stat.id) {
      // Another name of the file may have taken its id meanwhile.
      known.inode.id = id;
      return this.use(known.inode);
    }
    const inode = this.newInode(attributesOf(path, stat), id);
    if (stat.kind === "file") this.#passing.set(path, { inode, sourceId: stat.id });
    return inode;
  }

  /** The path of an inode that has a name but no slot. */
  passingPath(inode: Inode): string | undefined {
    const { origin } = inode.attributes;
    return origin !== undefined && this.#passing.get(origin)?.inode === inode ? origin : undefined;
  }

  use(inode: Inode): Inode {
    inode.users++;
    return inode;
  }

  async release(inode: Inode): Promise<void> {
    if (--inode.users > 0) return;
    const path = this.passingPath(inode);
    if (path !== undefined) this.#passing.delete(path);
    await uninterruptibly(() => this.contents.close(inode));
  }

  /** Makes `edit` happen, or fails having changed nothing. */
  async save(edit: Edit): Promise<void> {
    await this.ledger.record(edit);
    await uninterruptibly(() => this.#apply(edit));
    for (const listener of this.listeners) listener();
  }

  forgetTimes(paths: readonly string[]): void {
    for (const directory of this.directoryTimes.keys()) {
      if (paths.some((path) => isWithin(path, directory))) this.directoryTimes.delete(directory);
    }
  }

  async #apply(edit: Edit): Promise<void> {
    const moved = [...edit.attributes]
      .filter(([inode, next]) => inode.attributes.origin !== next.origin)
      .map(([inode]) => inode);
    const committed = moved.filter((inode) => inode.stored);
    const displaced = this.overlay.apply(edit);
    for (const [path, pair] of edit.slots) {
      if (pair) this.#passing.delete(path);
      if (pair?.inode) this.ids.hold(pair.inode.id);
    }
    for (const inode of displaced) if (inode.slots.size === 0) this.ids.release(inode.id);
    for (const slot of this.overlay.settle()) this.#letThrough(slot);
    // An open file must reach its new bytes before they lose their name.
    await Promise.all(moved.map((inode) => this.contents.reopen(inode)));
    const orphans = [...displaced, ...moved].filter((inode) => inode.stored && inode.slots.size === 0);
    for (const inode of [...committed, ...orphans]) {
      await this.contents.remove(inode).catch(() => {});
      await pace();
    }
  }

  /** The source shows at this path again, and carries on as the same file. */
  #letThrough({ path, base, inode }: Slot): void {
    if (!inode) return;
    this.ids.release(inode.id, base?.id);
    const { kind, mtime } = inode.attributes;
    if (kind === "file" && inode.users > 0) this.#passing.set(path, { inode, sourceId: base?.id });
    if (kind === "directory" && mtime !== undefined) this.directoryTimes.set(path, mtime);
  }
}

/** The attributes of an inode that stands for the source's `path`, but for those that cost a call. */
export function attributesOf(
  path: string,
  { kind, mode, uid, gid, rdev, atime, mtime, ctime }: Stat,
): Attributes {
  const common = { kind, mode, uid, gid, ctime };
  return kind === "file" ? { ...common, origin: path } : { ...common, rdev, atime, mtime };
}
