/** A name whose layer leads, through other sessions' mounts, back to that name can never be looked up. */
import { beneath, isWithin, relativeTo } from "../../fs/path.ts";
import type { Binding } from "../../namespace/step.ts";
import type { State } from "../state/format.ts";

/** The binds of a session that still stand, and whose source is a path. */
export function hostBindingsOf({ steps }: State): Binding[] {
  let bound: Binding[] = [];
  for (const { step } of steps) {
    if ("position" in step) bound.push(step);
    else if (step.verb === "unmount")
      bound = bound.filter((old) => old.target !== step.target || old.source !== (step.source ?? old.source));
  }
  return bound.filter(({ source }) => source.startsWith("/"));
}

/** Whether looking up `path` through `bindings` comes to look up something in `goal`. */
export const leadsTo = (path: string, goal: string, bindings: readonly Binding[]): boolean =>
  bindings.some((binding) => {
    if (!isWithin(binding.target, path)) return false;
    const next = beneath(binding.source, relativeTo(binding.target, path));
    const rest = bindings.filter((other) => other !== binding);
    return isWithin(goal, next) || leadsTo(next, goal, rest);
  });
