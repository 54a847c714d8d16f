/** What a program asks to do with a file, and whether it may. Both drivers use it. */

import { constants } from "node:fs";
import { FsError, hasCode, ignoreMissing } from "../fs/error.ts";
import { child } from "../fs/path.ts";
import { accessRefusal } from "../fs/posix/index.ts";
import type { Access, Stat, Tree } from "../fs/tree.ts";
import { XATTR_CREATE, XATTR_REPLACE } from "../sys/xattr-flags.ts";

const { O_APPEND, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY, R_OK, X_OK } = constants;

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

/** As access(2). A remote server may grant what the mode does not, so whatever can be tried without harm is tried. */
export async function checkAccess(tree: Tree, path: () => string, stat: Stat, mask: number): Promise<void> {
  const refusal = await accessRefusal(tree, path, stat, mask);
  if (!refusal) return;
  const triable = stat.kind === "directory" ? R_OK | X_OK : stat.kind === "file" ? R_OK : 0;
  if (stat.uid === process.geteuid?.() || (await accessRefusal(tree, path, stat, mask & ~triable)))
    throw new FsError(refusal);
  if (stat.kind === "file") await (await tree.open(path(), { read: true })).close();
  else if (mask & R_OK) await tree.list(path());
  if (stat.kind === "directory" && mask & X_OK) await tree.stat(child(path(), "any")).catch(ignoreMissing);
}
