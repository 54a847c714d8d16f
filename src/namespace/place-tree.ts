import { pace } from "../fs/async/pace.ts";
import { FsError, ignoreAbsence, ignoreMissing, missing, unsupported } from "../fs/error.ts";
import { beneath, checkPath, isWithin, nameOf, parentOf } from "../fs/path.ts";
import type {
  Access,
  Changes,
  Creation,
  Entry,
  Handle,
  ListOptions,
  NewNode,
  Notice,
  RenameOptions,
  Stat,
  Tree,
  Usage,
  Watcher,
  Xattrs,
} from "../fs/tree.ts";
import { setAttributes, xattrsOf } from "./attributes.ts";
import { childLeaf, creationDirectory, directoryInBranch, pathsToSync } from "./creation.ts";
import { checkMove, wouldHide } from "./hidden-files.ts";
import { creatorIn } from "./inheritance.ts";
import { Mask } from "./mask.ts";
import { lister, listOf, realLeaves, statOf } from "./merge.ts";
import { expectRename, noteMade, noteRemoved, swapMergedIds } from "./merged-ids.ts";
import {
  type Branch,
  creatingLayer,
  distinctLeaves,
  isLeaf,
  isMountPoint,
  isSameFile,
  type Leaf,
  leavesOf,
  type Place,
  type Store,
  treeOf,
  winnerOf,
} from "./place.ts";
import { exchange, type RenameEnd, rename } from "./rename.ts";
import { directoryOfDatabase, isJournalName, journalToOpen } from "./sqlite-journals.ts";
import { NO_SUBMOUNTS, nearestMount } from "./table.ts";
import { noteUncovered, vacatedDirectory } from "./uncovering.ts";
import { followTable, kindOf, lookup, walk } from "./walk.ts";
import { PlaceWatcher } from "./watch/watcher.ts";
import { WriteHandle } from "./writers.ts";

const PATHS_PER_PACE = 64;

const NO_SPACE: Usage = {
  blockSize: 4096,
  blocks: 0,
  freeBlocks: 0,
  availableBlocks: 0,
  files: 0,
  freeFiles: 0,
};

/** Where a file is to be made. With layers to choose from, it comes with the directory in which it will show. */
type NewLeaf = Leaf & { readonly directory?: Place };

/** The file interface over a place: each operation finds the real file, and hands over to its tree. */
export class PlaceTree implements Tree {
  readonly root: Place;
  readonly mask: Mask;
  /** Put before a path to make a merged directory's id, so that two trees do not give out the same. */
  readonly idPrefix: string;

  constructor(root: Place, mask: Mask = Mask.EMPTY, idPrefix: string = "/") {
    this.root = root;
    this.mask = mask;
    this.idPrefix = idPrefix;
  }

  /** The place at a canonical path. A leaf may name a file that does not exist. */
  locate(path: string): Promise<Place> {
    return this.mask.hides(path) ? missing() : walk(this.root, path);
  }

