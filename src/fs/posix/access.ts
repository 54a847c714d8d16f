/** access(2) for a file of any tree, going by what the tree tells of it. */
import { effectiveUser } from "../async/caller.ts";
import { type ErrorCode, ignoreMissing } from "../error.ts";
import { ANY_EXECUTE, OWNER_WRITE } from "../mode.ts";
import type { Stat, Tree } from "../tree.ts";
import { ACCESS_ACL } from "./acl.ts";
import { InodeFlag } from "./flags.ts";
import { isCapable, MAY_SEARCH, MAY_WRITE, permits } from "./permissions.ts";

/** Why access would be refused, if it would. `path` fails with ENOENT for a file that has lost its name. */
export async function accessRefusal(
  tree: Tree,
  path: () => string,
  stat: Stat,
  wanted: number,
): Promise<ErrorCode | undefined> {
  if (wanted & MAY_WRITE) {
    const isStored = stat.kind === "file" || stat.kind === "directory";
    const isReadOnly = async (): Promise<boolean | undefined> => tree.isReadOnly?.(path());
    if (isStored && (await isReadOnly().catch(ignoreMissing))) return "EROFS";
    if ((stat.flags ?? 0) & InodeFlag.immutable) return "EPERM";
    if (stat.isAdopted && !(stat.mode & OWNER_WRITE)) return "EACCES";
  }
  if (wanted & MAY_SEARCH && stat.kind !== "directory" && !(stat.mode & ANY_EXECUTE)) return "EACCES";
  const rest = stat.isAdopted ? wanted & ~MAY_WRITE : wanted;
  const needsAcl = rest !== 0 && stat.uid !== effectiveUser().uid && !isCapable("override");
  const readAcl = async (): Promise<Uint8Array | undefined> => tree.xattrs?.get(path(), ACCESS_ACL);
  const acl = needsAcl && (await readAcl().catch(() => undefined));
  return permits({ ...stat, xattrs: new Map(acl ? [[ACCESS_ACL, acl]] : []) }, rest) ? undefined : "EACCES";
}
