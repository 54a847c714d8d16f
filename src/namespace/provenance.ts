/** Which layer each file comes from, and what it shadows. */

import { pace } from "../fs/async/pace.ts";
import { ignoreAbsence } from "../fs/error.ts";
import { child, relativeTo } from "../fs/path.ts";
import type { Entry, Stat } from "../fs/tree.ts";
import { type Lister, lister, listOf, statOf } from "./merge.ts";
import type { Namespace } from "./namespace.ts";
import { type Layer, type Leaf, leavesOf, type Place } from "./place.ts";
import { nearestMount, nodeAt } from "./table.ts";
import { HOST_ROOT, walk } from "./walk.ts";

/** One of the layers at the nearest mount point. Outside every mount there is just the host. */
export interface Provider {
  /** In search order, from 0. */
  readonly index: number;
  readonly layer: Layer | undefined;
  readonly mountPoint: string;
}

export interface Copy extends Provider {
  readonly leaf: Leaf;
  readonly stat: Stat;
}

export interface LayeredEntry extends Entry {
  /** The layers that have the name, the winner first. Empty for a made-up directory. */
  readonly providers: readonly Provider[];
  readonly isMountPoint: boolean;
}

/** Each layer's own idea of a canonical path, whether or not an earlier one shadows it. */
async function placesOf({ table }: Namespace, path: string): Promise<[Provider, Place][]> {
  const mountPoint = nearestMount(table.beneath, path);
  const mounted = nodeAt(table, mountPoint)?.layers.toArray() ?? [];
  const layers = mounted.length > 0 ? mounted : [undefined];
  const found = layers.map(async (layer, index): Promise<[Provider, Place][]> => {
    const place = await walk(layer?.place ?? HOST_ROOT, relativeTo(mountPoint, path)).catch(ignoreAbsence);
    return place ? [[{ index, layer, mountPoint }, place]] : [];
  });
  return (await Promise.all(found)).flat();
}

/** Every real file at a canonical path, the winner first. Fails if the path does not show. */
export async function copiesOf(namespace: Namespace, path: string): Promise<Copy[]> {
  await namespace.stat(path);
  const copies: Copy[] = [];
  for (const [provider, place] of await placesOf(namespace, path)) {
    for (const leaf of leavesOf(place)) {
      const stat = await statOf(leaf, path).catch(ignoreAbsence);
      if (stat) copies.push({ ...provider, leaf, stat });
    }
  }
  return copies;
}

/** A directory's entries, each with the layers that have it. */
export async function layeredListing(namespace: Namespace, path: string): Promise<LayeredEntry[]> {
  const list = remembering();
  const isHidden = namespace.mask.testFor(path);
  const all = await listOf(await namespace.locate(path), path, list);
  const entries = isHidden ? all.filter(({ name }) => !isHidden(name)) : all;
  const holders = new Map<string, readonly Provider[]>();
  for (const [provider, place] of await placesOf(namespace, path)) {
    const alone = [provider];
    for (const { name } of (await listOf(place, path, list).catch(ignoreAbsence)) ?? []) {
      holders.set(name, holders.get(name)?.concat(alone) ?? alone);
    }
    await pace();
  }
  const beneath = nodeAt(namespace.table, path)?.beneath;
  return entries.map(({ name, kind, id }) => {
    const mounted = beneath?.get(name)?.layers;
    if (!mounted?.size) return { name, kind, id, providers: holders.get(name) ?? [], isMountPoint: false };
    const providers = mounted
      .toArray()
      .map((layer, index) => ({ index, layer, mountPoint: child(path, name) }));
    return { name, kind, id, providers, isMountPoint: true };
  });
}

/** Reads each real directory once, for the merged listing and for its layers' own. */
function remembering(): Lister {
  const read: [leaf: Leaf, entries: Promise<Entry[]>][] = [];
  return (leaf) => {
    const known = read.find(([{ branch, path }]) => branch.store === leaf.branch.store && path === leaf.path);
    const entries = known?.[1] ?? lister()(leaf);
    if (!known) read.push([leaf, entries]);
    return entries;
  };
}
