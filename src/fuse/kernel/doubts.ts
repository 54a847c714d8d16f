/**
 * A program can walk a stale dentry just before it is dropped, and its request reach us just after.
 * If the node has another path by then, a change would land on a file that the program never named.
 * So for a while each thread's first change there gets ESTALE, on which the kernel walks afresh.
 */
import type { Node } from "./node.ts";

const DOUBT_MS = 2000;

export class Doubts {
  /** For each node, the threads that have been sent to walk afresh since it lost a name. */
  readonly #doubted = new Map<Node, { readonly until: number; readonly cleared: Set<number> }>();

  get isEmpty(): boolean {
    return this.#doubted.size === 0;
  }

  /** Call when a name has stopped leading to a node that lives on under another. */
  add(node: Node): void {
    this.#doubted.delete(node);
    this.#doubted.set(node, { until: performance.now() + DOUBT_MS, cleared: new Set() });
  }

  /** Whether `thread` may have come to `node` by a name that is no more. */
  concern(node: Node | undefined, thread: number): boolean {
    for (const [oldest, { until }] of this.#doubted) {
      if (until > performance.now()) break;
      this.#doubted.delete(oldest);
    }
    for (let above = node; above; above = above.parent) {
      if (this.#doubted.get(above)?.cleared.has(thread) === false) return true;
    }
    return false;
  }

  /** Call when `thread` is answered ESTALE. */
  clear(thread: number): void {
    for (const { cleared } of this.#doubted.values()) cleared.add(thread);
  }
}
