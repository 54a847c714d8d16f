/**
 * What a path leads to. A place is a leaf (one file of one tree) or a union (a directory made of
 * layers, with mounts beneath it), and each layer shows another place. Places never change, so a
 * layer keeps meaning what its source meant on the day of the bind.
 */
import { FsError } from "../fs/error.ts";
import { host } from "../fs/host/index.ts";
import { beneath } from "../fs/path.ts";
import { readOnly } from "../fs/read-only.ts";
import type { Stat, Tree } from "../fs/tree.ts";
import type { Deque } from "./collections/deque.ts";
import type { NameMap } from "./collections/name-map.ts";
import type { Binding } from "./step.ts";

/** A tree that holds real files. */
export interface Store {
  readonly kind: "host" | "memory" | "remote" | "cow";
  /** How people know it: `ramfs`, a server's address, or the directory under a scratch store. */
  readonly name: string;
  readonly tree: Tree;
}

export const HOST: Store = { kind: "host", name: "", tree: host };

/** Where a layer enters a store. Leaves reached through one layer share the object. */
export interface Branch {
  readonly store: Store;
  /** What a copy-on-write store lies over. */
  readonly lower?: Place | undefined;
}

export interface Leaf {
  readonly branch: Branch;
  readonly path: string;
  readonly readOnly: boolean;
  /** Left by the search that chose this leaf, and good only for the operation under way. */
  readonly seen?: Stat | undefined;
}

export interface Union {
  /** In search order. */
  readonly layers: readonly Layer[];
  readonly beneath: Submounts;
  readonly readOnly: boolean;
  readonly recursive: boolean;
  /** A directory on the way to a mount point. It exists even if its one layer does not. */
  readonly leadsToMount?: boolean;
  /** For the directory at `path` beneath the recursive union `top`. `layers` has only those that hold it. */
  readonly within?: { readonly top: Union; readonly path: string } | undefined;
}

export type Place = Leaf | Union;

export interface Layer {
  readonly place: Place;
  readonly binding: Binding;
  /** What the source was when it was bound, so that naming a mount point needs no server. */
  readonly root: Pick<Stat, "kind" | "id">;
  /** Larger for a layer that was bound later. */
  readonly serial: number;
  /** The earlier mounts that a replacing bind covers. */
  readonly covers?: Submounts;
}

/** A node of the mount table. Without layers it is only on the way to a mount point. */
export interface MountNode {
  readonly layers: Deque<Layer>;
  readonly beneath: Submounts;
}

export type Submounts = NameMap<MountNode>;

export const isLeaf = (place: Place): place is Leaf => "branch" in place;

export const isMountPoint = (place: Place): boolean => !isLeaf(place) && !place.leadsToMount && !place.within;

/** Whether the subdirectories of its layers are merged, by its own bind or by one that a layer shows. */
export const isRecursive = (place: Place): boolean =>
  !isLeaf(place) && (place.recursive || place.layers.some((layer) => isRecursive(layer.place)));

/** `place` as seen through a layer that may be read-only. */
export const restrict = <P extends Place>(place: P, readOnly: boolean): P =>
  readOnly && !place.readOnly ? { ...place, readOnly } : place;

export const placeOf = (union: Union, layer: Layer): Place => restrict(layer.place, union.readOnly);

/** The tree through which to act on a leaf. */
export const treeOf = ({ branch, readOnly: isReadOnly }: Leaf): Tree =>
  isReadOnly ? readOnly(branch.store.tree) : branch.store.tree;

/** The real files behind a place, in search order. */
export const leavesOf = (place: Place): Leaf[] =>
  isLeaf(place) ? [place] : place.layers.flatMap((layer) => leavesOf(placeOf(place, layer)));

export const isSameFile = (a: Leaf, b: Leaf): boolean =>
  a.branch.store === b.branch.store && a.path === b.path;

/** Each real file once, since one source can be in a union twice. */
export const distinctLeaves = (place: Place): Leaf[] =>
  isLeaf(place)
    ? [place]
    : leavesOf(place).filter(
        (leaf, index, all) => all.findIndex((other) => isSameFile(leaf, other)) === index,
      );

/** The leaf at `path` beneath a directory. It may not exist. */
export const leafAt = ({ branch, path: directory, readOnly }: Leaf, path: string): Leaf => ({
  branch,
  path: beneath(directory, path),
  readOnly,
});

/** Whether asking about a leaf may mean waiting for a server. */
export const needsServer = ({ branch: { store, lower } }: Leaf): boolean =>
  lower ? leavesOf(lower).some(needsServer) : store.kind === "remote";

export const isWritable = (place: Place): boolean =>
  !place.readOnly && (isLeaf(place) || place.layers.some((layer) => isWritable(layer.place)));

/** The layer that takes new names: the first bound with -c, or else the first that can. */
export const creatingLayer = (layers: readonly Layer[]): Layer | undefined =>
  layers.find((layer) => layer.binding.create) ?? layers.find((layer) => isWritable(layer.place));

/** A leaf's name for people: a host path, or a store's name and the path in it. */
export function describe({ branch: { store }, path }: Leaf): string {
  if (store.kind === "cow") return `${beneath(store.name, path)} (copy-on-write)`;
  return store.kind === "host" ? path : `${store.name}:${path}`;
}

export function winnerOf(place: Place): Leaf {
  const [leaf] = leavesOf(place);
  if (!leaf) throw new FsError("EROFS");
  return leaf;
}

/** The real directory of `directory` in `own`, if that is searched before the one that has `winner`. */
export function layerAhead(directory: Place, own: Branch, winner: Leaf): Leaf | undefined {
  const first = leavesOf(directory).find(({ branch }) => branch === own || branch === winner.branch);
  return first?.branch === winner.branch ? undefined : first;
}
