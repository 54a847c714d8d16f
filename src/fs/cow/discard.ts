import { uninterruptibly } from "../async/interrupt.ts";
import { FsError, ignoreAbsence } from "../error.ts";
import type { Notice, Stat } from "../tree.ts";
import type { Slot } from "./inode.ts";
import { linksAmong, rejoinLinks } from "./rejoined-links.ts";
import type { Selection } from "./selection.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

/** What a path showed before it was discarded. */
interface Shown extends Pick<Slot, "path" | "status"> {
  readonly id: number | undefined;
  readonly isDirectory: boolean;
}

/**
 * Makes the selected paths show the source again, in one step. Deleted directories above them come
 * back too, and a new directory stays if a change that is left out lies in it.
 */
export async function discard(state: CowState, { slots, partial }: Selection): Promise<void> {
  const { source, watchers } = state;
  const shown: Shown[] = [];
  const remember = ({ path, status, inode }: Slot): void => {
    if (watchers.concerns(path))
      shown.push({ path, status, id: inode?.id, isDirectory: inode?.kind === "directory" });
  };
  const links = linksAmong(slots.values().filter((slot) => !partial.has(slot)));
  await Transaction.run(state, async (edit) => {
    const restored = new Set<Slot>();
    const restore = async (directory: Slot, stat?: Stat): Promise<void> => {
      restored.add(directory);
      remember(directory);
      await edit.restore(directory.path, stat);
    };
    const uncover = async (directory: Slot | undefined, path: string): Promise<void> => {
      if (!directory || directory.inode?.kind === "directory" || restored.has(directory)) return;
      if (directory.inode) throw new FsError("ENOTDIR", "a file has taken the place of its directory", path);
      await uncover(directory.parent, path);
      await restore(directory);
    };
    for (const slot of slots) {
      const { path, parent } = slot;
      const goesWithParent = parent !== undefined && slots.has(parent) && !partial.has(parent);
      if (!goesWithParent) await uncover(parent, path);
      if (!partial.has(slot)) {
        remember(slot);
        // Its other names lose a link.
        if (slot.inode && slot.inode.slots.size > 1) edit.announceFile(slot.inode, "attributes");
        if (!goesWithParent) edit.set(path, undefined);
      } else if (slot.status && slot.base?.kind === "directory") {
        const stat = await source.stat(path).catch(ignoreAbsence);
        if (stat?.kind === "directory") await restore(slot, stat);
      }
    }
  });
  try {
    await uninterruptibly(() => rejoinLinks(state, links));
  } finally {
    // Entries before their directory, whose going ends the watch on them.
    for (const before of shown.reverse()) {
      const notice = await noticeOf(state, before);
      if (notice) watchers.announce(notice);
    }
  }
}

async function noticeOf(
  state: CowState,
  { path, status, id, isDirectory }: Shown,
): Promise<Notice | undefined> {
  const stat = await state.source.stat(path).catch(() => undefined);
  if (!stat) return id === undefined ? undefined : { kind: "removed", path, isDirectory };
  const notice = { path, isDirectory: stat.kind === "directory" };
  if (id === undefined) return { ...notice, kind: "created" };
  const isSameId = id === (state.overlay.get(path)?.inode?.id ?? state.ids.of(stat.id));
  if (!isSameId || status === "A" || (status && !isDirectory)) return { ...notice, kind: "replaced" };
  return { ...notice, kind: "attributes", silent: !status };
}
