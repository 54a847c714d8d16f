/** Moves one file between two layers that no rename can span. */

import { uninterruptibly } from "../fs/async/interrupt.ts";
import { syncFiles, syncHandle } from "../fs/durability.ts";
import { FsError } from "../fs/error.ts";
import { copyAttributes, copyBytes, readXattrs } from "../fs/io/copy.ts";
import { closing } from "../fs/io/files.ts";
import { child, parentOf } from "../fs/path.ts";
import type { RenameOptions, Stat, Tree } from "../fs/tree.ts";
import { pathsToSync } from "./creation.ts";
import { type Leaf, type Place, treeOf } from "./place.ts";
import { isBeingWritten } from "./writers.ts";

/**
 * The copy is on disk before it takes the new name, and the name before the original goes, so a
 * failure or a power cut leaves at least one. Gives false, having done nothing, for what a copy
 * cannot stand for. `directory` is where `to` shows.
 */
export async function moveByCopy(
  from: Leaf,
  to: Leaf,
  directory: Place,
  options?: RenameOptions,
): Promise<boolean> {
  const [source, destination] = [treeOf(from), treeOf(to)];
  const stat = await source.stat(from.path);
  if ((stat.kind !== "file" && stat.kind !== "symlink") || (await isBeingWritten(stat.id))) return false;

  const parent = { ...to, path: parentOf(to.path) };
  const temporary = child(parent.path, `.frg-${crypto.randomUUID()}`);
  try {
    if (stat.kind === "file") await copyFile(source, from.path, destination, temporary);
    else await destination.make(temporary, { kind: "symlink", target: await source.readlink(from.path) });
    await copyAttributes(destination, temporary, stat, await readXattrs(source, from.path));
    await syncFiles(destination, [temporary]);
    await checkUnchanged(stat, await source.stat(from.path));
    await destination.rename(temporary, to.path, options);
  } catch (error) {
    await uninterruptibly(() => destination.remove(temporary).catch(() => {}));
    throw error;
  }
  await uninterruptibly(async () => {
    await syncFiles(destination, pathsToSync(directory, parent));
    // Two stores can show one directory, and then the old name is now the copy.
    const now = await source.stat(from.path);
    if (now.id !== stat.id) return;
    await checkUnchanged(stat, now);
    await source.remove(from.path);
  });
  return true;
}

async function checkUnchanged(then: Stat, now: Stat): Promise<void> {
  if (now.ctime !== then.ctime || now.size !== then.size || (await isBeingWritten(then.id)))
    throw new FsError("EBUSY", "changed while being moved");
}

async function copyFile(source: Tree, from: string, destination: Tree, to: string): Promise<void> {
  await closing(await destination.create(to, 0o600, { write: true }), async (copy) => {
    await closing(await source.open(from, { read: true }), (original) => copyBytes(original, copy));
    await syncHandle(copy);
  });
}
