/** The traces that a commit leaves in the source while it runs, and how they are removed if it stops. */
import { concurrently } from "../../async/concurrently.ts";
import { uninterruptibly } from "../../async/interrupt.ts";
import { syncFiles } from "../../durability.ts";
import { ignoreAbsence } from "../../error.ts";
import { ignoreRefusal } from "../../io/copy.ts";
import { child } from "../../path.ts";
import type { Stat, Tree } from "../../tree.ts";
import { borrowing, type Inode, sourcePathsOf } from "../inode.ts";
import type { CowState } from "../state.ts";
import { removeTree } from "../storage/index.ts";
import type { Intent } from "../storage/journal.ts";
import { Transaction } from "../transaction.ts";
import { setFlags } from "./flags.ts";
import { statUnlessUncovered } from "./unions.ts";

/** The owner's rights to change a directory's entries. The view must have had them when it did. */
export const UNLOCKED = 0o300;

export async function unlock(source: Tree, { unlocked }: Intent): Promise<void> {
  for (const [path, mode] of unlocked)
    await source.setattr(path, { mode: mode | UNLOCKED }).catch(ignoreRefusal);
}

/** Returns the directories that it changed. */
export async function relock(source: Tree, { unlocked }: Intent): Promise<string[]> {
  const changed: string[] = [];
  for (const [path, mode] of unlocked.toReversed()) {
    const current = await source.stat(path).catch(ignoreAbsence);
    if (current?.kind !== "directory" || current.mode !== (mode | UNLOCKED)) continue;
    await source.setattr(path, { mode });
    changed.push(path);
  }
  return changed;
}

/** Tells the overlay that the bytes which `inode` borrows have a new name in the source. */
export function noteRename(edit: Transaction, inode: Inode, from: string, to: string): void {
  const attributes = edit.attributes(inode);
  const paths = sourcePathsOf(attributes).map((path) => (path === from ? to : path));
  // It must remain a change until the rename is on disk, however like the file that it replaced.
  edit.update(inode, { ...borrowing(paths), altered: true, ctime: attributes.ctime });
}

/** Clears up after the commit that was last begun, however far it got. */
export function tidy(state: CowState): Promise<void> {
  return uninterruptibly(async () => {
    const { source, storage } = state;
    const { intent } = storage;
    if (!intent) return;
    const exists = await concurrently(intent.directories, (path) =>
      removeTemporaries(source, path, intent.prefix),
    );
    await Transaction.run(state, async (edit) => {
      for (const [from, to] of intent.renames) await followRename(state, edit, from, to);
    });
    const directories = intent.directories.filter((_, index) => exists[index]);
    await syncFiles(source, directories);
    await syncFiles(source, await relock(source, intent));
    // A flag that cannot be set must not stand in the way of every later commit and discard.
    await syncFiles(source, await setFlags(state, intent.flags).catch(() => []));
    await storage.endIntent();
  });
}

/** False if the directory is not there, or may not be entered. */
async function removeTemporaries(source: Tree, directory: string, prefix: string): Promise<boolean> {
  const entries = await source.list(directory).catch(ignoreAbsence).catch(ignoreRefusal);
  for (const { name, kind } of entries ?? []) {
    if (!name.startsWith(prefix)) continue;
    const path = child(directory, name);
    // One that must stay is not to stand in the way of every later commit and discard.
    await (kind === "directory" ? removeTree(source, path) : source.remove(path)).catch(ignoreRefusal);
  }
  return entries !== undefined;
}

/** Either the rename or the journal's line about it may have been lost, so the source decides. */
async function followRename(state: CowState, edit: Transaction, from: string, to: string): Promise<void> {
  const { overlay } = state;
  const [base, inode] = [overlay.get(from)?.base, overlay.get(to)?.inode];
  if (!base || !inode) return;
  const look = (path: string): Promise<Stat | undefined> => statUnlessUncovered(state, path);
  const [old, paths] = [await look(from), sourcePathsOf(edit.attributes(inode))];
  if (paths.includes(from) && !old && (await look(to))) noteRename(edit, inode, from, to);
  const isUndone = old?.size === base.size && old.mtime === base.mtime;
  if (!paths.includes(from) && paths.includes(to) && isUndone) noteRename(edit, inode, to, from);
}
