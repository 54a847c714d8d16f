/** Whether committing a path would undo something that was done to the source meanwhile. */

import { pace } from "../async/pace.ts";
import { ignoreAbsence } from "../error.ts";
import { child, parentOf } from "../path.ts";
import type { Stat, Tree } from "../tree.ts";
import { digestOf, matchesBaseline } from "./baseline.ts";
import type { Attributes } from "./inode.ts";
import { OWNER_BITS } from "./permissions.ts";
import type { CowState } from "./state.ts";

export interface Conflict {
  readonly path: string;
  readonly reason: string;
  /** False when the path can only be discarded. */
  readonly forcible: boolean;
}

/** A commit stopped before it touched any of these. */
export class ConflictError extends Error {
  readonly conflicts: readonly Conflict[];

  constructor(conflicts: readonly Conflict[]) {
    super(conflicts.map(({ path, reason }) => `${path}: ${reason}`).join("; "));
    this.conflicts = conflicts;
  }
}

export class ConflictCheck {
  readonly #layer: CowState;
  readonly #view: Tree;
  /** By directory of the source, whether it is the scratch directory or lies in it. */
  readonly #inScratch = new Map<string, Promise<boolean>>();

  constructor(layer: CowState, view: Tree) {
    this.#layer = layer;
    this.#view = view;
  }

  /** The conflicts at `paths`, and at the names that would go with the directories among them. */
  async findAll(paths: readonly string[]): Promise<Conflict[]> {
    const { source, overlay } = this.#layer;
    const conflicts: Conflict[] = [];
    for (const path of paths) {
      await pace();
      const current = await source.stat(path).catch(ignoreAbsence);
      const conflict =
        (await this.#ownStorage(path, current)) ??
        (await this.#lostBytes(path)) ??
        (await this.check(path, current));
      if (conflict) conflicts.push(conflict);
      const directoryGoes = current?.kind === "directory" && overlay.get(path)?.inode?.kind !== "directory";
      if (conflict || !directoryGoes) continue;
      const inside = (await source.list(path)).map(({ name }) => child(path, name)).sort();
      for (const newcomer of inside.filter((entry) => !overlay.get(entry))) {
        conflicts.push({ path: newcomer, reason: "appeared in the source", forcible: true });
      }
    }
    return conflicts;
  }

  /** `current` is what the source has at `path` now. */
  async check(path: string, current: Stat | undefined): Promise<Conflict | undefined> {
    const { base, inode, status } = this.#layer.overlay.get(path) ?? {};
    const conflict = (reason: string): Conflict => ({ path, reason, forcible: true });
    if (!current) return base && base.kind === inode?.kind ? conflict("removed from the source") : undefined;
    if (!status && current.kind === inode?.kind) return undefined;
    if (base && (await matchesBaseline(this.#layer.source, path, current, base))) return undefined;
    if (inode && (await this.#alreadyHolds(path, current, inode.attributes))) return undefined;
    return conflict(base ? "changed in the source" : "appeared in the source");
  }

  /** Whether the source is as the view wants it, as it is where an interrupted commit got to. */
  async #alreadyHolds(path: string, current: Stat, wanted: Attributes): Promise<boolean> {
    const { source } = this.#layer;
    if (current.kind !== wanted.kind) return false;
    if (current.kind === "symlink") return (await source.readlink(path)) === wanted.target;
    // A commit makes a directory with all of the owner's bits, and narrows them last.
    if (current.kind === "directory") return (current.mode | OWNER_BITS) === (wanted.mode | OWNER_BITS);
    if (current.mode !== wanted.mode) return false;
    if (current.kind !== "file") return current.rdev === wanted.rdev;
    if (wanted.origin === path) return current.mtime === (wanted.mtime ?? current.mtime);
    if (current.size !== (await this.#view.stat(path)).size) return false;
    const digest = await digestOf(source, path);
    return digest !== undefined && digest === (await digestOf(this.#view, path));
  }

  /** A layer over the home directory has its scratch directory in its source, and must not commit over it. */
  async #ownStorage(path: string, current: Stat | undefined): Promise<Conflict | undefined> {
    if (!(await this.#isInScratch(current?.kind === "directory" ? path : parentOf(path)))) return undefined;
    return { path, reason: "holds this layer's own changes", forcible: false };
  }

  #isInScratch(directory: string): Promise<boolean> {
    const { source, scratch } = this.#layer;
    return this.#inScratch.getOrInsertComputed(directory, async () => {
      if (directory !== "/" && (await this.#isInScratch(parentOf(directory)))) return true;
      return (await source.stat(directory).catch(ignoreAbsence))?.id === (await scratch.stat("/")).id;
    });
  }

  async #lostBytes(path: string): Promise<Conflict | undefined> {
    const inode = this.#layer.overlay.get(path)?.inode;
    if (inode?.attributes.origin === undefined || (await this.#layer.contents.stat(inode))) return undefined;
    return { path, reason: "its contents were removed from the source", forcible: false };
  }
}
