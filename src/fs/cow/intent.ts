/** Steps of a commit that would leave a trace in the source if they stopped half way. */

import { uninterruptibly } from "../async/interrupt.ts";
import { ignoreAbsence } from "../error.ts";
import { ignoreRefusal } from "../io/copy.ts";
import { child, parentOf } from "../path.ts";
import type { Intent } from "./journal.ts";
import { SEARCH, WRITE } from "./permissions.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

const CHANGE_ENTRIES = WRITE | SEARCH;

/**
 * Runs `work`, which changes the source's entry at `intent.path`. Its directory is made writable
 * meanwhile, since it must have been in the view when the entry changed there.
 */
export async function withIntent(layer: CowState, intent: Intent, work: () => Promise<void>): Promise<void> {
  const { source, ledger } = layer;
  const directory = parentOf(intent.path);
  const { mode } = await source.stat(directory);
  const locked = (mode & CHANGE_ENTRIES) !== CHANGE_ENTRIES;
  if (!locked && (intent.temporary ?? intent.from) === undefined) return work();
  await ledger.intend({ ...intent, parentMode: locked ? mode : undefined });
  try {
    if (locked) await source.setattr(directory, { mode: mode | CHANGE_ENTRIES }).catch(ignoreRefusal);
    await work();
    await tidy(layer);
  } catch (error) {
    // If this fails as well, the intent stays, and the next commit, discard or recovery tries again.
    await tidy(layer).catch(() => {});
    throw error;
  }
}

/** Clears up after the step that was last begun, however far it got. */
export function tidy(layer: CowState): Promise<void> {
  return uninterruptibly(async () => {
    const { source, ledger } = layer;
    if (!ledger.intent) return;
    const { path, temporary, from, parentMode } = ledger.intent;
    const directory = parentOf(path);
    const leftover = temporary === undefined ? undefined : child(directory, temporary);
    if (leftover && (await source.stat(leftover).catch(ignoreAbsence))) await source.remove(leftover);
    if (from !== undefined) await noteMove(layer, from, path);
    const current = parentMode === undefined ? undefined : await source.stat(directory).catch(ignoreAbsence);
    if (current && current.mode !== parentMode) await source.setattr(directory, { mode: parentMode });
    await ledger.intend(undefined);
  });
}

/** If the file that `path` borrows from has been renamed to `path`, it borrows from there now. */
async function noteMove(layer: CowState, from: string, path: string): Promise<void> {
  const { source, overlay } = layer;
  const inode = overlay.get(path)?.inode;
  if (inode?.attributes.origin !== from || (await source.stat(from).catch(ignoreAbsence))) return;
  if (!(await source.stat(path).catch(ignoreAbsence))) return;
  await Transaction.run(layer, (draft) => draft.update(inode, { origin: path }));
}
