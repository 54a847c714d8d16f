/**
 * The mount table: a persistent trie keyed by canonical path. A change copies one path from the
 * root and shares the rest, so it costs the target's depth, whatever the number of mounts.
 */
import { child, namesOf } from "../fs/path.ts";
import { Deque } from "./collections/deque.ts";
import { NameMap } from "./collections/name-map.ts";
import type { Layer, MountNode, Submounts } from "./place.ts";

export const NO_SUBMOUNTS: Submounts = new NameMap();
export const EMPTY_TABLE: MountNode = { layers: Deque.of([]), beneath: NO_SUBMOUNTS };

export interface Mount {
  readonly path: string;
  /** In search order. */
  readonly layers: readonly Layer[];
}

export const isMounted = (node: MountNode): boolean => node.layers.size > 0;

export const isEmpty = (node: MountNode): boolean => node.layers.size === 0 && node.beneath.size === 0;

export function nodeAt(table: MountNode, path: string): MountNode | undefined {
  let node: MountNode | undefined = table;
  for (const name of namesOf(path)) node = node?.beneath.get(name);
  return node;
}

export function isMountedAt(table: MountNode, path: string): boolean {
  const node = nodeAt(table, path);
  return node !== undefined && isMounted(node);
}

/** The deepest mount point at or above `path`, given what is beneath the root; or else the root. */
export function nearestMount(top: Submounts, path: string): string {
  let [beneath, reached, nearest] = [top, "/", "/"];
  for (const name of namesOf(path)) {
    const node = beneath.get(name);
    if (!node) break;
    [beneath, reached] = [node.beneath, child(reached, name)];
    if (isMounted(node)) nearest = reached;
  }
  return nearest;
}

/** The mounts that show, parents first and in name order. */
export function* mountsOf(node: MountNode, path: string = "/"): Generator<Mount> {
  if (isMounted(node)) yield { path, layers: node.layers.toArray() };
  for (const [name, next] of node.beneath) yield* mountsOf(next, child(path, name));
}

/** The table with the node at `path` replaced, and with no dead end left behind. */
export function update(table: MountNode, path: string, change: (node: MountNode) => MountNode): MountNode {
  const descend = (node: MountNode, [name, ...rest]: string[]): MountNode => {
    if (name === undefined) return change(node);
    const next = descend(node.beneath.get(name) ?? EMPTY_TABLE, rest);
    return { ...node, beneath: isEmpty(next) ? node.beneath.delete(name) : node.beneath.set(name, next) };
  };
  return descend(table, namesOf(path));
}

/** Adds a layer where its binding says. `base` is what the target showed, if it was no mount point. */
export function withLayer(node: MountNode, layer: Layer, base: Layer | undefined): MountNode {
  if (layer.binding.position === "replace") {
    const covers = withoutLayers(node, () => true).beneath;
    return { layers: Deque.of([{ ...layer, covers }]), beneath: NO_SUBMOUNTS };
  }
  const layers = base ? Deque.of([base]) : node.layers;
  return {
    ...node,
    layers: layer.binding.position === "before" ? layers.prepend(layer) : layers.append(layer),
  };
}

/** Removes layers, and uncovers what they covered. A union that is down to its base is no mount. */
export function withoutLayers(node: MountNode, goes: (layer: Layer) => boolean): MountNode {
  const layers = node.layers.toArray();
  const kept = layers.filter((layer) => !goes(layer));
  const covered = layers.find((layer) => layer.covers !== undefined && goes(layer))?.covers;
  return {
    layers: Deque.of(kept.every((layer) => layer.binding.verb === "base") ? [] : kept),
    beneath: covered ? overlay(covered, node.beneath) : node.beneath,
  };
}

/** Two sets of mounts as one, as if the later had been made over the earlier. */
function overlay(earlier: Submounts, later: Submounts): Submounts {
  let merged = earlier;
  for (const [name, over] of later) {
    const under = earlier.get(name);
    merged = merged.set(name, under ? overlayNode(under, over) : over);
  }
  return merged;
}

function overlayNode(under: MountNode, over: MountNode): MountNode {
  const layers = over.layers.toArray();
  if (layers.some((layer) => layer.covers !== undefined)) {
    const cover = (layer: Layer): Layer =>
      layer.covers ? { ...layer, covers: overlay(under.beneath, layer.covers) } : layer;
    return { ...over, layers: Deque.of(layers.map(cover)) };
  }
  const keepsEarlier = over.layers.size === 0 && under.layers.first?.root.kind === "directory";
  return { layers: keepsEarlier ? under.layers : over.layers, beneath: overlay(under.beneath, over.beneath) };
}
