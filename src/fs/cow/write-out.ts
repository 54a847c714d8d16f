/** Turning an inode into a real file of the source. */

import { copyAttributes, copyBytes, ignoreRefusal } from "../io/copy.ts";
import { closing } from "../io/files.ts";
import { PRIVATE_FILE } from "../mode.ts";
import type { Stat, Tree } from "../tree.ts";
import type { Inode } from "./inode.ts";
import { describe } from "./lookup.ts";
import type { CowState } from "./state.ts";

/**
 * Makes `path`, which is free, a copy of `inode`, which is no directory. A file that is about to
 * replace another must be `durable`, or a power cut could leave neither version.
 */
export async function writeOut(layer: CowState, path: string, inode: Inode, durable: boolean): Promise<void> {
  const { source } = layer;
  const shown = await describe(layer, inode);
  const { kind, rdev } = shown;
  if (kind === "file") await writeBytes(layer, path, inode, durable);
  else if (kind === "symlink") await source.make(path, { kind, target: inode.attributes.target ?? "" });
  else await source.make(path, { kind, mode: PRIVATE_FILE, rdev });
  await applyAttributes(source, path, inode, shown);
}

async function writeBytes(layer: CowState, path: string, inode: Inode, durable: boolean): Promise<void> {
  try {
    const bytes = await layer.contents.bytes(layer.use(inode));
    await closing(await layer.source.create(path, PRIVATE_FILE, { write: true }), async (file) => {
      await copyBytes(bytes, file);
      if (durable) await file.sync().catch(ignoreRefusal);
    });
  } finally {
    await layer.release(inode);
  }
}

/** Gives the source's `path` the attributes of `inode`, and these times. */
export async function applyAttributes(
  source: Tree,
  path: string,
  inode: Inode,
  { atime, mtime }: Partial<Stat>,
): Promise<void> {
  const { xattrs, altered } = inode.attributes;
  const wanted = new Map(xattrs?.map(([name, value]) => [name, Uint8Array.fromBase64(value)]));
  const present = xattrs && altered ? await source.xattrs?.list(path).catch(ignoreRefusal) : [];
  for (const name of present ?? []) {
    if (!wanted.has(name)) await source.xattrs?.remove(path, name).catch(ignoreRefusal);
  }
  await copyAttributes(source, path, { ...inode.attributes, atime, mtime }, [...wanted]);
}
