/**
 * The mount table: a persistent trie keyed by canonical path. A change copies one path from the
 * root and shares the rest, so it costs the target's depth, whatever the number of mounts.
 */
import { child, namesOf } from "../fs/path.ts";
import { Deque } from "./deque.ts";
import { NameMap } from "./name-map.ts";
import type { Layer, MountNode, Submounts } from "./place.ts";

export const NO_SUBMOUNTS: Submounts = new NameMap();
export const EMPTY_TABLE: MountNode = { layers: Deque.of([]), beneath: NO_SUBMOUNTS };

export interface Mount {
  readonly path: string;
  /** In search order. */
  readonly layers: readonly Layer[];
}

export const isMounted = (point: MountNode): boolean => point.layers.size > 0;

export const isEmpty = (point: MountNode): boolean => point.layers.size === 0 && point.beneath.size === 0;

export function nodeAt(table: MountNode, path: string): MountNode | undefined {
  let point: MountNode | undefined = table;
  for (const name of namesOf(path)) point = point?.beneath.get(name);
  return point;
}

/** The deepest mount point at or above `path`, given what is beneath the root; or else the root. */
export function nearestMount(top: Submounts, path: string): string {
  let [beneath, reached, nearest] = [top, "/", "/"];
  for (const name of namesOf(path)) {
    const point = beneath.get(name);
    if (!point) break;
    [beneath, reached] = [point.beneath, child(reached, name)];
    if (isMounted(point)) nearest = reached;
  }
  return nearest;
}

/** The mounts that show, parents first and in name order. */
export function* mountsOf(point: MountNode, path: string = "/"): Generator<Mount> {
  if (isMounted(point)) yield { path, layers: point.layers.toArray() };
  for (const [name, next] of point.beneath) yield* mountsOf(next, child(path, name));
}

/** The table with the point at `path` replaced, and with no dead end left behind. */
export function update(table: MountNode, path: string, change: (point: MountNode) => MountNode): MountNode {
  const descend = (point: MountNode, [name, ...rest]: string[]): MountNode => {
    if (name === undefined) return change(point);
    const next = descend(point.beneath.get(name) ?? EMPTY_TABLE, rest);
    return { ...point, beneath: isEmpty(next) ? point.beneath.delete(name) : point.beneath.set(name, next) };
  };
  return descend(table, namesOf(path));
}

/** Adds a layer where its binding says. `base` is what the target showed, if it was no mount point. */
export function withLayer(point: MountNode, layer: Layer, base: Layer | undefined): MountNode {
  if (layer.binding.position === "replace") {
    const covers = withoutLayers(point, () => true).beneath;
    return { layers: Deque.of([{ ...layer, covers }]), beneath: NO_SUBMOUNTS };
  }
  const layers = base ? Deque.of([base]) : point.layers;
  return {
    ...point,
    layers: layer.binding.position === "before" ? layers.prepend(layer) : layers.append(layer),
  };
}

/** Removes layers, and uncovers what they hid. A union that is down to its base is no mount. */
export function withoutLayers(point: MountNode, goes: (layer: Layer) => boolean): MountNode {
  const layers = point.layers.toArray();
  const kept = layers.filter((layer) => !goes(layer));
  const covered = layers.find((layer) => layer.covers !== undefined && goes(layer))?.covers;
  return {
    layers: Deque.of(kept.every((layer) => layer.binding.verb === "base") ? [] : kept),
    beneath: covered ? overlay(covered, point.beneath) : point.beneath,
  };
}

/** Two sets of mounts as one, as if the later had been made over the earlier. */
function overlay(earlier: Submounts, later: Submounts): Submounts {
  let merged = earlier;
  for (const [name, over] of later) {
    const under = earlier.get(name);
    merged = merged.set(name, under ? overlayPoint(under, over) : over);
  }
  return merged;
}

function overlayPoint(under: MountNode, over: MountNode): MountNode {
  const layers = over.layers.toArray();
  if (layers.some((layer) => layer.covers !== undefined)) {
    const cover = (layer: Layer): Layer =>
      layer.covers ? { ...layer, covers: overlay(under.beneath, layer.covers) } : layer;
    return { ...over, layers: Deque.of(layers.map(cover)) };
  }
  const keepsEarlier = over.layers.size === 0 && under.layers.first?.root.kind === "directory";
  return { layers: keepsEarlier ? under.layers : over.layers, beneath: overlay(under.beneath, over.beneath) };
}
