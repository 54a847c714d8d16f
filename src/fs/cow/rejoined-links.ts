/**
 * A discard gives names back to the source, where they may be hard links to a file that the layer
 * still holds under other names. The view would show two files there, and a commit, which links and
 * renames the source's own, would make one of them. So each such name rejoins its file if the view has
 * not changed that, and otherwise the two are parted for good.
 */
import { concurrently } from "../async/concurrently.ts";
import { ignoreAbsence } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import type { Baseline } from "./baseline.ts";
import type { Inode, Slot } from "./inode.ts";
import { looksLike } from "./overlay.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

/** What a slot held before it was discarded. */
export interface FormerLink {
  readonly path: string;
  readonly base: Baseline;
  /** Its file, if the slot was no change. */
  readonly unchanged: Inode | undefined;
}

/** Those of `slots` at which the source's file may have another name, there or in the view. */
export function linksAmong(slots: Iterable<Slot>): FormerLink[] {
  return [...slots].flatMap(({ path, base, inode, status }) => {
    if (!base || base.kind === "directory" || (status && base.links < 2)) return [];
    return { path, base, unchanged: status ? undefined : inode };
  });
}

export async function rejoinLinks(state: CowState, links: readonly FormerLink[]): Promise<void> {
  if (links.length === 0 || state.overlay.size === 0) return;
  const held = linkedFilesOf(state);
  const found = await concurrently(links, async (link) => {
    const { path, unchanged } = link;
    const stat = await state.source.stat(path).catch(ignoreAbsence).catch(ignoreRefusal);
    if (!stat) return [];
    const inodes = unchanged?.slots.size ? [unchanged] : (held.get(stat.id) ?? []);
    const areLinked = await concurrently(inodes, (inode) => state.contents.isLinkedAt(inode, path));
    return inodes.flatMap((inode, index) => (areLinked[index] ? { ...link, stat, inode } : []));
  });
  if (found.every((pairs) => pairs.length === 0)) return;
  await Transaction.run(state, async (edit) => {
    for (const { path, base, stat, inode } of found.flat()) {
      const attributes = edit.attributes(inode);
      // Otherwise it could be changed back, and pass for the source's file again.
      if (!looksLike(attributes, base)) edit.replace(inode, { ...attributes, altered: true });
      else await edit.rejoin(path, inode, stat);
    }
  });
}

/** By their id in the source, the layer's files that had several names there. */
function linkedFilesOf({ overlay }: CowState): Map<number | undefined, Inode[]> {
  const linked = new Set<Inode>();
  for (const { inode } of overlay.all()) {
    const { origin, aliases, otherLinks } = inode?.attributes ?? {};
    if (inode && origin !== undefined && (aliases || otherLinks)) linked.add(inode);
  }
  return Map.groupBy(linked, ({ sourceId }) => sourceId);
}
