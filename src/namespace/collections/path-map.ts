import { nameOf, parentOf } from "../../fs/path.ts";

interface Node<Value> {
  readonly path: string;
  readonly parent: Node<Value> | undefined;
  children?: Set<Node<Value>>;
  value?: Value | undefined;
}

/** A map from clean, absolute paths that can also give all that is beneath one, without a search. */
export class PathMap<Value> {
  readonly #nodes = new Map<string, Node<Value>>();

  get isEmpty(): boolean {
    return this.#nodes.size === 0;
  }

  get(path: string): Value | undefined {
    return this.#nodes.get(path)?.value;
  }

  set(path: string, value: Value): void {
    this.#node(path).value = value;
  }

  delete(path: string): void {
    let node = this.#nodes.get(path);
    if (node) node.value = undefined;
    for (; node && node.value === undefined && !node.children?.size; node = node.parent) {
      this.#nodes.delete(node.path);
      node.parent?.children?.delete(node);
    }
  }

  /** Whether there is a value at `path` or beneath it. */
  leadsTo(path: string): boolean {
    return this.#nodes.has(path);
  }

  /** The entries of `directory` that have a value, or lead to one. */
  namesIn(directory: string): string[] {
    return Array.from(this.#nodes.get(directory)?.children ?? [], ({ path }) => nameOf(path));
  }

  /** The paths that have a value. */
  keys(): string[] {
    return [...this.#nodes.values()].flatMap(({ path, value }) => (value === undefined ? [] : [path]));
  }

  /** The values at and beneath `path`, parents first. */
  within(path: string): Value[] {
    const top = this.#nodes.get(path);
    const nodes = top ? [top] : [];
    for (const { children = [] } of nodes) for (const next of children) nodes.push(next);
    return nodes.flatMap(({ value }) => (value === undefined ? [] : [value]));
  }

  #node(path: string): Node<Value> {
    const known = this.#nodes.get(path);
    if (known) return known;
    const parent = path === "/" ? undefined : this.#node(parentOf(path));
    const node: Node<Value> = { path, parent };
    this.#nodes.set(path, node);
    if (parent) parent.children = (parent.children ?? new Set()).add(node);
    return node;
  }
}