  /** Where no layers compete, the store is asked before this returns, and so within the caller's batch. */
  stat(path: string): Promise<Stat> {
    if (this.mask.hides(path)) return missing();
    const { place, rest } = followTable(this.root, path);
    if (isLeaf(place)) return place.branch.store.tree.stat(place.path);
    return walk(place, rest).then((found) => statOf(found, this.#idPath(path)));
  }

  async list(path: string, options?: ListOptions): Promise<Entry[]> {
    const entries = await listOf(await this.locate(path), this.#idPath(path), lister(options));
    const isHidden = this.mask.testFor(path);
    return isHidden ? entries.filter(({ name }) => !isHidden(name)) : entries;
  }

  async open(path: string, access: Access): Promise<Handle> {
    const lone = this.#loneLeaf(path);
    const place = lone ?? (await this.locate(path));
    if (!isLeaf(place) && kindOf(place) === "directory") throw new FsError("EISDIR");
    const leaf =
      !lone && isLeaf(place) && isJournalName(path)
        ? await journalToOpen(await this.locate(parentOf(path)), place, access)
        : winnerOf(place);
    const handle = await treeOf(leaf).open(leaf.path, access);
    return access.write ? new WriteHandle(handle, leaf.branch) : handle;
  }

  async create(path: string, mode: number, access: Access & Creation): Promise<Handle> {
    const leaf = this.#loneNewLeaf(path) ?? (await this.#newLeaf(path));
    return new WriteHandle(
      await creatorIn(leaf.directory, leaf).create(leaf.path, mode, access),
      leaf.branch,
    );
  }

  async createUnnamed(directory: string, mode: number, access: Access & Creation): Promise<Handle> {
    const place = await this.locate(directory);
    const leaf = await creationDirectory(place);
    const handle = await (creatorIn(place, leaf).createUnnamed?.(leaf.path, mode, access) ?? unsupported());
    return new WriteHandle(handle, leaf.branch);
  }

  async make(path: string, node: NewNode & Creation): Promise<void> {
    if (node.kind !== "hardlink") {
      const leaf = this.#loneNewLeaf(path) ?? (await this.#newLeaf(path));
      await creatorIn(leaf.directory, leaf).make(leaf.path, node);
      if (node.kind === "directory") await noteMade(leaf, leaf.directory);
      return;
    }
    const existing = await this.#winner(node.existing);
    const leaf = await this.#newLeaf(path, existing.readOnly ? undefined : existing.branch);
    if (existing.readOnly) throw new FsError("EXDEV");
    return treeOf(leaf).make(leaf.path, { kind: "hardlink", existing: existing.path });
  }

  async linkOpen(handle: Handle, path: string): Promise<void> {
    const writer = handle instanceof WriteHandle ? handle : undefined;
    const leaf = this.#loneNewLeaf(path, writer?.branch) ?? (await this.#newLeaf(path, writer?.branch));
    return treeOf(leaf).linkOpen?.(writer?.handle ?? handle, leaf.path) ?? unsupported();
  }

  async readlink(path: string): Promise<string> {
    const leaf = await this.#winner(path);
    return leaf.branch.store.tree.readlink(leaf.path);
  }

  /** A merged directory goes only when all of it is empty, and then from every layer that allows it. */
  async remove(path: string): Promise<void> {
    const lone = this.#loneLeaf(checkPath(path));
    const place = lone ?? (await this.locate(path));
    if (path === "/" || isOrHoldsMount(place)) throw busy();
    const winner = winnerOf(place);
    const others = distinctLeaves(place).slice(1);
    if (others.length > 0 && (await listOf(place, path)).length > 0) throw new FsError("ENOTEMPTY");
    await treeOf(winner).remove(winner.path);
    for (const leaf of [winner, ...others]) noteRemoved(leaf);
    for (const leaf of others) if (!leaf.readOnly) await treeOf(leaf).remove(leaf.path).catch(ignoreMissing);
    if (!lone) await noteUncovered(this.root, path, winner);
  }

  async rename(from: string, to: string, options?: RenameOptions): Promise<void> {
    if (from === to && !options?.noReplace) return void (await this.stat(from));
    const source = await this.#slot(from);
    if (!source.place) throw new FsError("ENOENT");
    const target = await this.#slot(to, true);
    const vacated = vacatedDirectory(target.directory, target.place);
    if (target.place && !vacated && options?.noReplace) throw new FsError("EEXIST");
    if (isWithin(from, to)) throw new FsError("EINVAL");
    await checkMove(this.mask, source.place, from, to);
    const mounts = isLeaf(this.root) ? NO_SUBMOUNTS : this.root.beneath;
    const underOneMount = nearestMount(mounts, from) === nearestMount(mounts, to);
    const required =
      vacated ?? (target.place ? undefined : await directoryOfDatabase(target.directory, target.name));
    const { place } = source;
    await this.#movingIds(source, target, () =>
      rename(place, { ...target, required }, underOneMount, options),
    );
    await noteUncovered(this.root, from, winnerOf(place));
  }

  async exchange(first: string, second: string): Promise<void> {
    const [one, other] = [await this.#slot(first), await this.#slot(second)];
    if (!one.place || !other.place) throw new FsError("ENOENT");
    if (first === second) return;
    if (isWithin(first, second) || isWithin(second, first)) throw new FsError("EINVAL");
    await checkMove(this.mask, one.place, first, second);
    await checkMove(this.mask, other.place, second, first);
    const ends = [
      { ...one, place: one.place },
      { ...other, place: other.place },
    ] as const;
    await this.#movingIds(...ends, () => exchange(...ends));
  }

  async setattr(path: string, changes: Changes): Promise<void> {
    return setAttributes(await this.locate(path), changes);
  }

  /** A union has the space of the layer that takes its new names. */
  async statfs(path: string): Promise<Usage> {
    let place: Place | undefined = await this.locate(path);
    while (place && !isLeaf(place)) place = (creatingLayer(place.layers) ?? place.layers[0])?.place;
    return (await place?.branch.store.tree.statfs(place.path).catch(ignoreMissing)) ?? NO_SPACE;
  }

  /** One call for each store. A merged directory is synced in every writable layer. */
  async sync(paths: readonly string[]): Promise<void> {
    const batches = new Map<Store, Set<string>>();
    for (const [index, path] of paths.entries()) {
      const place = this.#loneLeaf(path) ?? (await this.locate(path));
      for (const leaf of isLeaf(place) ? [place] : await realLeaves(place)) {
        if (leaf.readOnly) continue;
        const batch = batches.get(leaf.branch.store) ?? new Set();
        for (const own of pathsToSync(place, leaf)) batch.add(own);
        batches.set(leaf.branch.store, batch);
      }
      if (index % PATHS_PER_PACE === 0) await pace();
    }
    for (const [{ tree }, batch] of batches) await tree.sync?.([...batch]);
  }

  /** A directory of a recursive union can take new names in a layer that does not hold it yet. */
  async isReadOnly(path: string): Promise<boolean> {
    const place = await this.locate(path);
    for (const leaf of await realLeaves((!isLeaf(place) && place.within?.top) || place)) {
      if (!leaf.readOnly && !(await leaf.branch.store.tree.isReadOnly?.(leaf.path))) return place.readOnly;
    }
    return true;
  }

  /** The root counts only if one of its layers is a mount point of the host. */
  async isMountPoint(path: string): Promise<boolean> {
    const place = this.#loneLeaf(path) ?? (await this.locate(path).catch(ignoreAbsence));
    if (!place) return false;
    if (path !== "/" && isMountPoint(place)) return true;
    for (const leaf of leavesOf(place))
      if (await leaf.branch.store.tree.isMountPoint?.(leaf.path)) return true;
    return false;
  }

  watch(listener: (notice: Notice) => void): Watcher {
    return new PlaceWatcher(this, listener);
  }

  readonly xattrs: Xattrs = xattrsOf((path) => this.locate(path));

  /** Whether a file that exists is hidden beneath a directory, which can then be neither removed nor renamed. */
  async holdsHidden(directory: string): Promise<boolean> {
    return !this.mask.isEmpty && wouldHide(this.mask, await this.locate(directory), directory);
  }

  /** As `locate`, where no layers compete. It needs no wait, so the call can begin within its caller's batch. */
  #loneLeaf(path: string): Leaf | undefined {
    if (this.mask.hides(path)) return undefined;
    const { place } = followTable(this.root, path);
    return isLeaf(place) ? place : undefined;
  }

  /** The same for `#newLeaf`. */
  #loneNewLeaf(path: string, branch?: Branch): NewLeaf | undefined {
    const directory =
      path === "/" || this.mask.hides(checkPath(path)) ? undefined : this.#loneLeaf(parentOf(path));
    if (!directory || directory.readOnly || (branch && branch.store !== directory.branch.store))
      return undefined;
    return childLeaf(directory, nameOf(path));
  }

  async #winner(path: string): Promise<Leaf> {
    return winnerOf(await this.locate(path));
  }

