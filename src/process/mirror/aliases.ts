/** Finds every name under which a namespace shows a file of the host. Nothing here touches a file. */

import { FsError } from "../../fs/error.ts";
import { beneath, child, isWithin, lineage, relativeTo } from "../../fs/path.ts";
import type { Tree } from "../../fs/tree.ts";
import { Namespace } from "../../namespace/namespace.ts";
import { isLeaf, type Layer, type Leaf, type Place, type Submounts } from "../../namespace/place.ts";
import { nearestMount } from "../../namespace/table.ts";
import { HOST_ROOT } from "../../namespace/walk.ts";

/** A place where the namespace enters the host's tree. */
export interface HostRoot {
  /** In the namespace. */
  readonly path: string;
  readonly hostPath: string;
  readonly isDirectory: boolean;
  /** Why FUSE must serve it. Absent for the only layer of a mount point. */
  readonly within?: "union" | "copy-on-write" | undefined;
  /** The copy-on-write tree that lies directly over it. */
  readonly cow?: Tree | undefined;
}

/** A bind of a directory that holds mounts copies them all, so their number can double with each. */
export const MOST_MOUNTS = 50_000;

export const tooManyMounts = (): FsError => new FsError("ENOSPC", `it would take over ${MOST_MOUNTS} mounts`);

const known = new WeakMap<Namespace, Aliases>();

/** It goes by the table alone, so it may name a path that an earlier layer shadows, or that has been removed. */
export class Aliases {
  readonly roots: readonly HostRoot[];
  readonly #submounts: Submounts;
  readonly #byPath: Map<string, HostRoot[]>;
  readonly #byHostPath: Map<string, HostRoot[]>;

  private constructor({ table }: Namespace) {
    const layers = table.layers.toArray();
    const top = layers.length > 0 ? rootsOfLayers(layers, "/") : rootsOf(HOST_ROOT, "/", true);
    this.roots = [...top.take(MOST_MOUNTS), ...rootsBeneath(table.beneath, "/").take(MOST_MOUNTS)];
    if (this.roots.length >= MOST_MOUNTS) throw tooManyMounts();
    this.#submounts = table.beneath;
    this.#byPath = Map.groupBy(this.roots, ({ path }) => path);
    this.#byHostPath = Map.groupBy(this.roots, ({ hostPath }) => hostPath);
  }

  static of(namespace: Namespace): Aliases {
    const aliases = known.get(namespace) ?? new Aliases(namespace);
    known.set(namespace, aliases);
    return aliases;
  }

  /** The host's path for `path`, if no union or other tree is on the way to it. */
  nativePathAt(path: string): string | undefined {
    const [root] = this.#byPath.get(nearestMount(this.#submounts, path)) ?? [];
    return root && !root.within ? beneath(root.hostPath, relativeTo(root.path, path)) : undefined;
  }

  /** The namespace's paths for `hostPath`, apart from those that a later mount covers. */
  pathsOf(hostPath: string): string[] {
    return [...lineage(hostPath)].flatMap((above) =>
      (this.#byHostPath.get(above) ?? []).flatMap((root) => {
        const path = pathThrough(root, hostPath);
        return isWithin(nearestMount(this.#submounts, path), root.path) ? [path] : [];
      }),
    );
  }
}

const plainOnes = new WeakMap<Namespace, boolean>([[Namespace.HOST, true]]);

/**
 * Whether only plain binds of the host's files have ever been made, so that FUSE serves nothing. To
 * find the aliases takes a pass over the whole table, and this looks only at the changes that are new.
 */
export function isAllNative(namespace: Namespace): boolean {
  let isPlain = namespace.mask.isEmpty;
  for (let at = namespace; isPlain && !plainOnes.get(at); ) {
    const { layer, previous } = at.change ?? {};
    isPlain = !plainOnes.has(at) && previous !== undefined && (!layer || isPlainBind(layer));
    at = previous ?? at;
  }
  if (namespace.mask.isEmpty) plainOnes.set(namespace, isPlain);
  return isPlain;
}

export const isPlainBind = ({ place, binding }: Layer): boolean =>
  isLeaf(place) &&
  place.branch.store.kind === "host" &&
  binding.position === "replace" &&
  !binding.create &&
  !binding.recursive;

/** Where `root` shows `hostPath`, which must lie within it. */
export const pathThrough = (root: Pick<HostRoot, "path" | "hostPath">, hostPath: string): string =>
  beneath(root.path, relativeTo(root.hostPath, hostPath));

type Within = HostRoot["within"];

function* rootsOf(place: Place, path: string, isDirectory: boolean, within?: Within): Generator<HostRoot> {
  if (!isLeaf(place)) {
    yield* rootsOfLayers(place.layers, path, within);
    yield* rootsBeneath(place.beneath, path);
  } else if (place.branch.lower) {
    yield* rootsUnderScratch(place, place.branch.lower, path, isDirectory);
  } else if (place.branch.store.kind === "host") {
    yield { path, hostPath: place.path, isDirectory, within };
  }
}

function* rootsOfLayers(layers: readonly Layer[], path: string, within?: Within): Generator<HostRoot> {
  const isUnion = layers.length > 1 || layers.some(({ binding }) => binding.recursive);
  for (const { place, root } of layers)
    yield* rootsOf(place, path, root.kind === "directory", isUnion ? "union" : within);
}

function* rootsBeneath(submounts: Submounts, directory: string): Generator<HostRoot> {
  for (const [name, { layers, beneath }] of submounts) {
    yield* rootsOfLayers(layers.toArray(), child(directory, name));
    yield* rootsBeneath(beneath, child(directory, name));
  }
}

/** The part of a copy-on-write layer's source that `leaf` shows. */
function* rootsUnderScratch(
  leaf: Leaf,
  lower: Place,
  path: string,
  isDirectory: boolean,
): Generator<HostRoot> {
  for (const root of rootsOf(lower, "/", true)) {
    const over = { within: "copy-on-write", cow: root.cow ?? leaf.branch.store.tree } as const;
    if (isWithin(root.path, leaf.path))
      yield {
        path,
        hostPath: beneath(root.hostPath, relativeTo(root.path, leaf.path)),
        isDirectory,
        ...over,
      };
    else if (isWithin(leaf.path, root.path))
      yield { ...root, path: beneath(path, relativeTo(leaf.path, root.path)), ...over };
  }
}
