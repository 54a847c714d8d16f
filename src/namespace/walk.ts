/**
 * Turns names into places. Only this file knows how mount points and unions answer to a name.
 *
 * A walk touches a tree only where layers compete for a name. Past the last mount point and the
 * last contest it has a leaf, and the rest of the path is handed to that leaf's tree in one piece.
 */
import { hasCode, ignoreAbsence, ignoreMissing, missing } from "../fs/error.ts";
import { beneath, child, isWithin } from "../fs/path.ts";
import type { Kind } from "../fs/tree.ts";
import {
  HOST,
  isLeaf,
  type Layer,
  type Leaf,
  type MountNode,
  type Place,
  placeOf,
  restrict,
  type Union,
} from "./place.ts";
import { baseBinding } from "./step.ts";
import { isMounted, NO_SUBMOUNTS } from "./table.ts";

export const HOST_ROOT: Leaf = { branch: { store: HOST }, path: "/", readOnly: false };

const PASSING = { binding: baseBinding(""), root: { kind: "directory", id: 0 }, serial: 0 } as const;

/** A directory that shows `inside`, if that exists, and leads on to the mounts beneath `point`. */
function passage(inside: Place | undefined, point: MountNode, readOnly: boolean): Union {
  const layers = inside ? [{ ...PASSING, place: inside }] : [];
  return { layers, beneath: point.beneath, readOnly, recursive: false, leadsToMount: true };
}

const unions = new WeakMap<MountNode, Union>();

function unionAt(point: MountNode): Union {
  let union = unions.get(point);
  if (!union) {
    const layers = point.layers.toArray();
    const recursive = layers.some((layer) => layer.binding.recursive);
    union = { layers, beneath: point.beneath, readOnly: false, recursive };
    unions.set(point, union);
  }
  return union;
}

export function rootOf(table: MountNode): Place {
  if (isMounted(table)) return unionAt(table);
  return table.beneath.size > 0 ? passage(HOST_ROOT, table, false) : HOST_ROOT;
}

const extend = ({ branch, readOnly }: Leaf, path: string): Leaf => ({ branch, path, readOnly });

/** How far the table alone has led from `from`. */
interface Approach {
  readonly from: Place;
  readonly path: string;
  readonly place: Place;
}

/** The last one to end at a mount point. The next walk usually goes the same way, and places never change. */
let lastApproach: Approach | undefined;

/** Follows `path` for as long as it leads to a mount point and needs no tree. */
function approach(from: Place, path: string): Approach {
  const isKnown = lastApproach?.from === from && isWithin(lastApproach.path, path);
  let reached = (isKnown && lastApproach) || { from, path: "", place: from };
  while (!isLeaf(reached.place) && reached.place.beneath.size > 0) {
    const name = nameAt(path, reached.path.length);
    const place = reached.place.beneath.has(name) && stepUncontested(reached.place, name);
    if (!place) break;
    reached = { from, path: `${reached.path}/${name}`, place };
    if (!isLeaf(place) && !place.leadsToMount) lastApproach = reached;
  }
  return reached;
}

/** The name that follows the slash at `start`. */
function nameAt(path: string, start: number): string {
  const slash = path.indexOf("/", start + 1);
  return path.slice(start + 1, slash < 0 ? path.length : slash);
}

/** A union's layers, and where each would keep one path. */
export interface Contest {
  readonly layers: readonly Layer[];
  readonly leaves: readonly Leaf[];
}

/** Only for a path that lies beneath a recursive union of host directories. */
export function contestFor(from: Place, path: string): Contest | undefined {
  const { place: union, path: mountPoint } = approach(from, path);
  if (isLeaf(union) || !union.recursive) return undefined;
  const rest = path.slice(mountPoint.length);
  if (rest.length < 2 || union.beneath.has(nameAt(rest, 0))) return undefined;
  const leaves: Leaf[] = [];
  for (const layer of union.layers) {
    const root = placeOf(union, layer);
    if (!isLeaf(root) || root.branch.store !== HOST) return undefined;
    leaves.push(extend(root, beneath(root.path, rest)));
  }
  return { layers: union.layers, leaves };
}

/** The leaf at `path`, if no layers compete on the way. Most paths have one, and finding it needs no wait. */
export function uncontestedLeaf(from: Place, path: string): Leaf | undefined {
  const known = approach(from, path);
  const name = isLeaf(known.place) ? "" : nameAt(path, known.path.length);
  const place = name === "" ? known.place : stepUncontested(known.place, name);
  const rest = path.slice(known.path.length + (name === "" ? 0 : name.length + 1));
  return place && isLeaf(place) ? extend(place, beneath(place.path, rest || "/")) : undefined;
}

