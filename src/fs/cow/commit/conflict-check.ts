/** Whether committing a path would undo something that was done to the source meanwhile. */
import { concurrently, inBatches } from "../../async/concurrently.ts";
import { child, parentOf } from "../../path.ts";
import { PROTECTING_FLAGS } from "../../posix/index.ts";
import type { Stat, Tree } from "../../tree.ts";
import { type Baseline, matchesBaseline } from "../baseline.ts";
import { type Inode, type Slot, sourcePathsOf } from "../inode.ts";
import type { Selection } from "../selection.ts";
import type { CowState } from "../state.ts";
import { alreadyHolds } from "./already-holds.ts";
import { isAppend } from "./append.ts";
import { type Conflict, holdsHiddenFile } from "./conflict.ts";
import { liftable } from "./liftable.ts";
import { findMountConflicts } from "./mounts.ts";
import { findUnionConflicts, isLeftOver, statUnlessUncovered } from "./unions.ts";

/** What has become of a file's bytes. */
type Loss = Omit<Conflict, "path">;

const GONE_FROM_SOURCE: Loss = { reason: "its contents were removed from the source", forcible: false };
const GONE_FROM_STORAGE: Loss = {
  reason: "its contents were removed from the layer's storage",
  forcible: false,
};
/** A power cut can also keep a program's truncation, and lose the journal's line about it. */
const CUT_SHORT: Loss = { reason: "was cut short in the layer's storage", forcible: true };

export class ConflictCheck {
  /** The changes that were selected and can be committed alone, and the directories that they need. */
  readonly slots: readonly Slot[];
  readonly #state: CowState;
  readonly #view: Tree;
  readonly #selection: Selection;
  readonly #stats = new Map<string, Promise<Stat | undefined>>();
  /** By directory of the source, whether it is the layer's own directory or lies in it. */
  readonly #inStorage = new Map<string, Promise<boolean>>();
  #storageId: Promise<number> | undefined;

  constructor(state: CowState, view: Tree, selection: Selection) {
    this.#state = state;
    this.#view = view;
    this.#selection = selection;
    const slots = new Set<Slot>();
    const include = (slot: Slot | undefined): void => {
      if (!slot || slots.has(slot)) return;
      if (slot.inode) include(slot.parent);
      slots.add(slot);
    };
    for (const slot of selection.slots) {
      // A directory cannot go while something in it is to be left alone.
      const mustStay = selection.partial.has(slot) && slot.inode?.kind !== "directory";
      if (slot.status && !mustStay) include(slot);
    }
    this.slots = [...slots];
  }

