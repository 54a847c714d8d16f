import { FsError } from "../../fs/error.ts";
import type { Access, Handle, Kind, Stat } from "../../fs/tree.ts";
import { ROOT_ID } from "./protocol.ts";

export interface OpenFile {
  readonly node: Node;
  readonly handle: Handle;
  readonly access: Access;
}

const NONE: readonly OpenFile[] = [];

/**
 * One of the kernel's inodes. It stands for a name, so two names of one file are two nodes, and
 * what is done through each lands where its path says. It moves on to whatever file of the same
 * kind its name comes to mean, except while it is open: then its pages belong to that one file.
 */
export class Node {
  readonly id: number;
  readonly kind: Kind;
  /** Absent from the root, and from a node that has been removed through the mount. */
  parent: Node | undefined = undefined;
  name = "";
  children: Map<string, Node> | undefined = undefined;
  /** How many times the kernel has been given this node, less what it has forgotten. */
  lookups = 0;
  /** When the kernel was last told that the name means this node. */
  namedAt = 0;
  opens = NONE;
  /** Nonzero while the kernel reads and writes the host's file by itself. */
  backingId = 0;
  /** A mapping that was made by passthrough can go on changing the file after it has been closed. */
  mayBeMapped = false;

  /** The `Stat.id`, size and ctime that were seen last. */
  fileId = 0;
  size = 0;
  changedAt = 0;
  /** Whether the pages that the kernel holds are known to be of that version. */
  pagesCurrent = false;

  constructor(id: number, kind: Kind) {
    this.id = id;
    this.kind = kind;
  }

  get hasName(): boolean {
    return this.parent !== undefined || this.id === ROOT_ID;
  }

  /** Whether a lookup of its name would now give another node. It keeps its path, for when it is closed. */
  get isDisplaced(): boolean {
    return this.id !== ROOT_ID && this.parent?.children?.get(this.name) !== this;
  }

  displace(): void {
    if (!this.isDisplaced) this.parent?.children?.delete(this.name);
  }

  get path(): string {
    return this.id === ROOT_ID ? "/" : this.#prefix();
  }

  pathOf(name: string): string {
    return `${this.#prefix()}/${name}`;
  }

  canBe(stat: Stat): boolean {
    return stat.kind === this.kind && (stat.id === this.fileId || this.opens.length === 0);
  }

  /** Notes the file's present version, and returns whether it is a new one. */
  observe(stat: Stat): boolean {
    const changedAt = Number(stat.ctime);
    if (stat.id === this.fileId && stat.size === this.size && changedAt === this.changedAt) return false;
    this.fileId = stat.id;
    this.size = stat.size;
    this.changedAt = changedAt;
    this.pagesCurrent = false;
    return true;
  }

  #prefix(): string {
    if (this.id === ROOT_ID) return "";
    if (!this.parent) throw new FsError("ENOENT");
    return this.parent.pathOf(this.name);
  }
}

function place(node: Node, parent: Node, name: string): void {
  node.parent = parent;
  node.name = name;
  parent.children ??= new Map();
  parent.children.set(name, node);
}

const PAGE_SIZE = 1000;
const pageOf = (id: number): number => Math.floor(id / PAGE_SIZE);

/** The nodes that the kernel knows, by number and by parent and name. Numbers are never reused. */
export class NodeTable {
  /** In pages, since the garbage collector rereads the whole of any table that has changed. */
  readonly #pages = new Map<number, Map<number, Node>>([
    [0, new Map([[ROOT_ID, new Node(ROOT_ID, "directory")]])],
  ]);
  #lastId = ROOT_ID;

  get(id: number): Node {
    const node = this.#pages.get(pageOf(id))?.get(id);
    if (!node) throw new FsError("ESTALE");
    return node;
  }

  /** The node for a name that is about to be given to the kernel. */
  lookUp(parent: Node, name: string, stat: Stat): Node {
    let node = parent.children?.get(name);
    if (!node?.canBe(stat)) {
      node = new Node(++this.#lastId, stat.kind);
      this.#pages.getOrInsertComputed(pageOf(node.id), () => new Map()).set(node.id, node);
      place(node, parent, name);
    }
    node.lookups++;
    return node;
  }

  /** Whichever node had the new name is removed. */
  rename(node: Node | undefined, parent: Node, name: string): void {
    this.remove(parent.children?.get(name));
    node?.displace();
    if (node) place(node, parent, name);
  }

  remove(node: Node | undefined): void {
    node?.displace();
    if (node) node.parent = undefined;
  }

  forget(id: number, lookups: number): void {
    const node = this.#pages.get(pageOf(id))?.get(id);
    if (!node || id === ROOT_ID) return;
    node.lookups -= lookups;
    if (node.lookups > 0) return;
    node.displace();
    const page = this.#pages.get(pageOf(id));
    if (page?.delete(id) && page.size === 0) this.#pages.delete(pageOf(id));
  }
}
