/** Moves one file between two layers that no rename can span. */

import { uninterruptibly } from "../fs/async/interrupt.ts";
import { FsError } from "../fs/error.ts";
import { copyAttributes, copyBytes, readXattrs } from "../fs/io/copy.ts";
import { closing } from "../fs/io/files.ts";
import { child, parentOf } from "../fs/path.ts";
import type { Tree } from "../fs/tree.ts";
import { type Leaf, treeOf } from "./place.ts";
import { isBeingWritten } from "./writers.ts";

/**
 * The copy is whole and on disk before it takes the new name, and the original goes last, so a
 * failure leaves at least one. Gives false, having done nothing, for what cannot be carried safely.
 */
export async function moveByCopy(from: Leaf, to: Leaf): Promise<boolean> {
  const [source, destination] = [treeOf(from), treeOf(to)];
  const stat = await source.stat(from.path);
  if ((stat.kind !== "file" && stat.kind !== "symlink") || (await isBeingWritten(stat.id))) return false;

  const temporary = child(parentOf(to.path), `.frg-${crypto.randomUUID()}`);
  try {
    if (stat.kind === "file") await copyFile(source, from.path, destination, temporary);
    else await destination.make(temporary, { kind: "symlink", target: await source.readlink(from.path) });
    await copyAttributes(destination, temporary, stat, await readXattrs(source, from.path));
    if ((await source.stat(from.path)).ctime !== stat.ctime)
      throw new FsError("EBUSY", "changed while being moved");
    await destination.rename(temporary, to.path);
  } catch (error) {
    await uninterruptibly(() => destination.remove(temporary).catch(() => {}));
    throw error;
  }
  // Two stores can show one directory, and then the old name is now the copy.
  await uninterruptibly(async () => {
    if ((await source.stat(from.path)).id === stat.id) await source.remove(from.path);
  });
  return true;
}

async function copyFile(source: Tree, from: string, destination: Tree, to: string): Promise<void> {
  await closing(await destination.create(to, 0o600, { write: true }), async (copy) => {
    await closing(await source.open(from, { read: true }), (original) => copyBytes(original, copy));
    await copy.sync();
  });
}
