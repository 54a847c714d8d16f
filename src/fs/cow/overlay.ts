/** The paths at which the view differs from its source, in memory. Nothing here touches a file. */
import { nameOf, parentOf } from "../path.ts";
import { aclsOf, type Baseline, haveSameXattrs } from "./baseline.ts";
import { type Attributes, type Inode, type Slot, type Status, sourcePathsOf } from "./inode.ts";

/** What the source had at a path, and what the view has. Either may be nothing. */
export type Pair = Readonly<Pick<Slot, "base" | "inode">>;

export const NOTHING: Pair = { base: undefined, inode: undefined };

/** One atomic step. A directory comes before its entries; undefined forgets a path and all beneath it. */
export interface Edit {
  readonly slots: Map<string, Pair | undefined>;
  readonly attributes: Map<Inode, Attributes>;
}

/** Every slot has a slot for its parent directory. */
export class Overlay {
  readonly #slots = new Map<string, Slot>();
  /** By path in the source, the named inodes that borrow their bytes from it. */
  readonly #borrowers = new Map<string, Set<Inode>>();
  /** The slots whose status or whose reason to exist may have changed since the last `prune`. */
  readonly #touched = new Set<Slot>();
  #count = 0;

  /** The number of slots that have a status. */
  get count(): number {
    return this.#count;
  }

  get size(): number {
    return this.#slots.size;
  }

  get(path: string): Slot | undefined {
    return this.#slots.get(path);
  }

  /** In no particular order. */
  all(): Iterable<Slot> {
    return this.#slots.values();
  }

  borrowersOf(sourcePath: string): Inode[] {
    return [...(this.#borrowers.get(sourcePath) ?? [])];
  }

  /** The slot of `path`, or else of its closest ancestor that has one. */
  nearest(path: string): Slot | undefined {
    if (this.#slots.size === 0) return undefined;
    for (let at = path; ; at = parentOf(at)) {
      const slot = this.#slots.get(at);
      if (slot) return slot;
    }
  }

  /** The slots at and beneath `paths`, each once, by name, with a directory before its entries. */
  within(paths: readonly string[]): Slot[] {
    const wanted = new Set(paths);
    const isCovered = (path: string): boolean =>
      path !== "/" && (wanted.has(parentOf(path)) || isCovered(parentOf(path)));
    const found: Slot[] = [];
    const visit = (slot: Slot | undefined): void => {
      if (!slot) return;
      found.push(slot);
      if (slot.children.size === 0) return;
      for (const name of [...slot.children.keys()].sort()) visit(slot.children.get(name));
    };
    for (const path of [...wanted].sort()) if (!isCovered(path)) visit(this.#slots.get(path));
    return found;
  }

  /** Returns the inodes that lost a name. Follow it with `prune`. */
  apply({ slots, attributes }: Edit): Inode[] {
    const displaced: Inode[] = [];
    for (const [inode, next] of attributes) {
      this.#unindex(inode);
      inode.attributes = next;
      if (inode.slots.size > 0) this.#index(inode);
      this.#touch(inode);
    }
    const set = (slot: Slot, pair: Pair | undefined): void => {
      if (!pair && slot.children.size > 0) for (const entry of slot.children.values()) set(entry, undefined);
      if (slot.inode) displaced.push(slot.inode);
      this.#fill(slot, pair ?? NOTHING);
    };
    for (const [path, pair] of slots) {
      const slot = pair ? this.#slotAt(path) : this.#slots.get(path);
      if (slot) set(slot, pair);
    }
    return displaced;
  }

  /** Brings each status up to date, and removes and returns the slots that no longer say anything. */
  prune(): Slot[] {
    for (const slot of this.#touched) {
      const status = statusOf(slot);
      this.#count += Number(status !== undefined) - Number(slot.status !== undefined);
      slot.status = status;
    }
    const removed: Slot[] = [];
    for (const slot of this.#touched) {
      this.#touched.delete(slot);
      if (slot.status || slot.children.size > 0 || this.#hasChangedLinks(slot.inode)) continue;
      this.#slots.delete(slot.path);
      this.#unlink(slot);
      slot.parent?.children.delete(nameOf(slot.path));
      if (slot.parent) this.#touched.add(slot.parent);
      removed.push(slot);
    }
    return removed;
  }

  /** An unchanged name of a file needs its slot for as long as another name of it has changed. */
  #hasChangedLinks(inode: Inode | undefined): boolean {
    if (!inode) return false;
    for (const slot of inode.slots) if (slot.status) return true;
    return sourcePathsOf(inode.attributes).some((path) => this.#slots.get(path)?.status);
  }

  #slotAt(path: string): Slot {
    const existing = this.#slots.get(path);
    if (existing) return existing;
    const parent = path === "/" ? undefined : this.#slotAt(parentOf(path));
    const slot: Slot = {
      path,
      parent,
      children: new Map(),
      base: undefined,
      inode: undefined,
      status: undefined,
      subdirectories: 0,
    };
    parent?.children.set(nameOf(path), slot);
    this.#slots.set(path, slot);
    return slot;
  }

  #fill(slot: Slot, { base, inode }: Pair): void {
    if (slot.parent) slot.parent.subdirectories += addedDirectories({ base, inode }) - addedDirectories(slot);
    if (slot.inode) this.#touch(slot.inode);
    this.#unlink(slot);
    slot.base = base;
    slot.inode = inode;
    if (inode?.slots.add(slot).size === 1) this.#index(inode);
    this.#touched.add(slot);
    for (const borrower of this.#borrowers.get(slot.path) ?? []) this.#touch(borrower);
  }

  #unlink(slot: Slot): void {
    const { inode } = slot;
    if (inode?.slots.delete(slot) && inode.slots.size === 0) this.#unindex(inode);
  }

  #touch(inode: Inode): void {
    for (const slot of inode.slots) this.#touched.add(slot);
  }

  #index(inode: Inode): void {
    for (const path of sourcePathsOf(inode.attributes)) {
      this.#borrowers.getOrInsertComputed(path, () => new Set()).add(inode);
    }
  }

  #unindex(inode: Inode): void {
    for (const path of sourcePathsOf(inode.attributes)) {
      const borrowers = this.#borrowers.get(path);
      if (borrowers?.delete(inode) && borrowers.size === 0) this.#borrowers.delete(path);
    }
  }
}

