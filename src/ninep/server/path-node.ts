import { FsError } from "../../fs/error.ts";
import { child } from "../../fs/path.ts";
import type { Handle, Tree } from "../../fs/tree.ts";

/**
 * A name that fids stand on. Trees know only paths, so the server keeps the names in use as a tree
 * of nodes, shared by all connections. A rename moves a node, and every fid at or beneath it
 * follows. A removal cuts one off, so that its fids never reach a newer file of the same name.
 */
export class PathNode {
  readonly tree: Tree;
  #parent: PathNode | undefined;
  #name = "";
  #path: string | undefined = "/";
  #children: Map<string, PathNode> | undefined;
  #handles: Set<Handle> | undefined;
  /** Fids, requests and children. At zero the node is forgotten. */
  #holds = 1;
  #moving: Promise<unknown> | undefined;

  /** The root of `tree`. */
  constructor(tree: Tree) {
    this.tree = tree;
  }

  get path(): string {
    if (this.#path === undefined) throw new FsError("ENOENT", "file has been removed");
    return this.#path;
  }

  get removed(): boolean {
    return this.#path === undefined;
  }

  get name(): string {
    return this.#name || "/";
  }

  get parent(): PathNode | undefined {
    return this.#parent;
  }

  /** The files that are open here, which are all that is left of a removed one. */
  get handles(): Set<Handle> {
    this.#handles ??= new Set();
    return this.#handles;
  }

  /** A rename in progress, during which this node's path is neither the old one nor the new. */
  get unsettled(): Promise<unknown> | undefined {
    for (let node: PathNode | undefined = this; node; node = node.#parent) {
      if (node.#moving) return node.#moving;
    }
    return undefined;
  }

  hold(): PathNode {
    this.#holds++;
    return this;
  }

  release(): void {
    for (let node: PathNode | undefined = this; node && --node.#holds === 0; ) node = node.#detach();
  }

  /** The node of `name` in this directory, held. */
  enter(name: string): PathNode {
    const path = child(this.path, name);
    const known = this.#children?.get(name);
    if (known) return known.hold();
    const node = new PathNode(this.tree);
    node.#attach(this, name);
    node.#path = path;
    return node;
  }

  async remove(): Promise<void> {
    if (!this.#parent && !this.removed) throw new FsError("EBUSY", "cannot remove the root");
    await this.tree.remove(this.path);
    this.#cutOff();
  }

  /** The caller holds `directory` until this settles. */
  async rename(directory: PathNode, name: string): Promise<void> {
    if (directory.tree !== this.tree) throw new FsError("EXDEV");
    if (!this.#parent && !this.removed) throw new FsError("EBUSY", "cannot rename the root");
    const renamed = this.tree
      .rename(this.path, child(directory.path, name))
      .then(() => this.#move(directory, name));
    const moving = renamed.catch(() => {});
    this.#moving = moving;
    await moving;
    if (this.#moving === moving) this.#moving = undefined;
    return renamed;
  }

  #move(directory: PathNode, name: string): void {
    const replaced = directory.#children?.get(name);
    if (replaced === this) return;
    if (replaced) replaced.#cutOff();
    // Changes made behind the server's back can allow a rename that would tie the nodes in a loop.
    if (directory.#isWithin(this)) {
      this.#cutOff();
      return;
    }
    const former = this.#detach();
    this.#attach(directory, name);
    former?.release();
    this.#repath();
  }

  #isWithin(ancestor: PathNode): boolean {
    let node: PathNode | undefined = this;
    while (node && node !== ancestor) node = node.#parent;
    return node !== undefined;
  }

  #cutOff(): void {
    this.#detach()?.release();
    this.#repath();
  }

  #attach(parent: PathNode, name: string): void {
    this.#parent = parent.hold();
    this.#name = name;
    parent.#children ??= new Map();
    parent.#children.set(name, this);
  }

  /** Returns the former parent, whose hold is now the caller's to release. */
  #detach(): PathNode | undefined {
    const parent = this.#parent;
    if (parent) parent.#children?.delete(this.#name);
    this.#parent = undefined;
    return parent;
  }

  #repath(): void {
    const pending: PathNode[] = [this];
    for (const node of pending) {
      const above = node.#parent ? node.#parent.#path : undefined;
      node.#path = above === undefined ? undefined : child(above, node.#name);
      for (const each of node.#children?.values() ?? []) pending.push(each);
    }
  }
}
