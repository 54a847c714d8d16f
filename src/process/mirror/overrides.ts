/** The paths at which a mirror must not simply mount the host's file that the namespace shows. */

import { PathMap } from "../../namespace/collections/path-map.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { secondNames } from "./second-names.ts";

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

/** The paths at which the two disagree. */
export const differences = (before: PathMap<Override>, after: PathMap<Override>): string[] =>
  [...before.keys(), ...after.keys()].filter((path) => !Bun.deepEquals(before.get(path), after.get(path)));

export async function overridesFor(namespace: Namespace, policy?: MirrorPolicy): Promise<PathMap<Override>> {
  const overrides = new PathMap<Override>();
  for (const [path, kind] of await secondNames(namespace)) overrides.set(path, { kind });
  await policy?.addOverrides(overrides, namespace);
  return overrides;
}
