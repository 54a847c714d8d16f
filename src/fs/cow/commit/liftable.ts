/** Which protecting flags a commit may lift: only those that were lifted in the view. */
import { PROTECTING_FLAGS } from "../../posix/index.ts";
import type { Stat } from "../../tree.ts";
import type { Slot } from "../inode.ts";
import type { Selection } from "../selection.ts";

/** A new directory is committed with whatever is chosen in it. */
export const isChosen = (selection: Selection, slot: Slot): boolean =>
  selection.slots.has(slot) || slot.status === "A";

/** The flags that a commit may take from `current`, which is the source's file at `slot`. */
export function liftable(selection: Selection, slot: Slot | undefined, current: Stat | undefined): number {
  // A file that is replaced would stay unprotected under its other names.
  const mayLift =
    slot && isChosen(selection, slot) && (current?.kind === "directory" || current?.links === 1);
  return mayLift ? (current.flags ?? 0) & (slot.base?.changedFlags ?? 0) & PROTECTING_FLAGS : 0;
}
