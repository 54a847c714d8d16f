/** Copying a file's bytes and attributes between any two trees. */

import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import { pace } from "../async/pace.ts";
import { hasCode } from "../error.ts";
import type { Handle, Stat, Tree } from "../tree.ts";
import { writeAll } from "./files.ts";

const SMALLEST_PIECE = 16 * 1024;
const LARGEST_PIECE = 4 * 1024 * 1024;
const BLOCK_SIZE = 512;
const HOLE = Buffer.alloc(64 * 1024);
const SET_ID_BITS = 0o6000;

export type ExtendedAttribute = readonly [name: string, value: Uint8Array];

type Readable = Pick<Handle, "fd" | "read" | "stat">;

export interface CopyOptions {
  /** Copy no more than this many bytes. */
  readonly limit?: number | undefined;
  /** The destination has old bytes, which are written over and then cut off. */
  readonly overwrite?: boolean;
  /** Told the number of bytes in each piece. */
  readonly onCopied?: (count: number) => void;
}

/** Fills the regular file `to` with the bytes of `from`. A sparse file stays sparse. */
export async function copyBytes(from: Readable, to: Handle, options: CopyOptions = {}): Promise<void> {
  const { limit = Number.POSITIVE_INFINITY, overwrite, onCopied } = options;
  const { size, blocks } = await from.stat();
  const sparse = !overwrite && size > HOLE.length && blocks * BLOCK_SIZE < size;
  const end = Math.min(size, limit);
  let offset = sparse ? 0 : await copyInKernel(from, to, end, onCopied);
  // The size is only a hint: files in /proc have none, and any file may grow.
  const buffer = Buffer.allocUnsafe(Math.min(Math.max(end - offset, SMALLEST_PIECE), LARGEST_PIECE));
  while (offset < limit) {
    await pace();
    const count = await from.read(buffer.subarray(0, Math.min(buffer.length, limit - offset)), offset);
    if (count === 0) break;
    await (sparse ? writeAroundHoles : writeAll)(to, buffer.subarray(0, count), offset);
    offset += count;
    onCopied?.(count);
  }
  if (sparse || overwrite) await to.setattr({ size: offset });
}

/** Returns how far it got. Whatever stopped it, ordinary reads and writes will either pass or name. */
async function copyInKernel(
  from: Readable,
  to: Handle,
  end: number,
  onCopied: CopyOptions["onCopied"],
): Promise<number> {
  let offset = 0;
  while (offset < end && isLinux && from.fd !== undefined && to.fd !== undefined) {
    const at = (): BigInt64Array => BigInt64Array.of(BigInt(offset));
    const count = libc.copy_file_range(from.fd, at(), to.fd, at(), Math.min(end - offset, LARGEST_PIECE), 0);
    if (count <= 0) break;
    offset += count;
    onCopied?.(count);
    await pace();
  }
  return offset;
}

async function writeAroundHoles(to: Handle, data: Uint8Array, offset: number): Promise<void> {
  let start = 0;
  for (let at = 0; at < data.length; at += HOLE.length) {
    if (!HOLE.equals(data.subarray(at, at + HOLE.length))) continue;
    await writeAll(to, data.subarray(start, at), offset + start);
    start = at + HOLE.length;
  }
  await writeAll(to, data.subarray(start), offset + start);
}

/** For `.catch`, where an attribute is kept if the tree and the user's rights allow it. */
export function ignoreRefusal(error: unknown): undefined {
  if (hasCode(error, "EPERM", "EACCES", "ENOTSUP", "ENOSYS", "EINVAL", "ENODATA")) return undefined;
  throw error;
}

export async function readXattrs({ xattrs }: Tree, path: string): Promise<ExtendedAttribute[]> {
  const found: ExtendedAttribute[] = [];
  for (const name of (await xattrs?.list(path).catch(ignoreRefusal)) ?? []) {
    const value = await xattrs?.get(path, name).catch(ignoreRefusal);
    if (value) found.push([name, value]);
  }
  return found;
}

/** What a copy takes over from its original. Without an owner it stays its maker's. */
export interface CopiedAttributes extends Pick<Stat, "kind" | "mode"> {
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly atime?: bigint | undefined;
  readonly mtime?: bigint | undefined;
}

/**
 * Gives `path` the attributes of `like`, as `cp -p` does: the mode for certain, and the rest as
 * far as the tree and the user's rights allow. Set-id bits never pass to a different owner.
 */
export async function copyAttributes(
  tree: Tree,
  path: string,
  like: CopiedAttributes,
  xattrs: readonly ExtendedAttribute[],
): Promise<void> {
  const { kind, atime, mtime } = like;
  const current = await tree.stat(path);
  const mode = (await copyOwner(tree, path, like, current)) ? like.mode : like.mode & ~SET_ID_BITS;
  for (const [name, value] of xattrs) await tree.xattrs?.set(path, name, value).catch(ignoreRefusal);
  const mayDiffer = mode !== current.mode || (mode & SET_ID_BITS) !== 0 || xattrs.length > 0;
  const required = kind !== "symlink" && mayDiffer ? { mode } : undefined;
  try {
    await tree.setattr(path, { ...required, atime, mtime });
  } catch (error) {
    ignoreRefusal(error);
    if (required) await tree.setattr(path, required);
  }
}

/** Whether `path` now has the owner and group of `like`. */
async function copyOwner(tree: Tree, path: string, like: CopiedAttributes, current: Stat): Promise<boolean> {
  const { uid = current.uid, gid = current.gid } = like;
  if (uid === current.uid && gid === current.gid) return true;
  try {
    await tree.setattr(path, { uid, gid });
    return true;
  } catch (error) {
    ignoreRefusal(error);
    await tree.setattr(path, { gid }).catch(ignoreRefusal);
    return false;
  }
}
