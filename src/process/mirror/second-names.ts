/**
 * cp and mv refuse to put a file onto itself only if both names have one device and inode number,
 * and otherwise destroy it. So what FUSE serves of the host under one name is served under its other
 * names too, unless the user cannot write it.
 */

import { host } from "../../fs/host/index.ts";
import { beneath, lineage, parentOf, relativeTo } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { Aliases, isAllNative, pathThrough } from "./aliases.ts";
import { ALWAYS_SPREAD } from "./grafts.ts";
import { isKernelPath } from "./places.ts";
import { mayHoldWritable } from "./writable.ts";

/** A directory of the host that is served at `path`: all of it, or only its own files. */
interface ServedDirectory {
  readonly path: string;
  readonly hostPath: string;
  readonly kind: "serve" | "stand-in";
}

/** The paths that would be native, and must be served for the sake of another. */
export async function secondNames(namespace: Namespace): Promise<Map<string, ServedDirectory["kind"]>> {
  if (isAllNative(namespace)) return new Map();
  const aliases = Aliases.of(namespace);
  const all = [
    ...layersOf(aliases),
    ...filtered(namespace, aliases),
    ...(await standIns(namespace, aliases)),
  ];
  const served = Map.groupBy(
    all.filter(({ hostPath }) => !isKernelPath(hostPath)),
    ({ hostPath }) => hostPath,
  );
  // The search can be long, so it is made only for a directory that has a second name.
  const searches = new Map<ServedDirectory, Promise<boolean>>();
  const isAtRisk = (directory: ServedDirectory): Promise<boolean> =>
    searches.getOrInsertComputed(directory, () =>
      mayHoldWritable(directory.hostPath, directory.kind === "serve"),
    );

  const names = new Map<string, ServedDirectory["kind"]>();
  for (const directory of [...served.values()].flat()) {
    for (const path of aliases.pathsOf(directory.hostPath)) {
      if (path !== directory.path && names.get(path) !== "serve" && (await isAtRisk(directory)))
        names.set(path, directory.kind);
    }
  }
  // A bind can also show just a part of such a directory.
  for (const { path, hostPath, within, isDirectory } of served.size > 0 ? aliases.roots : []) {
    if (within || isKernelPath(hostPath)) continue;
    const above = [...lineage(hostPath)].slice(1).flatMap((directory) => served.get(directory) ?? []);
    const servesIt = (directory: ServedDirectory): boolean =>
      pathThrough(directory, hostPath) !== path &&
      (directory.kind === "serve" || (!isDirectory && parentOf(hostPath) === directory.hostPath));
    for (const directory of above.filter(servesIt)) if (await isAtRisk(directory)) names.set(path, "serve");
  }
  return names;
}

function layersOf({ roots }: Aliases): ServedDirectory[] {
  return roots.flatMap(({ path, hostPath, within }) => {
    const spreads = within === "union" && ALWAYS_SPREAD.includes(path);
    return within ? [{ path, hostPath, kind: spreads ? "stand-in" : "serve" } as const] : [];
  });
}

/** Those in which names are hidden. */
function filtered({ mask }: Namespace, aliases: Aliases): ServedDirectory[] {
  return mask.rules.flatMap((rule) => {
    const [path, kind] =
      rule.pattern === undefined ? [parentOf(rule.path), "stand-in" as const] : [rule.path, "serve" as const];
    const hostPath = aliases.nativePathAt(path);
    return hostPath === undefined ? [] : [{ path, hostPath, kind }];
  });
}

/** Those that lack a mount point. */
async function standIns(namespace: Namespace, aliases: Aliases): Promise<ServedDirectory[]> {
  const made = namespace.mounts().filter(({ layers }) => layers.some(({ binding }) => binding.create));
  const found: ServedDirectory[] = [];
  for (const { path: target } of made) {
    const hostParent = target === "/" ? undefined : aliases.nativePathAt(parentOf(target));
    if (hostParent === undefined) continue;
    let [path, hostPath] = [target, beneath(hostParent, relativeTo(parentOf(target), target))];
    while (hostPath !== "/" && !(await host.stat(hostPath).catch(() => undefined)))
      [path, hostPath] = [parentOf(path), parentOf(hostPath)];
    if (path !== target) found.push({ path, hostPath, kind: "stand-in" });
  }
  return found;
}
