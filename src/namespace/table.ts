/**
 * The mount table: a persistent trie keyed by canonical path. A change copies one path from the
 * root and shares the rest, so it costs the target's depth, whatever the number of mounts.
 */
import { child, namesOf } from "../fs/path.ts";
import { NameMap } from "./name-map.ts";
import type { Beneath, Layer, Point } from "./place.ts";
import { Row } from "./row.ts";

export const NOTHING_BENEATH: Beneath = new NameMap();
export const EMPTY_TABLE: Point = { layers: Row.of([]), beneath: NOTHING_BENEATH };

export interface Mount {
  readonly path: string;
  /** In search order. */
  readonly layers: readonly Layer[];
}

export const isMounted = (point: Point): boolean => point.layers.size > 0;

export const isEmpty = (point: Point): boolean => point.layers.size === 0 && point.beneath.size === 0;

export function pointAt(table: Point, path: string): Point | undefined {
  let point: Point | undefined = table;
  for (const name of namesOf(path)) point = point?.beneath.get(name);
  return point;
}

/** The deepest mount point at or above `path`, given what is beneath the root; or else the root. */
export function nearestMount(top: Beneath, path: string): string {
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
export function* mountsOf(point: Point, path: string = "/"): Generator<Mount> {
  if (isMounted(point)) yield { path, layers: point.layers.toArray() };
  for (const [name, next] of point.beneath) yield* mountsOf(next, child(path, name));
}

/** The table with the point at `path` replaced, and with no dead end left behind. */
export function update(table: Point, path: string, change: (point: Point) => Point): Point {
  const descend = (point: Point, [name, ...rest]: string[]): Point => {
    if (name === undefined) return change(point);
    const next = descend(point.beneath.get(name) ?? EMPTY_TABLE, rest);
    return { ...point, beneath: isEmpty(next) ? point.beneath.delete(name) : point.beneath.set(name, next) };
  };
  return descend(table, namesOf(path));
}

/** Adds a layer where its binding says. `base` is what the target showed, if it was no mount point. */
export function withLayer(point: Point, layer: Layer, base: Layer | undefined): Point {
  if (layer.binding.position === "replace") {
    const covers = withoutLayers(point, () => true).beneath;
    return { layers: Row.of([{ ...layer, covers }]), beneath: NOTHING_BENEATH };
  }
  const layers = base ? Row.of([base]) : point.layers;
  return {
    ...point,
    layers: layer.binding.position === "before" ? layers.prepend(layer) : layers.append(layer),
  };
}

/** Removes layers, and uncovers what they hid. A union that is down to its base is no mount. */
export function withoutLayers(point: Point, goes: (layer: Layer) => boolean): Point {
  const layers = point.layers.toArray();
  const kept = layers.filter((layer) => !goes(layer));
  const covered = layers.find((layer) => layer.covers !== undefined && goes(layer))?.covers;
  return {
    layers: Row.of(kept.every((layer) => layer.binding.verb === "base") ? [] : kept),
    beneath: covered ? overlay(covered, point.beneath) : point.beneath,
  };
}

/** Two sets of mounts as one, as if the later had been made over the earlier. */
function overlay(earlier: Beneath, later: Beneath): Beneath {
  let merged = earlier;
  for (const [name, over] of later) {
    const under = earlier.get(name);
    merged = merged.set(name, under ? overlayPoint(under, over) : over);
  }
  return merged;
}

function overlayPoint(under: Point, over: Point): Point {
  const layers = over.layers.toArray();
  if (layers.some((layer) => layer.covers !== undefined)) {
    const cover = (layer: Layer): Layer =>
      layer.covers ? { ...layer, covers: overlay(under.beneath, layer.covers) } : layer;
    return { ...over, layers: Row.of(layers.map(cover)) };
  }
  const keepsEarlier = over.layers.size === 0 && under.layers.first?.root.kind === "directory";
  return { layers: keepsEarlier ? under.layers : over.layers, beneath: overlay(under.beneath, over.beneath) };
}