const addedDirectories = ({ base, inode }: Pair): number =>
  Number(inode?.kind === "directory") - Number(base?.kind === "directory");

function statusOf({ path, base, inode }: Slot): Status | undefined {
  if (!inode) return base && "D";
  if (!base) return "A";
  return mayStandFor(inode, path, base) && looksLike(inode.attributes, base) ? undefined : "M";
}

/** Whether the source's file at `path` would do for `inode`, attributes aside. */
function mayStandFor({ kind, attributes, slots }: Inode, path: string, base: Baseline): boolean {
  if (kind === "directory") return true;
  if (kind === "file" || attributes.origin !== undefined) return sourcePathsOf(attributes).includes(path);
  // A new symbolic link or special file is as good as one like it, unless hard links tell them apart.
  // Older journals, whose baselines have no `ino`, give no origin even to the source's own.
  return (base.links < 2 && slots.size < 2) || base.ino === undefined;
}

/** Whether, bytes aside, `attributes` hold nothing that `base` lacks. */
export function looksLike(attributes: Attributes, base: Baseline): boolean {
  const { kind, mode, uid = base.uid, gid = base.gid, rdev = base.rdev, target, altered } = attributes;
  const sameOwner = uid === base.uid && gid === base.gid;
  const sameNode = kind === base.kind && target === base.target && rdev === base.rdev;
  const sameAcls = base.acls === undefined || base.acls === aclsOf(attributes.xattrs);
  const sameXattrs = base.xattrs === undefined || haveSameXattrs(base.xattrs, attributes.xattrs);
  return (
    !altered &&
    sameAcls &&
    sameXattrs &&
    mode === base.mode &&
    attributes.flags === base.flags &&
    sameOwner &&
    sameNode
  );
}

/** Whether the source's entries show in this directory. None do in one that the view made. */
export const showsSource = (directory: Pair | undefined): boolean =>
  !directory || (directory.base?.kind === "directory" && directory.inode?.kind === "directory");
