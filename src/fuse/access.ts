/** What a program asks to do with a file, and whether it may. Both drivers use it. */

import { constants } from "node:fs";
import { FsError, hasCode, ignoreMissing } from "../fs/error.ts";
import { child } from "../fs/path.ts";
import { ACCESS_ACL, checkFlags, InodeFlag, permits } from "../fs/posix/index.ts";
import type { Access, Stat, Tree } from "../fs/tree.ts";
import { XATTR_CREATE, XATTR_REPLACE } from "../sys/xattr-flags.ts";

const { O_APPEND, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY, R_OK, W_OK, X_OK } = constants;
export const ANY_EXECUTE = 0o111;
const OWNER_SHIFT = 6;
const GROUP_SHIFT = 3;

/** A file that can also be read can be mapped, and its pages must go back to their own offsets. */
export function accessOf(flags: number): Access {
  const mode = flags & (O_WRONLY | O_RDWR);
  const truncate = (flags & O_TRUNC) !== 0;
  return {
    read: mode !== O_WRONLY,
    write: mode !== O_RDONLY || truncate,
    append: mode === O_WRONLY && (flags & O_APPEND) !== 0,
    truncate,
  };
}

/** For `.catch` on opening a name that the kernel remembers: it looks again, and can then honour O_CREAT. */
export function staleIfMissing(error: unknown): never {
  throw hasCode(error, "ENOENT") ? new FsError("ESTALE") : error;
}

/** What the flags of setxattr(2) demand of the attribute. */
export const xattrCondition = (flags: number): "create" | "replace" | undefined =>
  flags & XATTR_CREATE ? "create" : flags & XATTR_REPLACE ? "replace" : undefined;

function grantedByMode({ kind, mode, uid, gid }: Stat): number {
  const user = process.geteuid?.();
  if (user === 0) return R_OK | W_OK | (kind === "directory" || mode & ANY_EXECUTE ? X_OK : 0);
  if (user === uid) return mode >> OWNER_SHIFT;
  return gid === process.getegid?.() || process.getgroups?.().includes(gid) ? mode >> GROUP_SHIFT : mode;
}

/**
 * As access(2). Where the mode of another user's file says no, its access control list may still
 * say yes. So may a remote server, so whatever can be tried without harm is tried.
 */
export async function checkAccess(tree: Tree, path: () => string, stat: Stat, mask: number): Promise<void> {
  const granted = grantedByMode(stat);
  const denied = mask & ~(stat.isAdopted ? (granted & ~W_OK) | ((stat.mode >> OWNER_SHIFT) & W_OK) : granted);
  const isStored = stat.kind === "file" || stat.kind === "directory";
  // A file that has lost its name is in no layer.
  const isReadOnly = async (): Promise<boolean | undefined> => tree.isReadOnly?.(path());
  if (mask & W_OK && isStored && (await isReadOnly().catch(ignoreMissing))) throw new FsError("EROFS");
  if (mask & W_OK) checkFlags(stat, InodeFlag.immutable);
  if (denied === 0) return;
  const acl =
    process.geteuid?.() !== 0 && (await tree.xattrs?.get(path(), ACCESS_ACL).catch(() => undefined));
  if (acl && permits({ ...stat, xattrs: new Map([[ACCESS_ACL, acl]]) }, mask)) return;
  const canTry = stat.kind === "directory" ? R_OK | X_OK : stat.kind === "file" ? R_OK : 0;
  if (stat.uid === process.geteuid?.() || denied & ~canTry) throw new FsError("EACCES");
  if (stat.kind === "file") await (await tree.open(path(), { read: true })).close();
  else if (denied & R_OK) await tree.list(path());
  else await tree.stat(child(path(), "any")).catch(ignoreMissing);
}
