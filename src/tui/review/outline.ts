/** The rows of the review's tree: which directories are open, and where the cursor is. */
import { isWithin } from "../../fs/path.ts";
import { type ChangeNode, ChangeTree } from "../../shell/review/change-tree.ts";
import type { Key } from "../terminal/keys.ts";

export interface OutlineRow {
  readonly node: ChangeNode;
  readonly depth: number;
  /** The directory from which the row's name starts. Undefined in the first row. */
  readonly above: ChangeNode | undefined;
}

/** A directory that has only gained files starts closed if it has gained more than this. */
const MOST_OPEN_ADDITIONS = 8;

/** A chain of directories that only lead to one another shares a row. */
function endOfChain(node: ChangeNode): ChangeNode {
  const [only, other] = node.children;
  return only && !other && !node.change && !node.conflict ? endOfChain(only) : node;
}

export class Outline {
  tree = new ChangeTree([]);
  rows: readonly OutlineRow[] = [];
  selected = 0;
  readonly #cwd: string;
  /** The directories that the user has opened or closed. */
  readonly #opened = new Map<string, boolean>();

  constructor(cwd: string) {
    this.#cwd = cwd;
  }

  get node(): ChangeNode | undefined {
    return this.rows[this.selected]?.node;
  }

  /** The cursor stays on its path if that is still there, and otherwise on its row. */
  show(tree: ChangeTree): void {
    const path = this.node?.path;
    this.tree = tree;
    const rows: OutlineRow[] = [];
    const visit = (first: ChangeNode, depth: number): void => {
      const node = endOfChain(first);
      rows.push({ node, depth, above: first.parent });
      if (this.isOpen(node)) for (const child of node.children) visit(child, depth + 1);
    };
    if (tree.root.totals.count > 0) visit(tree.root, 0);
    this.rows = rows;
    const index = rows.findIndex(({ node }) => node.path === path);
    this.#select(index < 0 ? this.selected : index);
  }

  isOpen({ path, totals, isWhole, children }: ChangeNode): boolean {
    if (children.length === 0) return false;
    const isBulk = totals.A === totals.count && totals.A > MOST_OPEN_ADDITIONS;
    const isTop = totals.count === this.tree.root.totals.count;
    return this.#opened.get(path) ?? (!isWhole && (!isBulk || isTop || isWithin(path, this.#cwd)));
  }

  /** `page` is the number of rows that show. */
  press(key: Key, page: number): void {
    const { node } = this;
    const step = stepOf(key, page);
    if (!node) return;
    if (step) this.#select(this.selected + step);
    else if (key.name === "tab") this.#nextFlagged(node);
    else if (key.name === "right") this.#setOpen(node, true);
    else if (key.name === "enter") this.#setOpen(node, !this.isOpen(node));
    else if (key.name === "left" && this.isOpen(node)) this.#setOpen(node, false);
    else if (key.name === "left") this.#goTo(this.rows[this.selected]?.above);
  }

  #nextFlagged(current: ChangeNode): void {
    const flagged = [...flaggedIn(this.tree.root)];
    const next = flagged[(flagged.indexOf(current) + 1) % flagged.length];
    for (let above = next?.parent; above; above = above.parent) this.#opened.set(above.path, true);
    this.show(this.tree);
    this.#goTo(next);
  }

  #setOpen({ path }: ChangeNode, isOpen: boolean): void {
    this.#opened.set(path, isOpen);
    this.show(this.tree);
  }

  #goTo(wanted: ChangeNode | undefined): void {
    if (wanted) this.#select(this.rows.findIndex(({ node }) => node === wanted));
  }

  #select(index: number): void {
    this.selected = clamped(index, this.rows.length - 1);
  }
}

function* flaggedIn(node: ChangeNode): Generator<ChangeNode> {
  if (node.totals.warnings + node.totals.conflicts === 0) return;
  if (node.warning || node.conflict) yield node;
  for (const child of node.children) yield* flaggedIn(child);
}

/** How many rows a key moves by, if it is one that moves. */
export function stepOf({ name }: Pick<Key, "name">, page: number): number | undefined {
  const steps = { up: -1, down: 1, "page-up": -page, "page-down": page, home: -Infinity, end: Infinity };
  return steps[name as keyof typeof steps];
}

export const clamped = (index: number, last: number): number => Math.max(0, Math.min(index, last));
