/** Copying a file's bytes and attributes between any two trees. */
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import { pace } from "../async/pace.ts";
import { hasCode } from "../error.ts";
import { RWX_BITS, SET_GROUP_ID, SET_USER_ID } from "../mode.ts";
import { ACCESS_ACL, modeWithoutAcl, parseAcl } from "../posix/acl.ts";
import type { Handle, Stat, Tree } from "../tree.ts";
import { writeAll } from "./files.ts";

const SMALLEST_PIECE = 16 * 1024;
const LARGEST_PIECE = 4 * 1024 * 1024;
const BLOCK_SIZE = 512;
const HOLE = Buffer.alloc(64 * 1024);

export type ExtendedAttribute = readonly [name: string, value: Uint8Array];

export type Readable = Pick<Handle, "fd" | "readFd" | "read" | "seek" | "stat">;

export interface CopyOptions {
  /** Copy no more than this many bytes. */
  readonly limit?: number | undefined;
  /** The destination has old bytes, which are written over and then cut off. */
  readonly overwrite?: boolean;
  /** The attributes of the file to copy, if the caller has just asked for them. */
  readonly stat?: Pick<Stat, "size" | "blocks"> | undefined;
  /** Told the number of bytes in each piece. */
  readonly onCopied?: (count: number) => void;
}

/** Fills the regular file `to` with the bytes of `from`. A sparse file stays sparse. */
export async function copyBytes(from: Readable, to: Handle, options: CopyOptions = {}): Promise<void> {
  const { limit = Number.POSITIVE_INFINITY, overwrite, onCopied } = options;
  const { size, blocks } = options.stat ?? (await from.stat());
  const sparse = !overwrite && size > HOLE.length && blocks * BLOCK_SIZE < size;
  const end = Math.min(size, limit);
  // Asked for one byte more than there should be, the kernel also tells that the file ends there.
  const kernelEnd = sparse || size === 0 ? 0 : Math.min(size + 1, limit);
  let offset = 0;
  while (offset < kernelEnd) {
    const count = copyInKernel(from, to, offset, Math.min(kernelEnd - offset, LARGEST_PIECE));
    offset += count;
    onCopied?.(count);
    if (count < LARGEST_PIECE) break;
    await pace();
  }
  if (offset === size && size > 0 && !overwrite) return;
  // The size is only a hint: files in /proc have none, and any file may grow.
  const buffer = Buffer.allocUnsafe(Math.min(Math.max(end - offset, SMALLEST_PIECE), LARGEST_PIECE));
  while (offset < limit) {
    await pace();
    if (sparse && offset < end) {
      const data = Math.min(await nextData(from, offset, size), end);
      onCopied?.(data - offset);
      offset = data;
    }
    const count = await from.read(buffer.subarray(0, Math.min(buffer.length, limit - offset)), offset);
    if (count === 0) break;
    await (sparse ? writeAroundHoles : writeAll)(to, buffer.subarray(0, count), offset);
    offset += count;
    onCopied?.(count);
  }
  if (sparse || overwrite) await to.setattr({ size: offset });
}

const fromOffset = new BigInt64Array(new ArrayBuffer(BigInt64Array.BYTES_PER_ELEMENT));
const toOffset = new BigInt64Array(new ArrayBuffer(BigInt64Array.BYTES_PER_ELEMENT));

/** Returns the count. Whatever made it short, ordinary reads and writes will either pass or name. */
function copyInKernel(from: Readable, to: Handle, offset: number, length: number): number {
  const fd = from.fd ?? from.readFd;
  if (!isLinux || fd === undefined || to.fd === undefined) return 0;
  fromOffset[0] = toOffset[0] = BigInt(offset);
  return Math.max(0, libc.copy_file_range(fd, fromOffset, to.fd, toOffset, length, 0));
}

/** Where the hole at `offset` ends, or `offset` if there is none or the file cannot tell. */
async function nextData(file: Readable, offset: number, size: number): Promise<number> {
  const found = await file
    .seek?.(offset, "data")
    .catch((error: unknown) => (hasCode(error, "ENXIO") ? size : ignoreRefusal(error)));
  return found ?? offset;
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

/** False if the tree or the user's rights do not allow it. */
const isGranted = async (change: Promise<void> | undefined): Promise<boolean> =>
  (await change?.then(() => true, ignoreRefusal)) ?? false;

export async function readXattrs({ xattrs }: Tree, path: string): Promise<ExtendedAttribute[]> {
  const found: ExtendedAttribute[] = [];
  for (const name of (await xattrs?.list(path).catch(ignoreRefusal)) ?? []) {
    const value = await xattrs?.get(path, name).catch(ignoreRefusal);
    if (value) found.push([name, value]);
  }
  return found;
}

export type AttributeStore = Pick<Tree, "stat" | "setattr" | "xattrs">;

/** What a copy takes over from its original. Without an owner it stays its maker's. */
export interface CopiedAttributes extends Pick<Stat, "kind" | "mode"> {
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly atime?: bigint | undefined;
  readonly mtime?: bigint | undefined;
}

/**
 * Gives `path` the attributes of `like`, as `cp -p` does: the mode for certain, and the rest as far
 * as the tree and the user's rights allow. What cannot be kept never widens anyone's rights: set-id
 * bits do not pass to a different owner, and without its ACL the mode lets in nobody whom that kept out.
 */
export async function copyAttributes(
  tree: AttributeStore,
  path: string,
  like: CopiedAttributes,
  xattrs: readonly ExtendedAttribute[],
): Promise<void> {
  const { kind, atime, mtime } = like;
  let { mode } = like;
  if (!(await copyOwner(tree, path, like))) mode &= ~(SET_USER_ID | SET_GROUP_ID);
  // The ACL comes last, since it can take away the right to set the others.
  const acl = xattrs.find(([name]) => name === ACCESS_ACL)?.[1];
  for (const [name, value] of xattrs)
    if (name !== ACCESS_ACL) await isGranted(tree.xattrs?.set(path, name, value));
  if (acl && !(await isGranted(tree.xattrs?.set(path, ACCESS_ACL, acl))))
    mode &= ~RWX_BITS | modeWithoutAcl(parseAcl(acl));

  // Any chmod by someone outside the file's group takes the set-group-id bit away.
  const keepsMode = kind === "symlink" || (mode & SET_GROUP_ID && (await tree.stat(path)).mode === mode);
  if (
    (await isGranted(tree.setattr(path, keepsMode ? { atime, mtime } : { mode, atime, mtime }))) ||
    keepsMode
  )
    return;
  if ((await tree.stat(path)).mode !== mode) await tree.setattr(path, { mode });
  else await isGranted(tree.setattr(path, { atime, mtime }));
}

/** Whether `path` now has the owner and group of `like`. */
async function copyOwner(tree: AttributeStore, path: string, like: CopiedAttributes): Promise<boolean> {
  if ((like.uid ?? like.gid) === undefined) return true;
  const current = await tree.stat(path);
  const { uid = current.uid, gid = current.gid } = like;
  if (uid === current.uid && gid === current.gid) return true;
  if (await isGranted(tree.setattr(path, { uid, gid }))) return true;
  await isGranted(tree.setattr(path, { gid }));
  return false;
}