  /** What the source had at `path` when that was first asked. */
  sourceStat(path: string): Promise<Stat | undefined> {
    return this.#stats.getOrInsertComputed(path, async () => {
      if (path !== "/" && (await this.sourceStat(parentOf(path)))?.kind !== "directory") return undefined;
      return statUnlessUncovered(this.#state, path);
    });
  }

  /** The conflicts at the slots, and at the names that would go with the directories among them. */
  async findAll(): Promise<Conflict[]> {
    const { contents, source, storage } = this.#state;
    // A data file that this process has made or used is known to be there.
    const files = this.slots.flatMap(({ inode }) =>
      inode?.kind === "file" && inode.isGivenAway === undefined ? inode : [],
    );
    const stats = await inBatches(files, (inode) => contents.stat(inode));
    const lost = new Map<Inode, Loss>();
    for (const [index, inode] of files.entries()) {
      const size = stats[index]?.size;
      if (size === undefined)
        lost.set(inode, inode.data === undefined ? GONE_FROM_SOURCE : GONE_FROM_STORAGE);
      else if (inode.data !== undefined && size < storage.vouchedSize(inode.data)) lost.set(inode, CUT_SHORT);
    }
    // Nothing in a new directory can conflict if the source has no directory there.
    const absent = new Set<Slot | undefined>();
    await concurrently(
      this.slots.filter(({ inode, base }) => inode?.kind === "directory" && !base),
      async (slot) => (await this.sourceStat(slot.path)) || absent.add(slot),
    );
    const doubtful = this.slots.filter(
      (slot) => !absent.has(slot.parent) || (slot.inode && lost.has(slot.inode)),
    );
    const own = await concurrently(doubtful, (slot) => this.#findAt(slot, lost));
    const sourceStat = (path: string): Promise<Stat | undefined> => this.sourceStat(path);
    return [
      ...(await findMountConflicts(source, this.#view, this.slots, sourceStat)),
      ...own.flat(),
      ...(source.layers ? await findUnionConflicts(source.layers, this.slots, sourceStat) : []),
    ];
  }

  async #findAt(slot: Slot, lost: ReadonlyMap<Inode, Loss>): Promise<Conflict[]> {
    const { path, inode } = slot;
    const { source, overlay } = this.#state;
    const current = await this.sourceStat(path);
    const loss = inode && lost.get(inode);
    const conflict =
      (await this.#ownStorage(path, current)) ??
      (loss && { path, ...loss }) ??
      (await this.#findProtection(slot, current)) ??
      (await this.check(path, current));
    if (conflict) return [conflict];
    if (current?.kind !== "directory" || inode?.kind === "directory") return [];
    const inside = (await source.list(path)).map(({ name }) => child(path, name)).sort();
    const newcomers = inside.filter((entry) => !overlay.get(entry));
    if (newcomers.some((entry) => this.#selection.isException(entry))) return [holdsHiddenFile(path)];
    const areLeftOver = await concurrently(newcomers, (entry) => isLeftOver(this.#state, entry));
    return newcomers
      .filter((_, index) => !areLeftOver[index])
      .map((entry) => ({ path: entry, reason: "appeared in the source", forcible: true }));
  }

  /** Whether the change will be appended to the source's file. */
  async isAppend(slot: Slot, current: Stat | undefined): Promise<boolean> {
    return isAppend(slot, current) && (await this.#isProtected(slot, current));
  }

  /** As `check`, before an append. Nothing could take back what someone else has appended. */
  async checkAppend(path: string, current: Stat): Promise<Conflict | undefined> {
    const conflict = await this.check(path, current);
    return conflict && { path, reason: "is append-only, and changed in the source", forcible: false };
  }

  /** A flag of chattr(1) that would stop the commit. Attributes are set in place, which no directory can forbid. */
  async #findProtection(slot: Slot, current: Stat | undefined): Promise<Conflict | undefined> {
    const { path, parent, inode } = slot;
    const directory = await this.sourceStat(parentOf(path));
    if (!current?.flags && !directory?.flags) return undefined;
    if (current && (await this.isAppend(slot, current))) return this.checkAppend(path, current);
    const staysInPlace =
      inode?.kind === "directory"
        ? current?.kind === "directory"
        : inode && sourcePathsOf(inode.attributes).includes(path);
    if (staysInPlace || (!inode && !current)) return undefined;
    if (await this.#isProtected(slot, current))
      return { path, reason: "is immutable or append-only", forcible: false };
    if (!parent || !(await this.#isProtected(parent, directory))) return undefined;
    return { path, reason: "is in an immutable or append-only directory", forcible: false };
  }

  /** A read-only layer's file is shadowed and not changed, whatever its flags. */
  async #isProtected(slot: Slot, current: Stat | undefined): Promise<boolean> {
    const flags = (current?.flags ?? 0) & PROTECTING_FLAGS & ~liftable(this.#selection, slot, current);
    return flags !== 0 && !(await this.#state.source.layers?.winnerAt(slot.path))?.isReadOnly;
  }

  /** `current` is what the source has at `path` now. */
  async check(path: string, current: Stat | undefined): Promise<Conflict | undefined> {
    const { base, inode, status } = this.#state.overlay.get(path) ?? {};
    const conflict = (reason: string): Conflict => ({ path, reason, forcible: true });
    if (!current) return base && base.kind === inode?.kind ? conflict("removed from the source") : undefined;
    if (!status && current.kind === inode?.kind) return undefined;
    const { source } = this.#state;
    if (base && (await matchesBaseline(source, path, current, base))) return undefined;
    if (inode && (await alreadyHolds(source, this.#view, { path, current, base, wanted: inode.attributes })))
      return undefined;
    if (base && !inode && (await this.#keepsAttributesElsewhere(path, current, base))) return undefined;
    if (!base && !inode && (await isLeftOver(this.#state, path))) return undefined;
    return conflict(base ? "changed in the source" : "appeared in the source");
  }

  /** Whether only the attributes of a removed name have changed, and the file keeps them under another. */
  async #keepsAttributesElsewhere(path: string, current: Stat, base: Baseline): Promise<boolean> {
    const { source, overlay, hardLinks } = this.#state;
    const { mode, uid, gid } = current;
    const contents = { ...base, mode, uid, gid, acls: undefined, xattrs: undefined };
    if (base.links < 2 || !(await matchesBaseline(source, path, current, contents))) return false;
    return (await hardLinks.othersOf(path, current)).some((other) => !overlay.get(other)?.status);
  }

  /** A layer over the home directory has its own directory in its source, and must not commit over it. */
  async #ownStorage(path: string, current: Stat | undefined): Promise<Conflict | undefined> {
    if (!(await this.#isInStorage(current?.kind === "directory" ? path : parentOf(path)))) return undefined;
    return { path, reason: "holds this layer's own changes", forcible: false };
  }

  #isInStorage(directory: string): Promise<boolean> {
    return this.#inStorage.getOrInsertComputed(directory, async () => {
      if (directory !== "/" && (await this.#isInStorage(parentOf(directory)))) return true;
      this.#storageId ??= this.#state.storage.files.stat("/").then(({ id }) => id);
      return (await this.#storageId) === (await this.sourceStat(directory))?.id;
    });
  }
}
