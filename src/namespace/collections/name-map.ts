/**
 * A map from names that never changes: `set` and `delete` give a new one, which shares all but a
 * few nodes with the old. It is a treap, a search tree by name that random priorities keep shallow.
 * A library of such collections would be a quarter of all that a one-liner loads.
 */

interface Node<Value> {
  readonly name: string;
  readonly value: Value;
  /** No lower than either child's. */
  readonly priority: number;
  readonly left: Link<Value>;
  readonly right: Link<Value>;
}

type Link<Value> = Node<Value> | undefined;

/** Iterates in name order, and no further than it is asked to. */
export class NameMap<Value extends object> {
  readonly #root: Link<Value>;
  readonly size: number;

  constructor(root: Link<Value> = undefined, size: number = 0) {
    this.#root = root;
    this.size = size;
  }

  get(name: string): Value | undefined {
    let node = this.#root;
    while (node && node.name !== name) node = name < node.name ? node.left : node.right;
    return node?.value;
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  set(name: string, value: Value): NameMap<Value> {
    return new NameMap(put(this.#root, name, value), this.has(name) ? this.size : this.size + 1);
  }

  delete(name: string): NameMap<Value> {
    return this.has(name) ? new NameMap(remove(this.#root, name), this.size - 1) : this;
  }

  *keys(): Generator<string> {
    for (const { name } of inOrder(this.#root)) yield name;
  }

  *values(): Generator<Value> {
    for (const { value } of inOrder(this.#root)) yield value;
  }

  *[Symbol.iterator](): Generator<[string, Value]> {
    for (const { name, value } of inOrder(this.#root)) yield [name, value];
  }
}

function put<Value>(node: Link<Value>, name: string, value: Value): Node<Value> {
  if (!node) return { name, value, priority: Math.random(), left: undefined, right: undefined };
  if (name === node.name) return { ...node, value };
  if (name < node.name) {
    const left = put(node.left, name, value);
    return left.priority > node.priority
      ? { ...left, right: { ...node, left: left.right } }
      : { ...node, left };
  }
  const right = put(node.right, name, value);
  return right.priority > node.priority
    ? { ...right, left: { ...node, right: right.left } }
    : { ...node, right };
}

function remove<Value>(node: Link<Value>, name: string): Link<Value> {
  if (!node) return undefined;
  if (name === node.name) return join(node.left, node.right);
  return name < node.name
    ? { ...node, left: remove(node.left, name) }
    : { ...node, right: remove(node.right, name) };
}

/** Every name in `left` comes before every name in `right`. */
function join<Value>(left: Link<Value>, right: Link<Value>): Link<Value> {
  if (!left || !right) return left ?? right;
  return left.priority > right.priority
    ? { ...left, right: join(left.right, right) }
    : { ...right, left: join(left, right.left) };
}

function* inOrder<Value>(root: Link<Value>): Generator<Node<Value>> {
  const above: Node<Value>[] = [];
  for (let next = root; ; ) {
    for (; next; next = next.left) above.push(next);
    const node = above.pop();
    if (!node) return;
    yield node;
    next = node.right;
  }
}
