/** Moves one file between two layers that no rename can span. */
import { FsError, hasCode } from "../fs/error.ts";
import { uninterruptibly } from "../fs/interrupt.ts";
import { chunksOf, closing, writeAll } from "../fs/io.ts";
import { child, parentOf } from "../fs/path.ts";
import type { Stat, Tree } from "../fs/tree.ts";
import { type Leaf, treeOf } from "./place.ts";
import { isBeingWritten } from "./writers.ts";

/**
 * The copy is whole and on disk before it takes the new name, and the original goes last, so a
 * failure leaves at least one. Gives false, having done nothing, for what cannot be carried safely.
 */
export async function carry(from: Leaf, to: Leaf): Promise<boolean> {
  const [source, destination] = [treeOf(from), treeOf(to)];
  const stat = await source.stat(from.path);
  if ((stat.kind !== "file" && stat.kind !== "symlink") || (await isBeingWritten(stat.id))) return false;

  const temporary = child(parentOf(to.path), `.frg-${crypto.randomUUID()}`);
  try {
    if (stat.kind === "file") await copyFile(source, from.path, destination, temporary, stat);
    else await destination.make(temporary, { kind: "symlink", target: await source.readlink(from.path) });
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

async function copyFile(
  source: Tree,
  from: string,
  destination: Tree,
  to: string,
  stat: Stat,
): Promise<void> {
  await closing(await destination.create(to, 0o600, { write: true }), async (copy) => {
    await closing(await source.open(from, { read: true }), async (original) => {
      let offset = 0;
      for await (const chunk of chunksOf(original)) {
        await writeAll(copy, chunk, offset);
        offset += chunk.length;
      }
    });
    await copyXattrs(source, from, destination, to).catch(ignoreRefusal);
    const owned = await copy.setattr({ uid: stat.uid, gid: stat.gid }).then(() => true, ignoreRefusal);
    await copy.setattr({ mode: owned ? stat.mode : stat.mode & 0o777, atime: stat.atime, mtime: stat.mtime });
    await copy.sync();
  });
}

async function copyXattrs(
  { xattrs: source }: Tree,
  from: string,
  { xattrs }: Tree,
  to: string,
): Promise<void> {
  if (!source || !xattrs) return;
  for (const name of await source.list(from)) await xattrs.set(to, name, await source.get(from, name));
}

/** As with mv(1), an owner or attribute that the destination will not take does not stop the move. */
function ignoreRefusal(error: unknown): false {
  if (hasCode(error, "EPERM", "EACCES", "ENOTSUP", "EINVAL")) return false;
  throw error;
}
