/** Makes new versions under temporary names in the source, where one rename each puts them in place. */

import { processUser } from "../../async/caller.ts";
import { inBatches } from "../../async/concurrently.ts";
import { throwIfInterrupted } from "../../async/interrupt.ts";
import { syncFiles } from "../../durability.ts";
import { child, nameOf, parentOf } from "../../path.ts";
import type { Stat } from "../../tree.ts";
import type { CowState } from "../state.ts";
import { TEMPORARY_PREFIX } from "../storage/journal.ts";
import { ConflictError, wouldChangeHands } from "./conflict.ts";
import { byDepth, forEachPath } from "./for-each.ts";
import { giveAway, type NewFile } from "./give-away.ts";
import type { CommitPlan } from "./plan.ts";
import { mayTakeOver } from "./source-rights.ts";
import type { NamedSlot } from "./steps.ts";
import { type Inherited, inheritanceOf, writeOut } from "./write-out.ts";

/** Old and new versions need room side by side, so about this many bytes are replaced at a time. */
const MOST_REPLACED_BYTES = 256 * 1024 * 1024;

/** One file, or a new directory with all that is in it. */
export interface StagedTree {
  readonly path: string;
  readonly temporary: string;
  readonly files: Staged[];
  /** How many of them are still to be made. */
  missing: number;
}

interface Staged extends NewFile {
  readonly tree: StagedTree;
}

export class Staging {
  /** How every temporary name of this commit begins. */
  readonly prefix = `${TEMPORARY_PREFIX}${crypto.randomUUID()}-`;
  readonly #state: CowState;
  readonly #plan: CommitPlan;
  readonly #keepsOwners: boolean;
  readonly #onMade: () => void;
  readonly #inheritances = new Map<string, Promise<Inherited>>();
  #temporaries = 0;

  /** With `keepsOwners`, a file that does not get its owner and group is a conflict. */
  constructor(state: CowState, plan: CommitPlan, keepsOwners: boolean, onMade: () => void) {
    this.#state = state;
    this.#plan = plan;
    this.#keepsOwners = keepsOwners;
    this.#onMade = onMade;
  }

  temporaryBeside(path: string): string {
    return child(parentOf(path), `${this.prefix}${this.#temporaries++}`);
  }

  /** A directory that this commit makes passes on what it has inherited itself, until it is finished. */
  inheritedBy(path: string): Promise<Inherited> {
    return this.#inheritances.getOrInsertComputed(parentOf(path), (directory) =>
      this.#plan.current.get(directory)?.kind === "directory" || directory === "/"
        ? inheritanceOf(this.#state.source, directory)
        : this.inheritedBy(directory),
    );
  }

  /**
   * Calls `putInPlace` for each tree once it is whole and on disk. If some cannot be made, as on a
   * full disk, it still does so for those that were.
   */
  async copy(copies: readonly NamedSlot[], putInPlace: (tree: StagedTree) => Promise<void>): Promise<void> {
    if (copies.length === 0) return;
    for (const batch of this.#inBatches(this.#arrange(copies))) {
      try {
        await this.#makeAll(batch.flatMap(({ files }) => files));
      } finally {
        throwIfInterrupted();
        const whole = batch.filter(({ missing }) => missing === 0);
        const made = whole.flatMap(({ files }) => files);
        if (this.#keepsOwners) await this.#checkOwners(made);
        const temporaries = made.map(({ temporary }) => temporary);
        await syncFiles(this.#state.source, temporaries);
        await forEachPath(whole, putInPlace);
      }
    }
  }

  /** What the plan could not foresee, as on a server. A directory gets its owner later. */
  async #checkOwners(made: readonly Staged[]): Promise<void> {
    const own = processUser();
    const doubtful = made.filter(({ path, inode: { kind, attributes } }) => {
      const { uid, gid } = attributes;
      if (kind === "directory" || (uid ?? gid) === undefined || mayTakeOver(attributes)) return false;
      // A new file of the user's own belongs to whoever the source gives new files to.
      return this.#plan.current.get(path) || (uid ?? own.uid) !== own.uid || (gid ?? own.gid) !== own.gid;
    });
    const stats = await inBatches(doubtful, ({ temporary }) => this.#state.source.stat(temporary));
    const conflicts = doubtful.flatMap(({ path, inode }, index) => {
      const [stat, current] = [stats[index] as Stat, this.#plan.current.get(path)];
      const isLost = (id: "uid" | "gid"): boolean =>
        stat[id] !== (inode.attributes[id] ?? stat[id]) && stat[id] !== current?.[id];
      if (isLost("uid")) return wouldChangeHands(path, "owner");
      return isLost("gid") ? wouldChangeHands(path, "group") : [];
    });
    if (conflicts.length > 0) throw new ConflictError(conflicts);
  }

  #arrange(copies: readonly NamedSlot[]): StagedTree[] {
    const trees: StagedTree[] = [];
    const directories = new Map<string, Staged>();
    for (const { path, inode } of copies) {
      const directory = directories.get(parentOf(path));
      const temporary = directory ? child(directory.temporary, nameOf(path)) : this.temporaryBeside(path);
      const tree = directory?.tree ?? { path, temporary, files: [], missing: 0 };
      const staged = { path, inode, temporary, tree };
      tree.missing = tree.files.push(staged);
      if (!directory) trees.push(tree);
      if (inode.kind === "directory") directories.set(path, staged);
    }
    return trees;
  }

  *#inBatches(trees: readonly StagedTree[]): Generator<StagedTree[]> {
    let batch: StagedTree[] = [];
    let bytes = 0;
    for (const tree of trees) {
      batch.push(tree);
      bytes += this.#plan.current.get(tree.path)?.size ?? 0;
      if (bytes < MOST_REPLACED_BYTES) continue;
      yield batch;
      [batch, bytes] = [[], 0];
    }
    yield batch;
  }

  async #makeAll(all: readonly Staged[]): Promise<void> {
    const { directories = [], files = [] } = Object.groupBy(all, ({ inode }) =>
      inode.kind === "directory" ? "directories" : "files",
    );
    const onMade = ({ tree }: Staged): void => {
      tree.missing--;
      this.#onMade();
    };
    const write = async (staged: Staged): Promise<void> => {
      await writeOut(this.#state, staged.temporary, staged.inode, await this.inheritedBy(staged.path));
      onMade(staged);
    };
    for (const level of byDepth(directories)) await forEachPath(level, write);
    await forEachPath(await giveAway(this.#state, files, onMade), write);
  }
}
