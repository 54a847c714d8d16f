/**
 * What survives a power cut. The rule: bytes that were safely on disk are never given up before
 * what replaces them is safely on disk, with its name.
 *
 * A file's bytes and its name reach the disk separately and in any order. Syncing a file covers its
 * bytes and attributes, and syncing its directory covers its name. The trap is that a removal or a
 * rename can reach the disk long before the bytes that were written first. So every replacement
 * takes three steps: sync the new file, name it and sync the name, and only then remove the old.
 *
 * A sync waits for the disk, so each function takes many paths and waits once.
 */
import { hasCode, ignoreMissing } from "./error.ts";
import { makeDirectories } from "./io/files.ts";
import { parentOf } from "./path.ts";
import type { Handle, Tree } from "./tree.ts";

/** A file system that cannot sync has nothing to wait for. Any other failure means that bytes may be lost. */
function ignoreUnsupported(error: unknown): void {
  if (!hasCode(error, "ENOTSUP", "ENOSYS", "EINVAL")) throw error;
}

export const syncHandle = (handle: Handle): Promise<void> => handle.sync().catch(ignoreUnsupported);

/** Syncs these files' bytes and attributes, and these directories' entries. */
export async function syncFiles(tree: Tree, paths: readonly string[]): Promise<void> {
  if (paths.length > 0) await tree.sync?.([...new Set(paths)]).catch(ignoreUnsupported);
}

/** Makes it last that these names were made, renamed or removed. */
export const syncNames = (tree: Tree, paths: readonly string[]): Promise<void> =>
  syncFiles(tree, paths.map(parentOf));

/** Syncs new files with their names. The files that they were copied from may then go. */
export const syncNew = (tree: Tree, paths: readonly string[]): Promise<void> =>
  syncFiles(tree, [...paths, ...paths.map(parentOf)]);

/** Renames a file that was just written. A cut leaves `path` as it was, or whole. */
export async function renameDurably(tree: Tree, temporary: string, path: string): Promise<void> {
  await syncFiles(tree, [temporary]);
  await tree.rename(temporary, path);
  await syncNames(tree, [temporary, path]);
}

/** As `mkdir -p`. It syncs only if it made something. */
export async function makeDirectoriesDurably(tree: Tree, path: string, mode?: number): Promise<void> {
  const absent: string[] = [];
  for (let at = path; at !== "/" && !(await tree.stat(at).catch(ignoreMissing)); at = parentOf(at)) {
    absent.push(at);
  }
  await makeDirectories(tree, path, mode);
  await syncNew(tree, absent);
}
