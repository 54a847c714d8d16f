/** The paths at which a mirror must not simply mount the host's file that the namespace shows. */
import { isWritable } from "../../fs/host/index.ts";
import { parentOf } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { Aliases, type HostRoot, lineage, pathThrough } from "./aliases.ts";
import { ALWAYS_SPREAD } from "./grafts.ts";
import { PathMap } from "./path-map.ts";
import { isKernelPath } from "./places.ts";

export type Override =
  /** FUSE serves all of it, or only the directory's own files. */
  | { readonly kind: "serve" | "stand-in" }
  /** Empty and unusable. */
  | { readonly kind: "mask" }
  /** The host's file is mounted here, whatever else would show it. */
  | { readonly kind: "socket" | "read-only"; readonly hostPath: string }
  /** A directory of the staging namespace takes its place. */
  | { readonly kind: "private"; readonly home: string };

/** What sets a confined program's mirror apart. */
export interface MirrorPolicy {
  /** Adds its own overrides, in place of any that are there. */
  addOverrides(overrides: PathMap<Override>, namespace: Namespace): Promise<void>;
  /** Whether the view's file at `path` is out of bounds. */
  isClosed(namespace: Namespace, path: string): boolean;
  /** Whether moving `path` would move something that is out of bounds. */
  holdsClosed(namespace: Namespace, path: string): boolean;
}

export async function overridesFor(namespace: Namespace, policy?: MirrorPolicy): Promise<PathMap<Override>> {
  const overrides = new PathMap<Override>();
  await addOtherNamesOfLayers(overrides, Aliases.of(namespace));
  await policy?.addOverrides(overrides, namespace);
  return overrides;
}

/**
 * cp and mv refuse to put a file onto itself only if both names have one device and inode number,
 * and otherwise destroy it. So a directory that FUSE serves as a layer is served under its other
 * names too, unless the user cannot write it.
 */
async function addOtherNamesOfLayers(overrides: PathMap<Override>, aliases: Aliases): Promise<void> {
  const served = aliases.roots.filter(({ within, hostPath }) => within && !isKernelPath(hostPath));
  const layers = Map.groupBy(served, ({ hostPath }) => hostPath);
  for (const hostPath of layers.keys())
    if (!(await isWritable(hostPath).catch(() => false))) layers.delete(hostPath);

  for (const layer of [...layers.values()].flat()) {
    for (const path of aliases.pathsOf(layer.hostPath)) {
      const kind = keepsSubdirectoriesNative(layer) ? "stand-in" : "serve";
      if (path !== layer.path && overrides.get(path)?.kind !== "serve") overrides.set(path, { kind });
    }
  }
  for (const { path, hostPath, within, isDirectory } of layers.size > 0 ? aliases.roots : []) {
    if (within || isKernelPath(hostPath)) continue;
    const above = [...lineage(hostPath)].slice(1).flatMap((directory) => layers.get(directory) ?? []);
    const isServedElsewhere = (layer: HostRoot): boolean =>
      pathThrough(layer, hostPath) !== path &&
      !(keepsSubdirectoriesNative(layer) && (isDirectory || parentOf(hostPath) !== layer.hostPath));
    if (above.some(isServedElsewhere)) overrides.set(path, { kind: "serve" });
  }
}

const keepsSubdirectoriesNative = ({ within, path }: HostRoot): boolean =>
  within === "union" && ALWAYS_SPREAD.includes(path);
