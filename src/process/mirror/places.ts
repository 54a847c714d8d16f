/** What the planner asks about the namespace's places. None of it touches a file. */
import { isWithin } from "../../fs/path.ts";
import { isLeaf, isMountPoint, type Leaf, leavesOf, type Place, placeOf } from "../../namespace/place.ts";
import { HOST_ROOT, kindOf } from "../../namespace/walk.ts";

export const isDirectory = (place: Place): boolean => kindOf(place) === "directory";

/** Whether it is, or was bound from, a directory on the way to a mount point. Such a one needs no real file. */
export const showsPassage = (place: Place): boolean =>
  !isLeaf(place) && (place.leadsToMount === true || place.layers.some((layer) => showsPassage(layer.place)));

/** The one file of one tree that a place shows, apart from the mounts beneath it. */
function soleLeaf(place: Place): Leaf | undefined {
  if (isLeaf(place)) return place;
  const [layer] = place.layers;
  return layer && place.layers.length === 1 && !place.recursive ? soleLeaf(placeOf(place, layer)) : undefined;
}

export const KERNEL_NAMES = ["dev", "proc", "sys"];

/** Whether `path` is /dev, /proc or /sys, or lies in one. */
export const isKernelPath = (path: string): boolean =>
  KERNEL_NAMES.some((name) => isWithin(`/${name}`, path));

/**
 * The host's file that a kernel mount can show for the place at `path`. The kernel's own trees do
 * not work through FUSE, so they stay the host's in a recursive union or a copy-on-write layer at /.
 */
export function hostLeaf(place: Place, path: string): Leaf | undefined {
  const sole = soleLeaf(place);
  if (sole && isOnHost(sole)) return sole;
  if (!KERNEL_NAMES.includes(path.slice(1)) || isMountPoint(place)) return undefined;
  const holdsHosts = (leaf: Leaf): boolean => leaf.path === path && (isOnHost(leaf) || !!leaf.branch.lower);
  return leavesOf(place).some(holdsHosts) ? { ...HOST_ROOT, path } : undefined;
}

const isOnHost = (leaf: Leaf): boolean => leaf.branch.store.kind === "host";

/** The names in a directory that are mount points or lead to one, those that its layers bring included. */
export function* namesToMounts(place: Place): Generator<string> {
  if (isLeaf(place)) return;
  yield* place.beneath.keys();
  for (const layer of place.layers) yield* namesToMounts(layer.place);
}

export const leadsToMount = (place: Place, name: string): boolean =>
  !isLeaf(place) &&
  (place.beneath.has(name) || place.layers.some((layer) => leadsToMount(layer.place, name)));

export const holdsMounts = (place: Place): boolean => !namesToMounts(place).next().done;

/** Whether finding `name` means asking a server, which a program's start must not wait for. */
export function needsServer(place: Place, name: string): boolean {
  if (isLeaf(place) || soleLeaf(place) || place.beneath.get(name)?.layers.size) return false;
  return hasRemoteLeaf(place);
}

const hasRemoteLeaf = (place: Place): boolean =>
  leavesOf(place).some(({ branch }) =>
    branch.lower ? hasRemoteLeaf(branch.lower) : branch.store.kind === "remote",
  );
