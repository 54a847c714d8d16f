/** Which of the host's files are mounted back on a directory that is not the host's own. */
import { constants } from "node:fs";
import { host } from "../../fs/host/index.ts";
import { withPathFd } from "../../fs/host/resolve.ts";
import { cString } from "../../fs/io/syscall.ts";
import { listOf } from "../../namespace/merge.ts";
import { isLeaf, type Leaf, leavesOf, type Place } from "../../namespace/place.ts";
import { kindOf } from "../../namespace/walk.ts";
import { libc } from "../../sys/libc.ts";
import { hostLeaf, isDirectory, KERNEL_NAMES } from "./places.ts";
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
  const listings = old?.spreads ? [] : await Promise.all(leavesOf(place).map(listIfOnHost));
  return [...listings.flat(), ...(path === "/" ? KERNEL_NAMES : [])];
}

async function listIfOnHost({ branch, path }: Leaf): Promise<string[]> {
  const entries = branch.store.kind === "host" ? await host.list(path).catch(() => []) : [];
  return entries.filter(({ kind }) => kind !== "file").map(({ name }) => name);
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

export const isWritable = ({ path, readOnly }: Leaf): boolean =>
  !readOnly &&
  withPathFd(path, (directory) => libc.faccessat(directory, cString("."), constants.W_OK, 0) === 0);
