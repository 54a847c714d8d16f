/** Who may do what with a file. Each check is made for `effectiveUser()`. */
import { FileCapability } from "../../sys/capabilities.ts";
import { effectiveUser } from "../async/caller.ts";
import { FsError } from "../error.ts";
import { STICKY } from "../mode.ts";
import type { Access, Kind } from "../tree.ts";
import { ACCESS_ACL, aclGrants, parseAcl } from "./acl.ts";
import { checkFlags, InodeFlag } from "./flags.ts";

/** All of a file that decides its permissions. It is a value: a change gives a new one. */
export interface Metadata {
  readonly kind: Kind;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly xattrs: ReadonlyMap<string, Uint8Array>;
  readonly flags?: number | undefined;
}

export const MAY_READ = 4;
export const MAY_WRITE = 2;
export const MAY_SEARCH = 1;

const GROUP_BITS = 0o070;

export const isRoot = (): boolean => effectiveUser().uid === 0;

export const isCapable = (name: keyof typeof FileCapability): boolean =>
  isRoot() || ((effectiveUser().capabilities ?? 0) & FileCapability[name]) !== 0;

export const isOwnerOrCapable = (file: Pick<Metadata, "uid">): boolean =>
  isCapable("owner") || effectiveUser().uid === file.uid;

export function isInGroup(gid: number): boolean {
  const user = effectiveUser();
  return user.gid === gid || user.groups.includes(gid);
}

export function permits({ mode, uid, gid, xattrs }: Metadata, wanted: number): boolean {
  const user = effectiveUser();
  if (isCapable("override") || (!(wanted & MAY_WRITE) && isCapable("readSearch"))) return true;
  if (user.uid === uid) return ((mode >> 6) & wanted) === wanted;
  // Linux does not consult a list whose mask is empty.
  const acl = mode & GROUP_BITS ? xattrs.get(ACCESS_ACL) : undefined;
  if (acl) return aclGrants(parseAcl(acl), wanted, user.uid, gid, isInGroup);
  return ((isInGroup(gid) ? mode >> 3 : mode) & wanted) === wanted;
}

export function checkPermission(file: Metadata, wanted: number): void {
  if (wanted & MAY_WRITE) checkFlags(file, InodeFlag.immutable);
  if (!permits(file, wanted)) throw new FsError("EACCES");
}

export function checkOpen(file: Metadata, { read, write, append, truncate }: Access): void {
  checkPermission(file, (read || !write ? MAY_READ : 0) | (write || truncate ? MAY_WRITE : 0));
  if (truncate || (write && !append)) checkFlags(file);
}

/** Before a name is added to `directory`. */
export function checkCreation(directory: Metadata): void {
  checkPermission(directory, MAY_WRITE | MAY_SEARCH);
}

/** Before a name of `file` in `directory` is removed, renamed or replaced. */
export function checkRemoval(directory: Metadata, file: Pick<Metadata, "uid" | "flags">): void {
  checkCreation(directory);
  checkFlags(directory);
  checkFlags(file);
  if (directory.mode & STICKY && !isOwnerOrCapable(file) && !isOwnerOrCapable(directory))
    throw new FsError("EPERM");
}
