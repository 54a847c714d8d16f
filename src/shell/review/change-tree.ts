/** Changes as a tree of directories, each with totals, for `changes --stat` and the review screen. */
import { pace } from "../../fs/async/pace.ts";
import type { FileChange } from "../../fs/cow/index.ts";
import { parentOf } from "../../fs/path.ts";
import { inBytes } from "../sizes.ts";
import { findLinkedDotfiles } from "./linked-dotfiles.ts";
import type { Review } from "./screen.ts";
import { warningFor } from "./warnings.ts";

/** Few enough that a key which is pressed meanwhile does not wait. */
const FILES_AT_A_TIME = 1000;

/** Of a node and all beneath it. */
export class Totals {
  A = 0;
  M = 0;
  D = 0;
  directories = 0;
  bytes = 0;
  warnings = 0;
  conflicts = 0;

  get count(): number {
    return this.A + this.M + this.D;
  }

  add(other: Totals): this {
    for (const key of Object.keys(this) as Counter[]) this[key] += other[key];
    return this;
  }
}

type Counter = Exclude<keyof Totals, "count" | "add">;

export class ChangeNode {
  readonly path: string;
  readonly parent: ChangeNode | undefined;
  readonly children: ChangeNode[] = [];
  readonly totals = new Totals();
  /** Absent from a directory that only has changes inside. */
  change: FileChange | undefined;
  warning: string | undefined;
  conflict: string | undefined;

  constructor(path: string, parent: ChangeNode | undefined) {
    this.path = path;
    this.parent = parent;
    parent?.children.push(this);
  }

  get isDirectory(): boolean {
    // A file that has replaced a directory has that directory's deleted entries beneath it.
    return this.change ? this.change.kind === "directory" : this.children.length > 0;
  }

  /** It was added with all that is in it, or deleted so. */
  get isWhole(): boolean {
    const status = this.change?.status;
    return status !== undefined && status !== "M" && this.totals[status] === this.totals.count;
  }

  count(counter: Counter, amount: number = 1): void {
    for (let node: ChangeNode | undefined = this; node; node = node.parent) node.totals[counter] += amount;
  }
}

export class ChangeTree {
  readonly root = new ChangeNode("/", undefined);
  readonly #nodes = new Map([["/", this.root]]);

  constructor(changes: readonly FileChange[]) {
    for (const change of changes) {
      const node = this.#nodeFor(change.path);
      node.change = change;
      node.count(change.status);
      if (change.kind === "directory") node.count("directories");
      this.#warn(node, warningFor(change));
    }
  }

  get(path: string): ChangeNode | undefined {
    return this.#nodes.get(path);
  }

  /** Adds the sizes and the last warnings, at the cost of a look at each file. Another session's changes get their modes only now. */
  async measure(review: Pick<Review, "measure">): Promise<void> {
    const files = [...this.#nodes.values()].flatMap(({ change }) =>
      change?.kind === "file" && change.status !== "D" ? [change] : [],
    );
    const dotfilesAt = await findLinkedDotfiles();
    for (let start = 0; start < files.length; start += FILES_AT_A_TIME) {
      await pace();
      const batch = files.slice(start, start + FILES_AT_A_TIME);
      const measures = await review.measure(batch);
      for (const [index, change] of batch.entries()) {
        const { size = 0, mode = 0 } = measures[index] ?? {};
        const node = this.#nodeFor(change.path);
        node.count("bytes", size);
        if (mode !== change.mode) this.#warn(node, warningFor({ ...change, mode }));
        for (const path of dotfilesAt(change.path)) this.#warn(node, warningFor({ ...change, path }));
      }
    }
  }

  /** Whether it holds these changes and no others, going by path and status. */
  hasJust(changes: readonly FileChange[]): boolean {
    const has = ({ path, status }: FileChange): boolean => this.get(path)?.change?.status === status;
    return changes.length === this.root.totals.count && changes.every(has);
  }

  /** A conflict can be at a name that has no change: one that appeared in a deleted directory. */
  markConflicts(conflicts: ReadonlyMap<string, string>): void {
    for (const [path, reason] of conflicts) {
      const node = this.#nodeFor(path);
      if (!node.conflict) node.count("conflicts");
      node.conflict = reason;
    }
  }

  #warn(node: ChangeNode, warning: string | undefined): void {
    if (warning === undefined) return;
    if (!node.warning) node.count("warnings");
    node.warning = warning;
  }

  #nodeFor(path: string): ChangeNode {
    return this.#nodes.getOrInsertComputed(path, () => new ChangeNode(path, this.#nodeFor(parentOf(path))));
  }
}

export const plural = (count: number, one: string, many: string = `${one}s`): string =>
  `${count} ${count === 1 ? one : many}`;

/** For example "12 files, 3 directories, 1.5 MiB". `own` is the number of directories not to count. */
export function describeContents({ count, directories, bytes }: Totals, own: number): string {
  const [files, inside] = [count - directories, directories - own];
  return [
    files > 0 && plural(files, "file"),
    inside > 0 && plural(inside, "directory", "directories"),
    bytes > 0 && inBytes(bytes),
  ]
    .filter(Boolean)
    .join(", ");
}

/** For example "12 added, 1 deleted". */
export const describeStatuses = ({ A, M, D }: Totals): string =>
  [A > 0 && `${A} added`, M > 0 && `${M} modified`, D > 0 && `${D} deleted`].filter(Boolean).join(", ");

export const describeTotals = (totals: Totals): string =>
  describeStatuses(totals) + (totals.bytes > 0 ? `; ${inBytes(totals.bytes)}` : "");
