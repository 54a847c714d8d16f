/**
 * Making the source equal to the view, one path at a time. Each step changes the source atomically
 * and then tells the overlay what the source now holds, at which the slot has nothing left to say
 * and goes. So the view looks the same throughout, and a commit that stops can simply be run again.
 *
 * Additions come first and removals after, so that no file is ever in neither place. Directories
 * get their modes and times last.
 */

import { pace } from "../async/pace.ts";
import { about, hasCode, ignoreAbsence } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import { child, parentOf } from "../path.ts";
import type { Stat, Tree } from "../tree.ts";
import { baselineOf } from "./baseline.ts";
import { ConflictCheck, ConflictError } from "./conflicts.ts";
import type { Inode } from "./inode.ts";
import { withIntent } from "./intent.ts";
import { describe } from "./lookup.ts";
import { looksLike, type Slot } from "./overlay.ts";
import { OWNER_BITS } from "./permissions.ts";
import { attributesOf, type CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";
import { applyAttributes, writeOut } from "./write-out.ts";

export interface CommitOptions {
  /** Overwrite whatever has happened to the source. */
  readonly force?: boolean;
  readonly onProgress?: (done: number, total: number) => void;
}

type Step = readonly [path: string, run: () => Promise<void>];

/** The slots that committing `paths` involves: those within them, and the directories that they need. */
export function involved({ overlay }: CowState, paths: readonly string[]): Slot[] {
  const slots = new Set<Slot>();
  const include = (slot: Slot | undefined): void => {
    if (!slot || slots.has(slot)) return;
    if (slot.inode) include(slot.parent);
    slots.add(slot);
  };
  for (const slot of overlay.within(paths)) if (slot.status) include(slot);
  return [...slots];
}

export class Commit {
  readonly #layer: CowState;
  readonly #source: Tree;
  readonly #referee: ConflictCheck;
  readonly #options: CommitOptions;
  readonly #slots: readonly Slot[];
  /** The slots that were asked for, and the directories that had to be made for them. */
  readonly #chosen: Set<Slot>;
  /** By path in the source, the files of the view that borrowed their bytes from it at the start. */
  readonly #borrowers: Map<string | undefined, Inode[]>;
  readonly #temporary = `.frg-commit-${crypto.randomUUID()}`;

  constructor(layer: CowState, view: Tree, paths: readonly string[], options: CommitOptions) {
    this.#layer = layer;
    this.#source = layer.source;
    this.#referee = new ConflictCheck(layer, view);
    this.#options = options;
    this.#slots = involved(layer, paths);
    this.#chosen = new Set(layer.overlay.within(paths));
    const inodes = new Set(layer.overlay.within(["/"]).flatMap(({ inode }) => (inode ? [inode] : [])));
    this.#borrowers = Map.groupBy(inodes, (inode) => inode.attributes.origin);
  }

  async check(): Promise<void> {
    const found = await this.#referee.findAll(this.#slots.map((slot) => slot.path));
    const conflicts = found.filter(({ forcible }) => !forcible || !this.#options.force);
    if (conflicts.length > 0) throw new ConflictError(conflicts);
  }

  async write(): Promise<void> {
    const steps = await this.#plan();
    for (const [index, [path, run]] of steps.entries()) {
      await pace();
      this.#options.onProgress?.(index, steps.length);
      await about(path, run());
    }
  }

  async #plan(): Promise<Step[]> {
    const [downwards, upwards]: [Step[], Step[]] = [[], []];
    for (const slot of this.#slots) {
      const { path, inode } = slot;
      if (!inode) upwards.push([path, () => this.#delete(slot)]);
      else if (inode.kind !== "directory") downwards.push([path, () => this.#placeFile(slot, inode)]);
      else {
        const shown = await describe(this.#layer, inode);
        downwards.push([path, () => this.#placeDirectory(slot, inode)]);
        upwards.push([path, () => this.#finishDirectory(slot, inode, shown)]);
      }
    }
    return [...downwards, ...upwards.reverse()];
  }

  async #delete(slot: Slot): Promise<void> {
    if (slot.status) await this.#remove(slot.path);
  }

  async #placeDirectory(slot: Slot, inode: Inode): Promise<void> {
    const { path } = slot;
    const exists = (await this.#verify(path))?.kind === "directory";
    if (exists && slot.base?.kind === "directory") return;
    if (!exists) {
      await this.#remove(path);
      const node = { kind: "directory", mode: inode.attributes.mode | OWNER_BITS } as const;
      await withIntent(this.#layer, { path }, () => this.#source.make(path, node));
    }
    const base = await baselineOf(this.#source, path, await this.#source.stat(path));
    this.#chosen.add(slot);
    await Transaction.run(this.#layer, (draft) => {
      draft.set(path, { base, inode });
      draft.update(inode, { altered: true });
    });
  }

  async #finishDirectory(slot: Slot, inode: Inode, shown: Stat): Promise<void> {
    if (!this.#chosen.has(slot)) return;
    if (!slot.status) return this.#source.setattr(slot.path, { mtime: shown.mtime }).catch(ignoreRefusal);
    await applyAttributes(this.#source, slot.path, inode, shown);
    await this.#settle(slot.path, inode);
  }

  async #placeFile(slot: Slot, inode: Inode): Promise<void> {
    if (!slot.status) return;
    const { path } = slot;
    const { origin } = inode.attributes;
    let current = await this.#verify(path);
    if (current?.kind === "directory") current = await this.#remove(path);
    // Another name of the same file in the source must not change with it.
    if (origin === path && current?.links === 1) {
      await applyAttributes(this.#source, path, inode, inode.attributes);
      return this.#settle(path, inode);
    }
    if (current) await this.#rescueBorrowers(path, inode);
    if (await this.#link(path, inode)) return;
    if (origin !== undefined && (await this.#move(path, inode, origin))) return;
    await this.#replace(path, (temporary) => writeOut(this.#layer, temporary, inode, current !== undefined));
    await this.#settle(path, inode);
  }

  /** Makes `path` a hard link, if the source already has `inode` under another name. */
  async #link(path: string, inode: Inode): Promise<boolean> {
    const twin = inode.slots.values().find((slot) => !slot.status);
    if (!twin) return false;
    const link = (temporary: string): Promise<void> =>
      this.#source.make(temporary, { kind: "hardlink", existing: twin.path });
    if (!(await succeeds(this.#replace(path, link)))) return false;
    await Transaction.run(this.#layer, (draft) => draft.set(path, undefined));
    return true;
  }

  /** Renames `origin` to `path`, if that is all that the view did with it. */
  async #move(path: string, inode: Inode, origin: string): Promise<boolean> {
    const left = this.#layer.overlay.get(origin);
    if (!left?.base || left.inode || !this.#chosen.has(left)) return false;
    if (left.base.links !== 1 || !looksLike(inode.attributes, left.base)) return false;
    await this.#verify(origin);
    await this.#rescueBorrowers(origin, inode);
    const move = async (): Promise<void> => {
      await this.#verify(path);
      await this.#source.rename(origin, path);
      await this.#settle(path, inode);
      await this.#noteAbsent(origin);
    };
    return succeeds(withIntent(this.#layer, { path, from: origin }, move));
  }

  /** Has `make` build the new version under another name, then puts that in place. */
  #replace(path: string, make: (temporary: string) => Promise<void>): Promise<void> {
    const temporary = child(parentOf(path), this.#temporary);
    return withIntent(this.#layer, { path, temporary: this.#temporary }, async () => {
      await make(temporary);
      await this.#verify(path);
      await this.#source.rename(temporary, path);
    });
  }

  /** Removes whatever the source has at `path`. Each name is checked just before it goes. */
  async #remove(path: string): Promise<undefined> {
    await pace();
    const current = await this.#verify(path);
    if (current?.kind === "directory") {
      for (const { name } of await this.#source.list(path)) await this.#remove(child(path, name));
    }
    if (current) {
      await this.#rescueBorrowers(path);
      await withIntent(this.#layer, { path }, () => this.#source.remove(path));
    }
    await this.#noteAbsent(path);
  }

  /** What the source has at `path` now, unless that is a conflict. */
  async #verify(path: string): Promise<Stat | undefined> {
    const current = await this.#source.stat(path).catch(ignoreAbsence);
    const conflict = this.#options.force ? undefined : await this.#referee.check(path, current);
    if (conflict) throw new ConflictError([conflict]);
    return current;
  }

  /** Copies up the files that still borrow from `path`, which is about to lose its bytes. */
  async #rescueBorrowers(path: string, except?: Inode): Promise<void> {
    for (const inode of this.#borrowers.get(path) ?? []) {
      if (inode === except || inode.attributes.origin !== path || inode.slots.size === 0) continue;
      await Transaction.run(this.#layer, (draft) => draft.copyUp(inode));
    }
  }

  /** Tells the overlay that the source's `path` is now `inode`. */
  async #settle(path: string, inode: Inode): Promise<void> {
    const stat = await this.#source.stat(path);
    const { target, xattrs } = inode.attributes;
    const unset = { atime: undefined, mtime: undefined, altered: undefined };
    await Transaction.run(this.#layer, (draft) => {
      draft.set(path, { base: { ...stat, target }, inode });
      draft.update(inode, { ...unset, ...attributesOf(path, stat), xattrs });
    });
  }

  /** Tells the overlay that the source has nothing at `path`, and so nothing beneath it. */
  async #noteAbsent(path: string): Promise<void> {
    const slots = this.#layer.overlay.within([path]).filter((slot) => slot.base);
    if (slots.length === 0) return;
    await Transaction.run(this.#layer, (draft) => {
      for (const { path, inode } of slots) draft.set(path, { base: undefined, inode });
    });
  }
}

/** False if the source cannot take this shortcut. */
async function succeeds(shortcut: Promise<void>): Promise<boolean> {
  try {
    await shortcut;
    return true;
  } catch (error) {
    if (!hasCode(error, "EXDEV", "EMLINK")) ignoreRefusal(error);
    return false;
  }
}
