/**
 * A file that borrows its bytes knows all the names that it had in the source. Someone may since have
 * removed or replaced one of them, as an editor's save does. A commit that linked to that name, or
 * copied from it, would put another file in this one's place.
 */
import { concurrently } from "../../async/concurrently.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import { discard } from "../discard.ts";
import { borrowing, type Inode, sourcePathsOf } from "../inode.ts";
import { Selection } from "../selection.ts";
import type { CowState } from "../state.ts";
import { Transaction } from "../transaction.ts";

/** Makes each file forget such names. Those that the view has not changed show the source again. */
export async function forgetPartedLinks(state: CowState): Promise<void> {
  const linked = new Set<Inode>();
  for (const { inode } of state.overlay.all()) if (inode?.attributes.aliases) linked.add(inode);
  const keptNames = new Map<Inode, string[]>();
  await concurrently([...linked], async (inode) => {
    // A name that may not be looked at is no reason to refuse the commit of another file.
    const kept = (await state.contents.stillLinked(inode).catch(ignoreRefusal)) ?? [];
    if (kept.length > 0 && kept.length < sourcePathsOf(inode.attributes).length) keptNames.set(inode, kept);
  });
  if (keptNames.size === 0) return;

  const unchanged = [...keptNames].flatMap(([inode, kept]) =>
    [...inode.slots].flatMap(({ path, status }) => (status || kept.includes(path) ? [] : path)),
  );
  await discard(state, new Selection(state.overlay, unchanged, {}));
  await Transaction.run(state, (edit) => {
    for (const [inode, kept] of keptNames) edit.replace(inode, { ...inode.attributes, ...borrowing(kept) });
  });
}
