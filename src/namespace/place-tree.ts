import { FsError, ignoreMissing, missing } from "../fs/error.ts";
import { checkPath, isWithin, nameOf, parentOf } from "../fs/path.ts";
import type {
  Access,
  Changes,
  Entry,
  Handle,
  ListOptions,
  NewNode,
  Stat,
  Tree,
  Usage,
  Xattrs,
} from "../fs/tree.ts";
import { childLeaf, creationDirectory, directoryInBranch } from "./creation.ts";
import { lister, listOf, statOf } from "./merge.ts";
import { creatingLayer, isLeaf, type Leaf, leavesOf, type Place, treeOf } from "./place.ts";
import { distinctLeaves, rename, type Slot } from "./rename.ts";
import { createDirectly, openDirectly, statDirectly, unlinkDirectly } from "./shortcuts.ts";
import { NO_SUBMOUNTS, nearestMount } from "./table.ts";
import { kindOf, lookup, NOWHERE, uncontestedLeaf, walk } from "./walk.ts";
import { Writer } from "./writers.ts";

const NO_SPACE: Usage = {
  blockSize: 4096,
  blocks: 0,
  freeBlocks: 0,
  availableBlocks: 0,
  files: 0,
  freeFiles: 0,
};

/** The file interface over a place: each operation finds the real file, and hands over to its tree. */
export class PlaceTree implements Tree {
  protected readonly root: Place;

  constructor(root: Place) {
    this.root = root;
  }

  /** The place at a canonical path. A leaf may name a file that does not exist. */
  locate(path: string): Promise<Place> {
    return walk(this.root, path);
  }

  stat(path: string): Promise<Stat> {
    const leaf = uncontestedLeaf(this.root, path);
    if (leaf) return leaf.branch.store.tree.stat(leaf.path);
    const stat = statDirectly(this.root, path);
    if (stat) return stat === NOWHERE ? missing() : Promise.resolve(stat);
    return this.#statWinner(path);
  }

