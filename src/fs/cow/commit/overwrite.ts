/**
 * A file that the user may write but cannot replace, or not with its owner and group, is written
 * where it is. It is first emptied, unless the view has only added to it, so whenever the work
 * stops the file is a prefix of the view's. That tells it from one that someone else has changed,
 * and the layer has the rest.
 */
import { uninterruptibly } from "../../async/interrupt.ts";
import { pace } from "../../async/pace.ts";
import { syncFiles } from "../../durability.ts";
import { FsError, ignoreAbsence } from "../../error.ts";
import { copyBytes, ignoreRefusal } from "../../io/copy.ts";
import { chunksOf, closing } from "../../io/files.ts";
import type { Handle, Stat, Tree } from "../../tree.ts";
import { baselineOfStat, matchesBaseline } from "../baseline.ts";
import type { Inode } from "../inode.ts";
import { openWithoutAtime } from "../no-atime.ts";
import type { CowState } from "../state.ts";
import { Transaction } from "../transaction.ts";
import { copyRest } from "./append.ts";

const SECTOR = 512;

/** Gives the source's `path` the bytes of `inode`. The layer must be on disk. */
export function overwrite(state: CowState, path: string, inode: Inode): Promise<void> {
  const { source } = state;
  return withBytes(state, inode, async (bytes) => {
    const current = await source.stat(path);
    await checkRoom(source, path, current, await bytes.stat());
    const isKept = current.size > 0 && (await isPrefix(source, path, bytes));
    await uninterruptibly(() => writeFrom(source, path, bytes, isKept ? current.size : 0));
  });
}

/** Writes the rest of the file at `path`, if a commit has stopped in the middle of it. */
export async function finishOverwrite(state: CowState, path: string): Promise<void> {
  const { source, overlay } = state;
  const { base, inode } = overlay.get(path) ?? {};
  const current = await source.stat(path).catch(ignoreAbsence).catch(ignoreRefusal);
  if (!base || inode?.data === undefined || current?.kind !== "file") return;
  if (await matchesBaseline(source, path, current, base)) return;
  await withBytes(state, inode, async (bytes) => {
    if (current.size >= (await bytes.stat()).size || !(await isPrefix(source, path, bytes))) return;
    try {
      await writeFrom(source, path, bytes, current.size);
      await syncFiles(source, [path]);
    } catch {
      // As on a full disk. The next commit reports it, and must not take our own work for a conflict.
      const { size, mtime, ctime } = baselineOfStat(await source.stat(path));
      const written = { ...base, size, mtime, ctime, digest: undefined };
      await Transaction.run(state, (edit) => edit.set(path, { base: written, inode }));
    }
  });
}

async function withBytes(
  state: CowState,
  inode: Inode,
  use: (bytes: Handle) => Promise<void>,
): Promise<void> {
  try {
    await use(await state.contents.bytes(state.use(inode)));
  } finally {
    await state.release(inode);
  }
}

/** The old bytes are not given up for new ones that would not fit. */
async function checkRoom(source: Tree, path: string, current: Stat, wanted: Stat): Promise<void> {
  const growth = Math.min(wanted.size, wanted.blocks * SECTOR) - current.blocks * SECTOR;
  const usage = growth > 0 ? await source.statfs(path).catch(ignoreRefusal) : undefined;
  if (usage?.blocks && growth > usage.availableBlocks * usage.blockSize) throw new FsError("ENOSPC");
}

async function writeFrom(source: Tree, path: string, bytes: Handle, offset: number): Promise<void> {
  await closing(await source.open(path, { write: true, truncate: offset === 0 }), (file) =>
    offset === 0 ? copyBytes(bytes, file) : copyRest(bytes, file, offset),
  );
}

/** Whether `bytes` begin with all of the source's file. False if the user may not read that. */
async function isPrefix(source: Tree, path: string, bytes: Handle): Promise<boolean> {
  const opened = await openWithoutAtime(source, path).catch(ignoreRefusal);
  if (!opened) return false;
  return closing(opened, async (file) => {
    let offset = 0;
    for await (const chunk of chunksOf(file)) {
      const other = Buffer.allocUnsafe(chunk.length);
      if ((await bytes.read(other, offset)) < chunk.length || !other.equals(chunk)) return false;
      offset += chunk.length;
      await pace();
    }
    return true;
  });
}
