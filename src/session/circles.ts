/**
 * A background session answers nothing while it waits for the host. Two that read from each other's
 * mounts would wait for ever, and not even SIGKILL would end them.
 */
import { isWithin } from "../fs/path.ts";
import type { Binding } from "../namespace/step.ts";
import type { State } from "./state/format.ts";

const overlap = (a: string, b: string): boolean => isWithin(a, b) || isWithin(b, a);

/** The host paths that a session's layers show. */
export function sourcesOf({ steps }: State): string[] {
  let bound: Binding[] = [];
  for (const { step } of steps) {
    if ("position" in step) bound.push(step);
    else if (step.verb === "unmount")
      bound = bound.filter((old) => old.target !== step.target || old.source !== (step.source ?? old.source));
  }
  return bound.map(({ source }) => source).filter((source) => source.startsWith("/"));
}

/** The one of `others` through which a layer that shows `source` would lead back to the mount at `root`. */
export function leadingBack(source: string, root: string, others: readonly State[]): State | undefined {
  const beneath = (path: string): State[] => others.filter(({ identity }) => overlap(identity.root, path));
  const reached = new Set(beneath(source));
  for (const state of reached) {
    const sources = sourcesOf(state);
    if (sources.some((path) => overlap(root, path))) return state;
    for (const next of sources.flatMap(beneath)) reached.add(next);
  }
  return undefined;
}
