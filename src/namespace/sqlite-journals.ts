/**
 * SQLite finds a database's journal and write-ahead log by their names, beside it. Kept in two layers,
 * they would be one set to a program in the view and another outside, and commits would be lost.
 */
import { FsError } from "../fs/error.ts";
import { closing } from "../fs/io/files.ts";
import { parentOf } from "../fs/path.ts";
import { isLeaf, isSameFile, type Leaf, type Place, treeOf } from "./place.ts";
import { lookup } from "./walk.ts";

const SUFFIX = /(?<=[^/])-(?:journal|wal|shm)$/;
const HEADER = "SQLite format 3\0";

export const isJournalName = (name: string): boolean => SUFFIX.test(name);

/** The real directory in which the journal `name` must be made, if `directory` shows a writable database for it. */
export async function directoryOfDatabase(directory: Place, name: string): Promise<Leaf | undefined> {
  const database = await databaseOf(directory, name);
  if (!database || database.readOnly) return undefined;
  return { branch: database.branch, path: parentOf(database.path), readOnly: false };
}

/** Refuses `journal`, which shows as `name` in `directory`, if it would be played into another layer's database. */
export async function checkJournal(directory: Place, name: string, journal: Leaf): Promise<void> {
  const shown = await databaseOf(directory, name);
  const own = { ...journal, path: journal.path.replace(SUFFIX, ""), seen: undefined };
  if (shown && !isSameFile(shown, own) && (await isDatabase(own)))
    throw new FsError("EBUSY", "belongs to a database that another layer shadows");
}

async function databaseOf(directory: Place, name: string): Promise<Leaf | undefined> {
  const found = isJournalName(name) ? await lookup(directory, name.replace(SUFFIX, "")) : undefined;
  return found && isLeaf(found) && (await isDatabase(found)) ? found : undefined;
}

/** A new database is empty until its first journal has been written. */
async function isDatabase(leaf: Leaf): Promise<boolean> {
  const tree = treeOf(leaf);
  try {
    if ((leaf.seen ?? (await tree.stat(leaf.path))).kind !== "file") return false;
    const start = Buffer.alloc(HEADER.length);
    const length = await closing(await tree.open(leaf.path, { read: true }), (file) => file.read(start, 0));
    return length === 0 || start.toString("latin1") === HEADER;
  } catch {
    return false;
  }
}
