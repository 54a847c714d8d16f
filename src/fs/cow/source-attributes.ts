/**
 * A directory that the view has only added to, or a file that it has only linked, has an inode in the
 * layer and yet is no change. So it takes on any mode, owner or flags that the source gives it.
 */
import { concurrently } from "../async/concurrently.ts";
import { ignoreAbsence } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import type { Stat } from "../tree.ts";
import type { Slot } from "./inode.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

const FOLLOWED = ["mode", "uid", "gid", "flags"] as const;

const isUnchanged = ({ inode, status }: Slot): boolean => inode !== undefined && status === undefined;

export const isUnchangedFile = (slot: Slot): boolean => isUnchanged(slot) && slot.inode?.kind !== "directory";

/** The source's attributes, if it still has the slot's file there and they are new. */
async function newAttributesAt({ source }: CowState, slot: Slot): Promise<Stat | undefined> {
  const stat = await source.stat(slot.path).catch(ignoreAbsence).catch(ignoreRefusal);
  const { base, inode } = slot;
  if (!stat || !base || !isUnchanged(slot) || stat.kind !== base.kind) return undefined;
  if (stat.kind !== "directory" && stat.id !== inode?.sourceId) return undefined;
  return FOLLOWED.some((name) => stat[name] !== base[name]) ? stat : undefined;
}

/** The caller is in `exclusively`. */
export async function adoptAttributes(state: CowState, slots: readonly Slot[]): Promise<void> {
  const stats = await concurrently(slots, (slot) => newAttributesAt(state, slot));
  if (!stats.some(Boolean)) return;
  await Transaction.run(state, async (edit) => {
    for (const [index, slot] of slots.entries()) if (stats[index]) await edit.adopt(slot, stats[index]);
  });
}

/** For a look at the file of `slot`, which must not fail for this. */
export async function followAttributes(state: CowState, { inode }: Slot): Promise<void> {
  const slots = inode?.slots.values().filter(isUnchanged).toArray() ?? [];
  if (!slots[0] || !state.mayFollowSource) return;
  try {
    if (await newAttributesAt(state, slots[0])) await state.exclusively(() => adoptAttributes(state, slots));
  } catch {
    // The next look tries again.
  }
}