/** The place at `path`. A leaf is only where the file would be: its tree has the last word. */
export async function walk(from: Place, path: string): Promise<Place> {
  const known = approach(from, path);
  let { place } = known;
  for (let start = known.path.length; path !== "/" && start < path.length; ) {
    if (isLeaf(place)) return extend(place, beneath(place.path, path.slice(start)));
    const name = nameAt(path, start);
    let next = stepUncontested(place, name);
    if (!next && !place.beneath.has(name) && !place.leadsToMount && place.layers.every(isPlain)) {
      const found = await (place.recursive ? leapMerging : leap)(place, path.slice(start), name);
      if (found) return found === NOWHERE ? missing() : found;
    }
    next ??= await lookup(place, name);
    if (!next) return missing();
    place = next;
    start += name.length + 1;
  }
  return place;
}

const isPlain = (layer: Layer): boolean => isLeaf(layer.place);

/** The rest of a walk, which starts with `name`, in a union of leaves. The last layer wins unasked. */
async function leap(union: Union, rest: string, name: string): Promise<Leaf | undefined> {
  for (const layer of union.layers) {
    const root = placeOf(union, layer) as Leaf;
    const holder = layer === union.layers.at(-1) ? root : await probe(root, child(root.path, name));
    if (!holder) continue;
    return holder.seen && rest.length === name.length + 1 ? holder : extend(root, beneath(root.path, rest));
  }
  return undefined;
}

/**
 * The same in a recursive union, with one look at each layer however deep the path. It gives up
 * if a layer has a file on the way, since only a step at a time can tell whether that one wins.
 */
async function leapMerging(union: Union, rest: string): Promise<Place | typeof NOWHERE | undefined> {
  const holders: Layer[] = [];
  for (const layer of union.layers) {
    const root = placeOf(union, layer) as Leaf;
    const place = await probe(root, beneath(root.path, rest)).catch(blocked);
    if (place && place !== BLOCKED && kindOf(place) === "directory") holders.push({ ...layer, place });
    else if (place && holders.length === 0) return place === BLOCKED ? undefined : place;
  }
  return holders.length === 0 ? NOWHERE : merged(union, rest, holders);
}

export const NOWHERE = Symbol("no layer has it");
const BLOCKED = Symbol("a file is on the way");

function blocked(error: unknown): typeof BLOCKED {
  if (hasCode(error, "ENOTDIR")) return BLOCKED;
  throw error;
}

function probe({ branch, readOnly }: Leaf, path: string): Promise<Leaf | undefined> {
  return branch.store.tree.stat(path).then((seen) => ({ branch, path, readOnly, seen }), ignoreMissing);
}

/** The directory at `path` beneath a recursive union, which `holders` have. */
function merged(union: Union, path: string, holders: Layer[]): Union {
  const top = union.within?.top ?? (union.beneath.size > 0 ? { ...union, beneath: NO_SUBMOUNTS } : union);
  const origin = { top, path: beneath(union.within?.path ?? "/", path) };
  return {
    layers: holders,
    beneath: NO_SUBMOUNTS,
    readOnly: union.readOnly,
    recursive: true,
    within: origin,
  };
}

/** One step, if the table alone decides it. */
function stepUncontested(place: Place, name: string): Place | undefined {
  if (isLeaf(place)) return extend(place, child(place.path, name));
  const point = place.beneath.get(name);
  if (point && isMounted(point)) return restrict(unionAt(point), place.readOnly);
  const only = place.layers.length === 1 && !place.recursive ? place.layers[0] : undefined;
  const inside = only && stepUncontested(placeOf(place, only), name);
  return inside && point ? passage(inside, point, place.readOnly) : inside;
}

/** The place of `name` in a directory, if it exists. A leaf comes with its attributes. */
export async function lookup(directory: Place, name: string): Promise<Place | undefined> {
  if (isLeaf(directory)) return probe(directory, child(directory.path, name));
  const point = directory.beneath.get(name);
  if (!point) return search(directory, name);
  if (isMounted(point)) return restrict(unionAt(point), directory.readOnly);
  const inside = await search(directory, name);
  return passage(inside && kindOf(inside) === "directory" ? inside : undefined, point, directory.readOnly);
}

/** What the layers alone have under `name`, whatever is mounted there. */
async function search(union: Union, name: string): Promise<Place | undefined> {
  const holders: Layer[] = [];
  for (const layer of union.layers) {
    const stepping = lookup(placeOf(union, layer), name);
    const place = await (union.leadsToMount ? stepping.catch(ignoreAbsence) : stepping);
    if (!place) continue;
    const merges = union.recursive && kindOf(place) === "directory";
    if (merges) holders.push({ ...layer, place });
    else if (holders.length === 0) return place;
  }
  return holders.length > 0 ? merged(union, child("/", name), holders) : undefined;
}

/** The kind of a place that `step` found. */
export function kindOf(place: Place): Kind {
  if (isLeaf(place)) return place.seen?.kind ?? "directory";
  return place.within ? "directory" : (place.layers[0]?.root.kind ?? "directory");
}
