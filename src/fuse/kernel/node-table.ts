import { FsError } from "../../fs/error.ts";
import { namesOf } from "../../fs/path.ts";
import { now } from "../../fs/time.ts";
import type { Kind, Stat } from "../../fs/tree.ts";
import { Doubts } from "./doubts.ts";
import { type Dentry, Directory, isSpecial, Node, RootDirectory } from "./node.ts";
import { ROOT_ID } from "./protocol.ts";

const PAGE_SIZE = 32;

/** Nodes by a number, of which neighbours are mostly in use too. It takes a quarter of a Map's memory. */
class NodeMap {
  readonly #pages = new Map<number, (Node | undefined)[]>();

  get(key: number): Node | undefined {
    return this.#pages.get(Math.floor(key / PAGE_SIZE))?.[key % PAGE_SIZE];
  }

  /** Undefined removes the entry. */
  set(key: number, node: Node | undefined): void {
    const number = Math.floor(key / PAGE_SIZE);
    const page = this.#pages.getOrInsertComputed(number, () => new Array(PAGE_SIZE).fill(undefined));
    page[key % PAGE_SIZE] = node;
    if (!node && !page.some(Boolean)) this.#pages.delete(number);
  }

  all(): Node[] {
    return [...this.#pages.values()].flat().filter((node) => node !== undefined);
  }
}

/** The nodes that the kernel knows: by number, by name and by file. Numbers are never reused. */
export class NodeTable {
  readonly root: Directory;
  readonly doubts = new Doubts();
  lastId: number;
  /** Told when a directory's path stops leading to it. */
  onDetach: (directory: Directory) => void = () => {};
  readonly #byId = new NodeMap();
  /** The first of each file's twins. Directories are left out. */
  readonly #byFile = new NodeMap();

  constructor(rootId: number = ROOT_ID) {
    this.root = new RootDirectory(rootId);
    this.lastId = rootId;
    this.countLookup(this.root);
  }

  get(id: number): Node {
    const node = this.#byId.get(id);
    if (!node) throw new FsError("ESTALE");
    return node;
  }

  directory(id: number): Directory {
    const node = this.get(id);
    if (!(node instanceof Directory)) throw new FsError("ENOTDIR");
    return node;
  }

  atPath(path: string): Node | undefined {
    let node: Node | undefined = this.root;
    for (const name of namesOf(path)) node = node instanceof Directory ? node.children.get(name) : undefined;
    return node;
  }

  /** The first node of the file with this `Stat.id`; `twin` leads to the others. */
  ofFile(fileId: number): Node | undefined {
    return this.#byFile.get(fileId);
  }

  all(): Node[] {
    return this.#byId.all();
  }

  /** A node with no name, which the table holds once it is counted or placed. */
  create(kind: Kind, id: number = ++this.lastId): Node {
    return kind === "directory" ? new Directory(id) : new Node(id, kind);
  }

  /** The node that a name means now that it has this `stat`. Count the lookup before anything is awaited. */
  lookUp(parent: Directory, name: string, stat: Stat): Node {
    const known = parent.children.get(name);
    if (known?.mayKeepName(stat) && !known.risksWrongSize(stat)) return known;
    const node = this.create(stat.kind);
    this.observe(node, stat);
    node.pagesCurrent = stat.kind === "symlink";
    this.addName(node, parent, name);
    return node;
  }

  /** Call whenever the kernel is given a node. */
  countLookup(node: Node): void {
    if (node.lookups++ === 0) this.#byId.set(node.id, node);
  }

  /** Notes the file's present version, and returns whether it is a new one. */
  observe(node: Node, stat: Stat): boolean {
    node.mode = stat.mode;
    node.missingFor &&= undefined;
    if (stat.kind === "directory" || isSpecial(stat.kind)) node.lastStat = stat;
    if (node.hasVersion(stat)) return false;
    if (node.fileId !== 0 && node.kind === "file" && stat.size !== node.size) node.hasNewSize = true;
    if (stat.id !== node.fileId) {
      if (node.fileId !== 0 && node.opens.length === 0) node.hasMovedOn = true;
      this.#unindex(node);
      node.fileId = stat.id;
      this.#index(node);
    }
    node.size = stat.size;
    node.changedAt = Number(stat.ctime);
    node.pagesCurrent = false;
    return true;
  }