  /** The directory of `path`. A hidden name cannot be taken, whether or not a file has it. */
  protected async directoryForNew(path: string): Promise<Place> {
    const directory = await this.locate(parentOf(checkPath(path)));
    if (this.mask.hides(path)) throw new FsError("EACCES", "the name is hidden");
    return directory;
  }

  /** Where a new file goes: with `branch`, a new name for a file of that layer. */
  async #newLeaf(path: string, branch?: Branch): Promise<NewLeaf> {
    const directory = await this.directoryForNew(path);
    const name = nameOf(path);
    // A lone tree that may be written does its own checking.
    const mustLook = !isLeaf(directory) || directory.readOnly;
    const found = mustLook && path !== "/" ? await lookup(directory, name) : undefined;
    const vacated = vacatedDirectory(directory, found);
    if (path === "/" || (found && !vacated)) throw new FsError("EEXIST");
    const own =
      vacated ??
      (await (branch ? directoryInBranch(directory, branch) : directoryOfDatabase(directory, name)));
    const leaf = childLeaf(own ?? (await creationDirectory(directory)), name);
    if (branch && leaf.branch.store !== branch.store) throw new FsError("EXDEV");
    return { ...leaf, directory };
  }

  /** A name that a rename will take away or, if `isTarget`, give. */
  async #slot(path: string, isTarget: boolean = false): Promise<RenameEnd> {
    if (!isTarget && this.mask.hides(path)) throw new FsError("ENOENT");
    const directory = await this.directoryForNew(path);
    if (path === "/") throw busy();
    const place = await lookup(directory, nameOf(path));
    if (place && isOrHoldsMount(place)) throw busy();
    return { path, directory, name: nameOf(path), place };
  }

  /** Runs a rename or an exchange, and has the numbers of merged directories go along. */
  async #movingIds(first: RenameEnd, second: RenameEnd, move: () => Promise<void>): Promise<void> {
    const merged = [first, second].find(({ place }) => place && !isLeaf(place));
    if (!merged) return move();
    // Two names of one real directory move nothing.
    const [ones = [], others = []] = [first, second].map(({ place }) => (place ? leavesOf(place) : []));
    if (ones.some((one) => others.some((other) => isSameFile(one, other)))) return move();
    const [from, to] = [this.#idPath(merged.path), this.#idPath((merged === first ? second : first).path)];
    expectRename(from, to);
    await move();
    swapMergedIds(from, to);
  }

  #idPath(path: string): string {
    return beneath(this.idPrefix, path);
  }
}

const busy = (): FsError => new FsError("EBUSY", "is or holds a mount point");

const isOrHoldsMount = (place: Place): boolean =>
  !isLeaf(place) && (!place.within || place.layers.some((layer) => isOrHoldsMount(layer.place)));
