/** The paths at which the view differs from its source, in memory. Nothing here touches a file. */
import { nameOf, parentOf } from "../path.ts";
import type { Baseline } from "./baseline.ts";
import type { Attributes, Inode } from "./inode.ts";

/** What the source had at a path, and what the view has. Either may be nothing. */
export interface Pair {
  readonly base: Baseline | undefined;
  readonly inode: Inode | undefined;
}

/** Added, modified or deleted. */
export type Status = "A" | "M" | "D";

/** One atomic step. A directory comes before its entries; undefined forgets a path and all beneath it. */
export interface Edit {
  readonly slots: Map<string, Pair | undefined>;
  readonly attributes: Map<Inode, Attributes>;
}

export interface Slot {
  readonly path: string;
  readonly parent: Slot | undefined;
  readonly children: Map<string, Slot>;
  base: Baseline | undefined;
  inode: Inode | undefined;
  /** Undefined in a slot that is kept only for the sake of its children, or of a hard link. */
  status: Status | undefined;
}

/** Every slot has a slot for its parent directory. */
export class Overlay {
  readonly #slots = new Map<string, Slot>();
  /** The slots whose status or whose reason to exist may have changed since the last `settle`. */
  readonly #unsettled = new Set<Slot>();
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

  /** The slot of `path`, or else of its closest ancestor that has one. */
  nearest(path: string): Slot | undefined {
    if (this.#slots.size === 0) return undefined;
    let at = path;
    while (!this.#slots.has(at)) at = parentOf(at);
    return this.#slots.get(at);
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
      for (const name of [...slot.children.keys()].sort()) visit(slot.children.get(name));
    };
    for (const path of [...wanted].sort()) if (!isCovered(path)) visit(this.#slots.get(path));
    return found;
  }

  /** Returns the inodes that lost a name. Follow it with `settle`. */
  apply({ slots, attributes }: Edit): Inode[] {
    const displaced: Inode[] = [];
    for (const [inode, next] of attributes) {
      inode.attributes = next;
      for (const slot of inode.slots) this.#unsettled.add(slot);
    }
    for (const [path, pair] of slots) {
      for (const slot of pair ? [this.#slotAt(path)] : this.within([path]).reverse()) {
        if (slot.inode) displaced.push(slot.inode);
        this.#fill(slot, pair ?? NOTHING);
      }
    }
    return displaced;
  }

  /** Brings each status up to date, and removes and returns the slots that no longer say anything. */
  settle(): Slot[] {
    const removed: Slot[] = [];
    for (const slot of this.#unsettled) {
      this.#unsettled.delete(slot);
      const status = statusOf(slot);
      this.#count += Number(status !== undefined) - Number(slot.status !== undefined);
      slot.status = status;
      if (status || slot.children.size > 0 || (slot.inode?.slots.size ?? 0) > 1) continue;
      this.#slots.delete(slot.path);
      slot.inode?.slots.delete(slot);
      slot.parent?.children.delete(nameOf(slot.path));
      if (slot.parent) this.#unsettled.add(slot.parent);
      removed.push(slot);
    }
    return removed;
  }

  #slotAt(path: string): Slot {
    const existing = this.#slots.get(path);
    if (existing) return existing;
    const parent = path === "/" ? undefined : this.#slotAt(parentOf(path));
    const slot: Slot = { path, parent, children: new Map(), ...NOTHING, status: undefined };
    parent?.children.set(nameOf(path), slot);
    this.#slots.set(path, slot);
    return slot;
  }

  #fill(slot: Slot, { base, inode }: Pair): void {
    slot.inode?.slots.delete(slot);
    // A name that was kept for the sake of a hard link may now be the last.
    if (slot.inode?.slots.size === 1) for (const other of slot.inode.slots) this.#unsettled.add(other);
    slot.base = base;
    slot.inode = inode;
    inode?.slots.add(slot);
    this.#unsettled.add(slot);
  }
}

export const NOTHING: Pair = { base: undefined, inode: undefined };

function statusOf({ path, base, inode }: Slot): Status | undefined {
  if (!inode) return base && "D";
  if (!base) return "A";
  const { kind, origin } = inode.attributes;
  return looksLike(inode.attributes, base) && (kind !== "file" || origin === path) ? undefined : "M";
}

/** Whether, bytes aside, `attributes` hold nothing that `base` lacks. */
export function looksLike(attributes: Attributes, base: Baseline): boolean {
  const { kind, mode, uid = base.uid, gid = base.gid, rdev = base.rdev, target, altered } = attributes;
  const sameOwner = uid === base.uid && gid === base.gid;
  const sameNode = kind === base.kind && target === base.target && rdev === base.rdev;
  return !altered && mode === base.mode && sameOwner && sameNode;
}
