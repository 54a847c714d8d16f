/** Turning an inode into a real file of the source. */
import { copyAttributes, copyBytes, ignoreRefusal } from "../io/copy.ts";
import { closing } from "../io/files.ts";
import { PRIVATE_FILE } from "../mode.ts";
import { ACCESS_ACL, DEFAULT_ACL } from "../posix/index.ts";
import type { Stat, Tree } from "../tree.ts";
import type { Inode } from "./inode.ts";
import { describe } from "./lookup.ts";
import { decodeXattrs, OWNER_BITS } from "./permissions.ts";
import type { CowState } from "./state.ts";

/**
 * Makes `path`, which is free, a copy of `inode`. A directory stays empty and open to its owner,
 * and gets its attributes once it has been filled.
 */
export async function writeOut(
  state: CowState,
  path: string,
  inode: Inode,
  inheritsAcl: boolean,
): Promise<void> {
  const { source } = state;
  const { kind, mode, target = "", rdev = 0 } = inode.attributes;
  if (kind === "directory") return source.make(path, { kind, mode: mode | OWNER_BITS });
  const shown = await describe(state, inode);
  if (kind === "file") await writeBytes(state, path, inode, shown);
  else if (kind === "symlink") await source.make(path, { kind, target });
  else await source.make(path, { kind, mode: PRIVATE_FILE, rdev });
  await applyAttributes(source, path, inode, shown, inheritsAcl);
}

async function writeBytes(state: CowState, path: string, inode: Inode, stat: Stat): Promise<void> {
  try {
    const bytes = await state.contents.bytes(state.use(inode));
    await closing(await state.source.create(path, PRIVATE_FILE, { write: true }), (file) =>
      copyBytes(bytes, file, { stat }),
    );
  } finally {
    await state.release(inode);
  }
}

/** Whether files that are made in the source's `directory` get an ACL from it. */
export async function hasDefaultAcl(source: Tree, directory: string): Promise<boolean> {
  return (await source.xattrs?.get(directory, DEFAULT_ACL).catch(ignoreRefusal)) !== undefined;
}

/** Gives the source's `path` the attributes of `inode` and these times, and takes away an ACL that it inherited. */
export async function applyAttributes(
  source: Tree,
  path: string,
  inode: Inode,
  { atime, mtime }: Partial<Stat>,
  inheritsAcl: boolean,
): Promise<void> {
  const { xattrs, altered } = inode.attributes;
  const wanted = decodeXattrs(xattrs);
  const mayHaveLostSome = xattrs !== undefined && altered;
  const present = mayHaveLostSome || inheritsAcl ? await source.xattrs?.list(path).catch(ignoreRefusal) : [];
  for (const name of present ?? []) {
    const isUnwanted = !wanted.has(name) && (mayHaveLostSome || name === ACCESS_ACL || name === DEFAULT_ACL);
    if (isUnwanted) await source.xattrs?.remove(path, name).catch(ignoreRefusal);
  }
  await copyAttributes(source, path, { ...inode.attributes, atime, mtime }, [...wanted]);
}
