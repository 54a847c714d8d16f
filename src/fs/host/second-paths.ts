import { beneath, isWithin, lineage, relativeTo } from "../path.ts";
import { type HostMount, hostMounts, isMountPoint } from "./mounts.ts";

export interface SecondPath {
  readonly other: string;
  /** What shows there, by its first path. */
  readonly part: string;
}

/**
 * The other paths at which the host shows the canonical `path`, through further mounts of a directory
 * above it or, with `orParts`, of `path` or anything beneath it.
 */
export function secondPathsOf(path: string, orParts: boolean): SecondPath[] {
  const mounts = new Map(hostMounts().map((mount) => [mount.point, mount]));
  const mountOf = (at: string): HostMount | undefined =>
    mounts.get(lineage(at).find((point) => mounts.has(point) && isMountPoint(point)) ?? "");
  const own = mountOf(path);
  if (!own) return [];
  const inner = beneath(own.root, relativeTo(own.point, path));
  return [...mounts.values()].flatMap((mount) => {
    const isPart = isWithin(inner, mount.root);
    if (mount === own || mount.device !== own.device || !(isPart ? orParts : isWithin(mount.root, inner)))
      return [];
    const other = isPart ? mount.point : beneath(mount.point, relativeTo(mount.root, inner));
    const part = isPart ? beneath(path, relativeTo(inner, mount.root)) : path;
    return mountOf(other) === mount && !isWithin(path, other) ? [{ other, part }] : [];
  });
}
