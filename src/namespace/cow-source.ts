/** The tree that a copy-on-write layer lies over: a namespace's side of src/fs/cow/layered-source.ts. */

import type { Holder, LayeredSource, Layers } from "../fs/cow/layered-source.ts";
import { hasCode, ignoreAbsence } from "../fs/error.ts";
import { nameOf, parentOf } from "../fs/path.ts";
import type { Stat } from "../fs/tree.ts";
import { childLeaf, creationDirectory } from "./creation.ts";
import { Mask } from "./mask.ts";
import { listOf, realLeaves, statOf } from "./merge.ts";
import { noteRemoved } from "./merged-ids.ts";
import {
  type Branch,
  creatingLayer,
  distinctLeaves,
  isLeaf,
  isRecursive,
  leavesOf,
  type MountNode,
  type Place,
  placeOf,
  treeOf,
} from "./place.ts";
import { PlaceTree } from "./place-tree.ts";
import { rename } from "./rename.ts";
import { lookup, walk } from "./walk.ts";

export class CowSource extends PlaceTree implements LayeredSource {
  readonly layers: Layers | undefined;

  constructor(root: Place, idPrefix: string) {
    super(root, Mask.EMPTY, idPrefix);
    const branches = [...new Set(branchesOf(root))];
    const isPlain = branches.length === 1 && leavesOf(root).every(({ readOnly }) => !readOnly);
    this.layers = isPlain ? undefined : new PlaceLayers(root, branches);
  }
}

class PlaceLayers implements Layers {
  readonly #root: Place;
  readonly #branches: readonly Branch[];

  constructor(root: Place, branches: readonly Branch[]) {
    this.#root = root;
    this.#branches = branches;
  }

  async winnerAt(path: string): ReturnType<Layers["winnerAt"]> {
    const place = await existing(this.#root, path);
    const [leaf] = place ? leavesOf(place) : [];
    return leaf && { layer: this.#branches.indexOf(leaf.branch), isReadOnly: leaf.readOnly };
  }

  async creatorIn(directory: string): Promise<number | undefined> {
    const branch = await creatingBranch(await walk(this.#root, directory));
    return branch && this.#branches.indexOf(branch);
  }

  async partsOf(directory: string): Promise<Stat[]> {
    const leaves = await realLeaves(await walk(this.#root, directory));
    return Promise.all(leaves.map((leaf) => statOf(leaf, directory)));
  }

  async holdersOf(path: string): Promise<Holder[]> {
    const directory = await walk(this.#root, parentOf(path));
    const holders: Holder[] = [];
    for (const part of leavesOf(directory)) {
      const leaf = childLeaf(part, nameOf(path));
      const stat = await statOf(leaf, path).catch(ignoreAbsence);
      if (!stat) continue;
      const merges = stat.kind === "directory" && isRecursive(directory);
      const addsEntries = merges && (await listOf(leaf, path)).length > 0;
      holders.push({
        layer: this.#branches.indexOf(leaf.branch),
        stat,
        isRecursive: isRecursive(directory),
        addsEntries,
      });
    }
    return holders;
  }

  async vacate(path: string): Promise<void> {
    for (const [index, leaf] of distinctLeaves(await walk(this.#root, path)).entries()) {
      if (leaf.readOnly) continue;
      try {
        await treeOf(leaf).remove(leaf.path);
        noteRemoved(leaf);
      } catch (error) {
        // Nothing in the first is shadowed, so whatever is left in it is new.
        if (index === 0 || !hasCode(error, "ENOTEMPTY", "ENOENT")) throw error;
      }
    }
  }

  async renameInto(layer: number, from: string, to: string): Promise<void> {
    const [directory, name] = [await walk(this.#root, parentOf(to)), nameOf(to)];
    const own = leavesOf(directory).find(({ branch }) => branch === this.#branches[layer]);
    const required = own && !own.readOnly ? own : await creationDirectory(directory);
    const file = await walk(this.#root, from);
    const target = { path: to, directory, name, place: await lookup(directory, name) };
    try {
      await rename(file, { ...target, required }, true, { noReplace: true });
    } catch (error) {
      if (!hasCode(error, "EXDEV") || target.place) throw error;
      await rename(file, target, true, { noReplace: true });
    }
  }
}

/** In search order, and then those that are mounted beneath. Binds can lead to one place in very many ways. */
function branchesOf(place: Place | MountNode, visited: Set<object> = new Set()): Branch[] {
  if (visited.has(place)) return [];
  visited.add(place);
  if ("branch" in place) return [place.branch];
  const inner = [...Array.from(place.layers, (layer) => layer.place), ...place.beneath.values()];
  return inner.flatMap((each) => branchesOf(each, visited));
}

/** That of `creationDirectory`, without making any directory. */
async function creatingBranch(directory: Place): Promise<Branch | undefined> {
  if (isLeaf(directory)) return directory.readOnly ? undefined : directory.branch;
  const { layers, within } = directory;
  const chosen = creatingLayer((within?.top ?? directory).layers);
  const own = layers.find(({ binding }) => binding === chosen?.binding);
  if (own) return creatingBranch(placeOf(directory, own));
  if (!chosen || !within) return undefined;
  // The layer can be given the directory, unless it has a shadowed file of that name.
  if (await existing(chosen.place, within.path)) return undefined;
  return creatingBranch(await walk(within.top, parentOf(within.path)));
}

/** As `walk`, but it gives no leaf that is not there. */
async function existing(root: Place, path: string): Promise<Place | undefined> {
  const place = await walk(root, path).catch(ignoreAbsence);
  return place && isLeaf(place) && !(await statOf(place, path).catch(ignoreAbsence)) ? undefined : place;
}