  async #statWinner(path: string): Promise<Stat> {
    const place = await walk(this.root, path);
    return (isLeaf(place) && place.seen) || (await statOf(place, path));
  }

  async list(path: string, wishes?: ListOptions): Promise<Entry[]> {
    return listOf(await walk(this.root, path), path, lister(wishes));
  }

  async open(path: string, access: Access): Promise<Handle> {
    const handle = openDirectly(this.root, path, access) ?? (await this.#openWinner(path, access));
    return access.write ? new Writer(handle) : handle;
  }

  async #openWinner(path: string, access: Access): Promise<Handle> {
    const place = await walk(this.root, path);
    if (!isLeaf(place) && kindOf(place) === "directory") throw new FsError("EISDIR");
    const leaf = winnerOf(place);
    return treeOf(leaf).open(leaf.path, access);
  }

  async create(path: string, mode: number, access: Access): Promise<Handle> {
    const made = createDirectly(this.root, path, mode, access);
    if (made) return new Writer(made);
    const { directory, name } = await this.#freeSlot(path);
    const leaf = childLeaf(await creationDirectory(directory), name);
    return new Writer(await treeOf(leaf).create(leaf.path, mode, access));
  }

  async make(path: string, node: NewNode): Promise<void> {
    const { directory, name } = await this.#freeSlot(path);
    if (node.kind !== "hardlink") {
      const leaf = childLeaf(await creationDirectory(directory), name);
      return treeOf(leaf).make(leaf.path, node);
    }
    const existing = await this.#winner(node.existing);
    if (existing.readOnly) throw new FsError("EXDEV");
    const leaf = childLeaf(
      (await directoryInBranch(directory, existing.branch)) ?? (await creationDirectory(directory)),
      name,
    );
    if (leaf.branch.store !== existing.branch.store) throw new FsError("EXDEV");
    return treeOf(leaf).make(leaf.path, { kind: "hardlink", existing: existing.path });
  }

  async readlink(path: string): Promise<string> {
    const leaf = await this.#winner(path);
    return leaf.branch.store.tree.readlink(leaf.path);
  }

  /** A merged directory goes only when all of it is empty, and then from every layer that allows it. */
  async remove(path: string): Promise<void> {
    if (unlinkDirectly(this.root, path)) return;
    const { directory, name } = await this.#slot(path);
    const place = isLeaf(directory) ? childLeaf(directory, name) : await lookup(directory, name);
    if (!place) throw new FsError("ENOENT");
    if (!isLeaf(place) && (await listOf(place, path)).length > 0) throw new FsError("ENOTEMPTY");
    const winner = winnerOf(place);
    await treeOf(winner).remove(winner.path);
    if (isLeaf(place)) return;
    for (const leaf of distinctLeaves(place).slice(1)) {
      if (!leaf.readOnly) await treeOf(leaf).remove(leaf.path).catch(ignoreMissing);
    }
  }

  async rename(from: string, to: string): Promise<void> {
    if (from === to) return void (await this.stat(from));
    const [source, target] = [await this.#slot(from), await this.#slot(to)];
    if (isWithin(from, to)) throw new FsError("EINVAL");
    const beneath = isLeaf(this.root) ? NO_SUBMOUNTS : this.root.beneath;
    return rename(source, target, nearestMount(beneath, from) === nearestMount(beneath, to));
  }

  async setattr(path: string, changes: Changes): Promise<void> {
    const leaf = await this.#winner(path);
    return treeOf(leaf).setattr(leaf.path, changes);
  }

  /** A union has the space of the layer that takes its new names. */
  async statfs(path: string): Promise<Usage> {
    let place: Place | undefined = await walk(this.root, path);
    while (place && !isLeaf(place)) place = (creatingLayer(place.layers) ?? place.layers[0])?.place;
    return (await place?.branch.store.tree.statfs(place.path).catch(ignoreMissing)) ?? NO_SPACE;
  }

  readonly xattrs: Xattrs = {
    list: (path) => this.#withXattrs(path, (xattrs, own) => xattrs.list(own)),
    get: (path, name) => this.#withXattrs(path, (xattrs, own) => xattrs.get(own, name)),
    set: (path, name, value, only) =>
      this.#withXattrs(path, (xattrs, own) => xattrs.set(own, name, value, only)),
    remove: (path, name) => this.#withXattrs(path, (xattrs, own) => xattrs.remove(own, name)),
  };

  async #withXattrs<T>(path: string, use: (xattrs: Xattrs, path: string) => Promise<T>): Promise<T> {
    const place = await walk(this.root, path);
    const [leaf] = !isLeaf(place) && place.leadsToMount ? [] : leavesOf(place);
    const xattrs = leaf && treeOf(leaf).xattrs;
    if (!xattrs) throw new FsError("ENOTSUP");
    return use(xattrs, leaf.path);
  }

  async #winner(path: string): Promise<Leaf> {
    return winnerOf(await walk(this.root, path));
  }

  /** The directory and name of something that may be removed or replaced. */
  async #slot(path: string): Promise<Slot> {
    const slot = { directory: await walk(this.root, parentOf(checkPath(path))), name: nameOf(path) };
    if (path === "/" || holdsMount(slot.directory, slot.name))
      throw new FsError("EBUSY", "is or holds a mount point");
    return slot;
  }

  /** The directory and name of something about to be made. A lone tree does its own checking. */
  async #freeSlot(path: string): Promise<Slot> {
    const directory = await walk(this.root, parentOf(checkPath(path)));
    const name = nameOf(path);
    const mustLook = !isLeaf(directory) || directory.readOnly;
    if (path === "/" || (mustLook && (await lookup(directory, name)))) throw new FsError("EEXIST");
    return { directory, name };
  }
}

function winnerOf(place: Place): Leaf {
  const [leaf] = leavesOf(place);
  if (!leaf) throw new FsError("EROFS");
  return leaf;
}

function holdsMount(directory: Place, name: string): boolean {
  if (isLeaf(directory)) return false;
  return directory.beneath.has(name) || directory.layers.some((layer) => holdsMount(layer.place, name));
}
