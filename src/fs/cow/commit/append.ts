/**
 * An append-only file cannot be replaced, so a commit appends to it. What is left to append is told
 * by the file's own length, so a commit that is run again writes no byte twice.
 */
import { pace } from "../../async/pace.ts";
import { chunksOf, closing, writeAll } from "../../io/files.ts";
import { InodeFlag, PROTECTING_FLAGS } from "../../posix/index.ts";
import type { Stat, Tree } from "../../tree.ts";
import { digestOf } from "../baseline.ts";
import type { Attributes, Slot } from "../inode.ts";
import { openWithoutAtime } from "../no-atime.ts";

/** Whether the view can have done nothing to this file but append, and the source allows no more than that. */
export function isAppendOnly(
  current: Stat,
  { kind, flags = 0, changedFlags = 0, origin }: Attributes,
): boolean {
  const isSoInBoth = [flags, current.flags ?? 0].every(
    (each) => (each & PROTECTING_FLAGS) === InodeFlag.appendOnly,
  );
  return isSoInBoth && !(changedFlags & PROTECTING_FLAGS) && kind === "file" && origin === undefined;
}

/** A name outside the source must keep the old contents, so a file with several is not appended to. */
export const isAppend = ({ base, inode }: Slot, current: Stat | undefined): boolean =>
  current?.kind === "file" &&
  current.links === 1 &&
  !!base &&
  !!inode &&
  isAppendOnly(current, inode.attributes);

/** Whether the view's file begins with all of the source's, which has `size` bytes. */
export async function beginsWithSource(
  source: Tree,
  view: Tree,
  path: string,
  size: number,
): Promise<boolean> {
  const digest = await digestOf(source, path);
  return digest !== undefined && digest === (await digestOf(view, path, size));
}

/** Appends the view's bytes from `size` on, which is where the source's file ends. */
export async function appendRest(source: Tree, view: Tree, path: string, size: number): Promise<void> {
  await closing(await openWithoutAtime(view, path), async (from) =>
    closing(await source.open(path, { write: true, append: true }), async (to) => {
      let offset = size;
      for await (const chunk of chunksOf(from, size)) {
        await writeAll(to, chunk, offset);
        offset += chunk.length;
        await pace();
      }
    }),
  );
}
