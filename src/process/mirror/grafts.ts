/**
 * A graft is a piece of the host that is mounted back on a directory that is not the host's own:
 * for speed, or because it would not work through FUSE. A directory that gets them is said to spread.
 */
import { host } from "../../fs/host/index.ts";
import { listOf } from "../../namespace/merge.ts";
import { isLeaf, type Leaf, leavesOf, type Place } from "../../namespace/place.ts";
import { kindOf } from "../../namespace/walk.ts";
import { hostLeaf, isDirectory } from "./places.ts";
import type { MountPlan, MountSource, Stub } from "./plan.ts";

/** Programs keep sockets and devices in these, and neither works through FUSE. */
export const ALWAYS_SPREAD = ["/", "/dev", "/run", "/tmp"];

/** A served directory is grafted once. What is made in it later stays served, and so can be removed again. */
export async function graftNames(
  place: Place,
  path: string,
  shows: MountSource,
  old: MountPlan | undefined,
): Promise<string[]> {
  if (shows.kind === "skeleton") return (await listOf(place, path)).map(({ name }) => name);
  return old?.spreads ? [] : (await Promise.all(leavesOf(place).map(listIfOnHost))).flat();
}

async function listIfOnHost({ branch, path }: Leaf): Promise<string[]> {
  const entries = branch.store.kind === "host" ? await host.list(path).catch(() => []) : [];
  return entries.filter(({ kind }) => kind !== "file").map(({ name }) => name);
}

export async function subdirectoriesOf(hostPath: string): Promise<string[]> {
  return (await host.list(hostPath)).flatMap(({ name, kind }) => (kind === "directory" ? [name] : []));
}

/** A served directory keeps its files and links, so that they can be replaced. A skeleton has none of its own. */
export function isGraftable(place: Place, path: string, above: MountSource): boolean {
  if (above.kind === "skeleton") return true;
  return hostLeaf(place, path) !== undefined && kindOf(place) !== "file" && kindOf(place) !== "symlink";
}

export async function stubOf(place: Place, home: string): Promise<Stub> {
  const target = isLeaf(place) && kindOf(place) === "symlink" ? await host.readlink(place.path) : undefined;
  return { home, isDirectory: isDirectory(place), target };
}
