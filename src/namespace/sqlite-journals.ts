/**
 * SQLite finds a database's journal and write-ahead log by their names, beside it. Kept in two layers,
 * they would be one set to a program in the view and another outside, and commits would be lost. And
 * those of a shadowed database must not serve the one that shows.
 */
import { FsError, hasCode } from "../fs/error.ts";
import { closing } from "../fs/io/files.ts";
import { RWX_BITS } from "../fs/mode.ts";
import { nameOf, parentOf } from "../fs/path.ts";
import { MAY_WRITE, NO_XATTRS, permits } from "../fs/posix/index.ts";
import type { Access, Stat } from "../fs/tree.ts";
import { childLeaf } from "./creation.ts";
import { statOf } from "./merge.ts";
import { isLeaf, isSameFile, type Leaf, type Place, treeOf } from "./place.ts";
import { lookup } from "./walk.ts";

const SUFFIX = /(?<=[^/])-(?:journal|wal|shm)$/;
const HEADER = "SQLite format 3\0";

export const isJournalName = (name: string): boolean => SUFFIX.test(name);

/** The real directory in which the journal `name` must be made, if `directory` shows a writable database for it. */
export async function directoryOfDatabase(directory: Place, name: string): Promise<Leaf | undefined> {
  const database = await databaseOf(directory, name);
  return database && directoryIfWritable(database);
}

async function directoryIfWritable(database: Leaf): Promise<Leaf | undefined> {
  if (await treeOf(database).isReadOnly?.(database.path)) return undefined;
  const stat = await statOf(database, "");
  if (!stat.isAdopted && !permits({ ...stat, xattrs: NO_XATTRS }, MAY_WRITE)) return undefined;
  return { branch: database.branch, path: parentOf(database.path), readOnly: false };
}

/** What to open for `journal`, which shows in `directory`: itself, or an empty one that is made to shadow it. */
export async function journalToOpen(directory: Place, journal: Leaf, access: Access): Promise<Leaf> {
  const name = nameOf(journal.path);
  const shown = await databaseOf(directory, name);
  const own = { ...journal, path: journal.path.replace(SUFFIX, ""), seen: undefined };
  if (!shown || isSameFile(shown, own) || (await startOf(own)) !== HEADER) return journal;
  // SQLite opens a rollback journal for writing before it plays it, and a log need not be.
  if (!access.write && !(name.endsWith("-wal") && (await startOf(journal)))) return journal;
  const beside = access.write ? await directoryIfWritable(shown) : undefined;
  if (!beside) throw new FsError("EBUSY", "belongs to a database that another layer shadows");
  return createEmpty(childLeaf(beside, name), await statOf(shown, ""));
}

async function createEmpty(leaf: Leaf, { mode }: Stat): Promise<Leaf> {
  try {
    await (await treeOf(leaf).create(leaf.path, mode & RWX_BITS, { write: true })).close();
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
  }
  return leaf;
}

/** A new database is empty until its first journal has been written. */
async function databaseOf(directory: Place, name: string): Promise<Leaf | undefined> {
  const found = isJournalName(name) ? await lookup(directory, name.replace(SUFFIX, "")) : undefined;
  const start = found && isLeaf(found) ? await startOf(found) : undefined;
  return start === HEADER || start === "" ? (found as Leaf) : undefined;
}

/** As many of a regular file's bytes as the header has. */
async function startOf(leaf: Leaf): Promise<string | undefined> {
  try {
    if ((await statOf(leaf, "")).kind !== "file") return undefined;
    const start = Buffer.alloc(HEADER.length);
    const file = await treeOf(leaf).open(leaf.path, { read: true });
    return start.toString("latin1", 0, await closing(file, () => file.read(start, 0)));
  } catch {
    return undefined;
  }
}
