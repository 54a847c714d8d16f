/** The difference between the mounts that the kernel has and a new plan. */
import { child } from "../../fs/path.ts";
import { isSame, type MountPlan, type Stub } from "./plan.ts";

export type MountEdit =
  /** Mounts a plan and all beneath it on top of what is there, which therefore never shows for a moment. */
  | { readonly action: "cover"; readonly path: string; readonly plan: MountPlan }
  | { readonly action: "unmount"; readonly path: string; readonly plan: MountPlan }
  | { readonly action: "add stub" | "remove stub"; readonly path: string; readonly stub: Stub };

/** Also notes in `plan` what lies under each of its mounts. */
export function* editsFor(
  path: string,
  old: MountPlan | undefined,
  plan: MountPlan | undefined,
): Generator<MountEdit> {
  if (plan && old && (plan.anchor !== old.anchor || !isSame(plan.stub, old.stub))) {
    if (old.stub) yield* editsFor(path, old, undefined);
    return yield* editsFor(path, undefined, plan);
  }
  if (plan?.stub && !old) yield { action: "add stub", path, stub: plan.stub };
  yield* mountEdits(path, old, plan);
  if (old?.stub && !plan) yield { action: "remove stub", path, stub: old.stub };
}

function* mountEdits(
  path: string,
  old: MountPlan | undefined,
  plan: MountPlan | undefined,
): Generator<MountEdit> {
  if (plan?.mounted && !(old?.mounted && isSame(old.shows, plan.shows))) {
    plan.under = old;
    return yield { action: "cover", path, plan };
  }
  let present = old;
  for (; present?.mounted && !plan?.mounted; present = present.under) {
    yield { action: "unmount", path, plan: present };
  }
  if (plan) plan.under = present?.under;
  for (const name of new Set([...(present?.children.keys() ?? []), ...(plan?.children.keys() ?? [])])) {
    yield* editsFor(child(path, name), present?.children.get(name), plan?.children.get(name));
  }
}
