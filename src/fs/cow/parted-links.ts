/**
 * A file that borrows its bytes knows all the names that it had in the source. Someone may since have
 * removed or replaced one of them, as an editor's save does. A commit that linked to that name, or
 * copied from it, would put another file in this one's place. And the view would go on showing it there.
 */
import { concurrently } from "../async/concurrently.ts";
import { ignoreAbsence } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import { matchesBaseline } from "./baseline.ts";
import { discard } from "./discard.ts";
import { type Attributes, borrowing, type Inode, isSpecial, type Slot, sourcePathsOf } from "./inode.ts";
import { Selection } from "./selection.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

/** Makes each file forget such names. Those that the view has not changed show the source again. */
export async function forgetPartedLinks(
  state: CowState,
  slots: Iterable<Slot> = state.overlay.all(),
): Promise<void> {
  const linked = new Set<Inode>();
  const nodes: Slot[] = [];
  for (const slot of slots) {
    const { inode } = slot;
    if (inode && mayBeParted(inode.attributes)) linked.add(inode);
    else if (isUnchangedLink(slot)) nodes.push(slot);
  }
  const partedNodes = await concurrently(nodes, async (slot) =>
    (await hasParted(state, slot).catch(ignoreRefusal)) ? slot.path : [],
  );
  const keptNames = new Map<Inode, string[]>();
  await concurrently([...linked], async (inode) => {
    // A name that may not be looked at is no reason to refuse the commit of another file.
    const kept = await state.contents.stillLinked(inode).catch(ignoreRefusal);
    if (kept && kept.length < sourcePathsOf(inode.attributes).length) keptNames.set(inode, kept);
  });

  const unchanged = [...keptNames].flatMap(([inode, kept]) =>
    [...inode.slots].flatMap(({ path, status }) => (status || kept.includes(path) ? [] : path)),
  );
  const parted = [...partedNodes.flat(), ...unchanged];
  if (parted.length > 0) await discard(state, new Selection(state.overlay, parted, {}));
  if (keptNames.size === 0) return;
  await Transaction.run(state, (edit) => {
    for (const [inode, kept] of keptNames) {
      // A regular file with no name left has lost its contents, which a commit reports as a conflict.
      if (kept.length > 0) edit.replace(inode, { ...inode.attributes, ...borrowing(kept) });
      else if (isSpecial(inode)) edit.cutLoose(inode);
    }
  });
}

/** A regular file needs another name to do without one. Any other kind is whole without the source. */
const mayBeParted = (attributes: Attributes): boolean =>
  (isSpecial(attributes) ? attributes.origin : attributes.aliases) !== undefined;

/** Whether the slot is there only because another name of its file has changed. */
export function isUnchangedLink(slot: Slot | undefined): slot is Slot {
  if (!slot?.inode || slot.status) return false;
  const { attributes, slots } = slot.inode;
  return attributes.aliases !== undefined || (isSpecial(attributes) && slots.size > 1);
}

async function hasParted({ source, contents }: CowState, { path, base, inode }: Slot): Promise<boolean> {
  if (inode?.attributes.origin !== undefined) return !(await contents.isLinkedAt(inode, path));
  // In an older journal, a symbolic link or a special file is known by its baseline alone.
  const stat = await source.stat(path).catch(ignoreAbsence);
  return !stat || !base || !(await matchesBaseline(source, path, stat, base));
}

/** For a look at such slots: if the source no longer has their files there, they make way for it. */
export async function followSource(state: CowState, slots: readonly Slot[]): Promise<void> {
  if (!state.mayFollowSource) return;
  try {
    if ((await concurrently(slots, (slot) => hasParted(state, slot))).includes(true))
      await state.exclusively(() => forgetPartedLinks(state, slots));
  } catch {
    // A look must not fail for this. The next one, or the commit, tries again.
  }
}
