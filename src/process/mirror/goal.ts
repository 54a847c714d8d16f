/** What a mirror is to show: a namespace, and all that follows from it before any planning. */

import type { PathMap } from "../../namespace/collections/path-map.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { type MirrorPolicy, type Override, overridesFor } from "./overrides.ts";
import { type MountPlan, partsOf } from "./plan.ts";
import { SourceNumbers } from "./source-numbers.ts";

export interface Goal {
  readonly namespace: Namespace;
  /** For a confined program's mirror. */
  readonly policy: MirrorPolicy | undefined;
  readonly overrides: PathMap<Override>;
  readonly sourceNumbers: SourceNumbers;
}

export async function goalFor(namespace: Namespace, policy: MirrorPolicy | undefined): Promise<Goal> {
  const overrides = await overridesFor(namespace, policy);
  return { namespace, policy, overrides, sourceNumbers: new SourceNumbers(namespace) };
}

/**
 * The host's directories that programs must not rename: the native ones above what is hidden, and
 * for a confined program those above any mount. The next program would find it uncovered at the new path.
 */
export function immovableDirectories({ namespace: { mask }, policy }: Goal, plan: MountPlan): Set<string> {
  const directories = new Set<string>();
  for (const [path, { shows, mounted, children }] of policy || !mask.isEmpty ? partsOf(plan, "/") : []) {
    const guardsSomething = policy ? children.size > 0 : mask.namesToRules(path).length > 0;
    if (guardsSomething && !mounted && shows.kind === "host" && path !== "/") directories.add(shows.path);
  }
  return directories;
}