  /** Whichever node had the name is displaced. */
  addName(node: Node, parent: Directory, name: string): void {
    const previous = parent.children.get(name);
    if (previous === node) return;
    parent.children.set(name, node);
    parent.missing?.delete(name);
    if (previous) {
      this.#noteDisplaced(previous);
      this.pruneNames(previous);
    }
    if (!node.parent) {
      node.parent = parent;
      node.name = name;
    } else if (node instanceof Directory) {
      node.names = [{ parent, name }];
      Directory.moves++;
    } else node.names = [...namesWithout(node, parent, name), { parent, name }];
  }

  /** As `addName`, for a node that has been renamed in the tree. It keeps only the names that still mean it. */
  moveTo(node: Node, parent: Directory, name: string): void {
    if (!(node instanceof Directory)) node.names = liveNames(node);
    this.addName(node, parent, name);
  }

  /** The name no longer means its node, which keeps it until `pruneNames`: the kernel may still use it. */
  displace(parent: Directory, name: string): void {
    const node = parent.children.get(name);
    if (!node) return;
    parent.children.delete(name);
    this.#noteDisplaced(node);
    this.#releaseIfUnused(parent);
  }

  /** Forgets the names that `node` has been displaced from, unless it has no other. */
  pruneNames(node: Node): void {
    if (!node.otherNames) return;
    const kept = node.isDisplaced ? node.names.slice(0, 1) : liveNames(node);
    if (kept.length < node.names.length) this.doubts.add(node);
    node.names = kept;
  }

  /** For a name that was removed through the mount, so that the kernel has dropped it too. */
  removeName(parent: Directory, name: string): Node | undefined {
    const node = parent.children.get(name);
    if (!node) return undefined;
    this.displace(parent, name);
    if (node.otherNames) node.names = namesWithout(node, parent, name);
    else node.parent = undefined;
    if (node instanceof Directory) Directory.moves++;
    return node;
  }

  /** As `removeName`, for a name that is not about to be given back. */
  unlink(parent: Directory, name: string): Node | undefined {
    const node = this.removeName(parent, name);
    if (node?.lastStat) {
      const links = node instanceof Directory ? 0 : Math.max(0, node.lastStat.links - 1);
      node.lastStat = { ...node.lastStat, links, ctime: now() };
    }
    return node;
  }

  forget(id: number, lookups: number): void {
    const node = this.#byId.get(id);
    if (!node || node.isRoot) return;
    node.lookups -= lookups;
    if (node.lookups > 0) return;
    this.#byId.set(id, undefined);
    if (node instanceof Directory) node.missing = undefined;
    this.#releaseIfUnused(node);
  }

  /** For a node that was looked up, but never given to the kernel. */
  abandon(node: Node): void {
    this.#releaseIfUnused(node);
  }

  /**
   * The kernel can forget a directory and keep an inode beneath it, such as one that inotify watches.
   * The directory then stays, so that a later walk finds that inode again.
   */
  #releaseIfUnused(node: Node): void {
    if (node.lookups > 0 || (node instanceof Directory && node.children.size > 0)) return;
    this.#unindex(node);
    for (const { parent, name } of liveNames(node)) this.displace(parent, name);
  }

  #noteDisplaced(node: Node): void {
    if (node instanceof Directory) this.onDetach(node);
    if (!node.otherNames) return;
    const live = liveNames(node);
    node.names = [...live, ...node.names.filter(({ parent, name }) => parent.children.get(name) !== node)];
  }

  #index(node: Node): void {
    if (node instanceof Directory) return;
    node.twin = this.#byFile.get(node.fileId);
    this.#byFile.set(node.fileId, node);
  }

  #unindex(node: Node): void {
    let before = this.#byFile.get(node.fileId);
    if (before === node) this.#byFile.set(node.fileId, node.twin);
    else {
      while (before && before.twin !== node) before = before.twin;
      if (before) before.twin = node.twin;
    }
    node.twin = undefined;
  }
}

const liveNames = (node: Node): Dentry[] =>
  node.names.filter(({ parent, name }) => parent.children.get(name) === node);

const namesWithout = (node: Node, parent: Directory, name: string): Dentry[] =>
  node.names.filter((dentry) => dentry.parent !== parent || dentry.name !== name);
