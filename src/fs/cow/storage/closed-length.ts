/**
 * A journal that has lost its end looks like one whose writer was killed there. So a writer that closes
 * the layer leaves the journal's length beside it, and the next writer takes that away.
 */

import { syncNames } from "../../durability.ts";
import { FsError, ignoreMissing } from "../../error.ts";
import { readFile, writeFile } from "../../io/files.ts";
import { PRIVATE_FILE } from "../../mode.ts";
import type { Tree } from "../../tree.ts";
import { type Recorded, readJournal } from "./journal.ts";

export const CLOSED_LENGTH = "/closed";

/** Call once the journal is on disk. The layer is whole without this, so it is not synced, and may fail. */
export const noteClosedLength = (directory: Tree, length: number): Promise<void> =>
  writeFile(directory, CLOSED_LENGTH, Buffer.from(`${length}\n`), PRIVATE_FILE).catch(() => {});

/** Call before the journal can shrink. It needs no free space. */
export async function forgetClosedLength(directory: Tree): Promise<void> {
  const removing = directory.remove(CLOSED_LENGTH).then(() => true);
  if (await removing.catch(ignoreMissing)) await syncNames(directory, [CLOSED_LENGTH]);
}

async function closedLength(directory: Tree): Promise<number> {
  const text = (await readFile(directory, CLOSED_LENGTH).catch(ignoreMissing))?.toString() ?? "";
  return /^\d+\n$/.test(text) ? Number(text) : 0;
}

/** As `readJournal`, but fails for a journal that has been cut short. */
export async function readWholeJournal(directory: Tree): Promise<Recorded> {
  const expected = await closedLength(directory);
  const journal = await readJournal(directory);
  // A writer may have come meanwhile.
  if (journal.end >= expected || (await closedLength(directory)) !== expected) return journal;
  const remedy = "to go on with what is left, remove the file `closed` beside it";
  throw new FsError("EIO", `the journal has only ${journal.end} of its ${expected} bytes; ${remedy}`);
}
