/**
 * The resolver: it turns a path into a place. The rules are two. A mount on a name wins over
 * whatever the layers have there (`lookup`), and among layers the first that has the name wins,
 * except that a recursive union merges directories (`search`).
 *
 * A walk asks a tree only where layers compete. Past the last mount point and the last union it has
 * a leaf, and the rest of the path goes to that leaf's tree in one piece. So a leaf is only where
 * the file would be: it may not exist, and its tree has the last word.
 *
 * `walk` gives the same result as one `lookup` for each name, and test/namespace/walk.test.ts holds
 * it to that.
 */
import { hasCode, ignoreAbsence, ignoreMissing, missing } from "../fs/error.ts";
import { beneath } from "../fs/path.ts";
import type { Kind } from "../fs/tree.ts";
import {
  HOST,
  isLeaf,
  type Layer,
  type Leaf,
  leafAt,
  type MountNode,
  type Place,
  placeOf,
  restrict,
  type Union,
} from "./place.ts";
import { baseBinding } from "./step.ts";
import { isMounted, NO_SUBMOUNTS } from "./table.ts";

export const HOST_ROOT: Leaf = { branch: { store: HOST }, path: "/", readOnly: false };

export function rootOf(table: MountNode): Place {
  if (isMounted(table)) return unionAt(table);
  return table.beneath.size > 0 ? onTheWay(HOST_ROOT, table, false) : HOST_ROOT;
}

/** The place of `name` in a directory, if it exists. A leaf comes with its attributes. */
export async function lookup(directory: Place, name: string): Promise<Place | undefined> {
  if (isLeaf(directory)) return probe(directory, `/${name}`);
  const node = directory.beneath.get(name);
  if (node && isMounted(node)) return restrict(unionAt(node), directory.readOnly);
  const found = await search(directory, `/${name}`, (layer) =>
    directory.leadsToMount ? lookup(layer, name).catch(ignoreAbsence) : lookup(layer, name),
  );
  if (!node) return found;
  return onTheWay(found && kindOf(found) === "directory" ? found : undefined, node, directory.readOnly);
}

/** What one layer has at the path that is being looked for. */
type Ask = (layer: Place, isLast: boolean) => Promise<Place | undefined> | Place;

/** The order of a union. `path` is what `ask` looks for, from the union's directory. */
async function search(union: Union, path: string, ask: Ask): Promise<Place | undefined> {
  const holders: Layer[] = [];
  for (const layer of union.layers) {
    const place = await ask(placeOf(union, layer), layer === union.layers.at(-1));
    if (!place) continue;
    if (union.recursive && kindOf(place) === "directory") holders.push({ ...layer, place });
    else if (holders.length === 0) return place;
  }
  return holders.length > 0 ? merged(union, path, holders) : undefined;
}

/** The place at `path`. */
export async function walk(from: Place, path: string): Promise<Place> {
  let { place, rest } = followTable(from, path);
  while (rest !== "") {
    const next = await searchLayers(place as Union, rest);
    if (!next.place) return missing();
    if (next.rest === "") return next.place;
    ({ place, rest } = followTable(next.place, next.rest));
  }
  return place;
}

/** How far a walk has come. `rest` is what is left of its path: empty, or else `place` is a union. */
interface Progress<Found = Place> {
  readonly place: Found;
  readonly rest: string;
}

/**
 * One step where layers compete. When they are all leaves, two kinds of question are saved. A
 * recursive union asks each layer once, for the whole path, unless one of them has a file on the way:
 * only a name at a time can tell whether that file wins. Any other union does not ask its last layer.
 */
async function searchLayers(union: Union, path: string): Promise<Progress<Place | undefined>> {
  const name = firstName(path);
  const rest = path.slice(name.length + 1);
  if (!union.leadsToMount && !union.beneath.has(name) && union.layers.every(({ place }) => isLeaf(place))) {
    const asked = union.recursive ? path : `/${name}`;
    const ask: Ask = (layer, isLast) =>
      isLast && !union.recursive ? leafAt(layer as Leaf, asked) : probe(layer as Leaf, asked);
    try {
      return { place: await search(union, asked, ask), rest: path.slice(asked.length) };
    } catch (error) {
      if (!hasCode(error, "ENOTDIR")) throw error;
    }
  }
  return { place: await lookup(union, name), rest };
}

/** The start of every walk: as far as the mount table alone decides, which needs no tree and no wait. */
export function followTable(from: Place, path: string): Progress {
  let place = from;
  let rest = path === "/" ? "" : path;
  while (rest !== "") {
    if (isLeaf(place)) return { place: leafAt(place, rest), rest: "" };
    const name = firstName(rest);
    const next = lookupInTable(place, name);
    if (!next) break;
    place = next;
    rest = rest.slice(name.length + 1);
  }
  return { place, rest };
}

/** As `lookup`, for a name that is mounted on, or that only one layer can have. */
function lookupInTable(directory: Place, name: string): Place | undefined {
  if (isLeaf(directory)) return leafAt(directory, `/${name}`);
  const node = directory.beneath.get(name);
  if (node && isMounted(node)) return restrict(unionAt(node), directory.readOnly);
  const only = directory.layers.length === 1 && !directory.recursive ? directory.layers[0] : undefined;
  const inside = only && lookupInTable(placeOf(directory, only), name);
  return inside && node ? onTheWay(inside, node, directory.readOnly) : inside;
}

/** The kind of a place that `lookup` found. */
export function kindOf(place: Place): Kind {
  if (isLeaf(place)) return place.seen?.kind ?? "directory";
  return place.within ? "directory" : (place.layers[0]?.root.kind ?? "directory");
}

function firstName(path: string): string {
  const slash = path.indexOf("/", 1);
  return path.slice(1, slash < 0 ? path.length : slash);
}

function probe({ branch, path: directory, readOnly }: Leaf, rest: string): Promise<Leaf | undefined> {
  const path = beneath(directory, rest);
  return branch.store.tree.stat(path).then((seen) => ({ branch, path, readOnly, seen }), ignoreMissing);
}

const unions = new WeakMap<MountNode, Union>();

function unionAt(node: MountNode): Union {
  let union = unions.get(node);
  if (!union) {
    const layers = node.layers.toArray();
    const recursive = layers.some((layer) => layer.binding.recursive);
    union = { layers, beneath: node.beneath, readOnly: false, recursive };
    unions.set(node, union);
  }
  return union;
}

const UNBOUND = { binding: baseBinding(""), root: { kind: "directory", id: 0 }, serial: 0 } as const;

/** A directory that shows `inside`, if that exists, and leads on to the mounts beneath `node`. */
function onTheWay(inside: Place | undefined, node: MountNode, readOnly: boolean): Union {
  const layers = inside ? [{ ...UNBOUND, place: inside }] : [];
  return { layers, beneath: node.beneath, readOnly, recursive: false, leadsToMount: true };
}

/** The directory at `path` beneath a recursive union, which `holders` have. */
function merged(union: Union, path: string, holders: Layer[]): Union {
  const top = union.within?.top ?? (union.beneath.size > 0 ? { ...union, beneath: NO_SUBMOUNTS } : union);
  const within = { top, path: beneath(union.within?.path ?? "/", path) };
  return { layers: holders, beneath: NO_SUBMOUNTS, readOnly: union.readOnly, recursive: true, within };
}
