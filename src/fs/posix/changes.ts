/** What creating, writing, chmod and chown do to a file's metadata. */
import { effectiveUser } from "../async/caller.ts";
import { FsError } from "../error.ts";
import { PERMISSION_BITS, RWX_BITS, SET_GROUP_ID, SET_USER_ID } from "../mode.ts";
import type { Changes, Creation, Kind } from "../tree.ts";
import { ACCESS_ACL, aclWithMode, DEFAULT_ACL, formatAcl, isExtended, modeOfAcl, parseAcl } from "./acl.ts";
import { checkFlags, EVERY_FLAG, InodeFlag, PROTECTING_FLAGS } from "./flags.ts";
import {
  checkPermission,
  isCapable,
  isInGroup,
  isOwnerOrCapable,
  MAY_WRITE,
  type Metadata,
} from "./permissions.ts";

export const NO_XATTRS: Metadata["xattrs"] = new Map();

const GROUP_EXECUTES = 0o010;
export const CAPABILITIES = "security.capability";

export function withXattr(file: Metadata, name: string, value: Uint8Array | undefined): Metadata {
  if (!value && !file.xattrs.has(name)) return file;
  const xattrs = new Map(file.xattrs);
  if (value) xattrs.set(name, value);
  else xattrs.delete(name);
  return { ...file, xattrs };
}

const maySetGroupId = (gid: number): boolean => isCapable("setId") || isInGroup(gid);

/** `mode`, less a set-group-id bit that the caller may not give to a file of the group `gid`. */
export const allowedMode = (mode: number, gid: number): number =>
  maySetGroupId(gid) ? mode : mode & ~SET_GROUP_ID;

/**
 * A file that the caller makes in `directory`. It takes the group of a set-group-id directory, and
 * a default ACL stands in for the umask.
 */
export function newMetadata(
  directory: Metadata,
  kind: Kind,
  mode: number,
  creation: Creation = {},
): Metadata {
  const user = effectiveUser();
  const gid = directory.mode & SET_GROUP_ID ? directory.gid : user.gid;
  const flags = kind === "symlink" ? undefined : (directory.flags ?? 0) & InodeFlag.noDump || undefined;
  const file = { kind, mode: RWX_BITS, uid: user.uid, gid, xattrs: NO_XATTRS, flags };
  if (kind === "symlink") return file;

  const defaults = directory.xattrs.get(DEFAULT_ACL);
  const unmasked = creation.unmaskedMode ?? mode;
  let given = (defaults ? unmasked : mode) & PERMISSION_BITS;
  if (kind === "directory") given = (given & ~(SET_USER_ID | SET_GROUP_ID)) | (directory.mode & SET_GROUP_ID);
  else if (unmasked & GROUP_EXECUTES) given = allowedMode(given, gid);
  if (!defaults) return { ...file, mode: given };

  const acl = parseAcl(defaults);
  given &= modeOfAcl(acl) | ~RWX_BITS;
  const xattrs = new Map<string, Uint8Array>();
  if (kind === "directory") xattrs.set(DEFAULT_ACL, defaults);
  if (isExtended(acl)) xattrs.set(ACCESS_ACL, formatAcl(aclWithMode(acl, given)));
  return { ...file, mode: given, xattrs };
}

/** Without the group's execute bit, set-group-id grants nothing, and a member of the group keeps it. */
function withoutSetId(file: Metadata): Metadata {
  const keepsGroup = !(file.mode & GROUP_EXECUTES) && maySetGroupId(file.gid);
  const mode = file.mode & ~SET_USER_ID & ~(keepsGroup ? 0 : SET_GROUP_ID);
  return mode === file.mode ? file : { ...file, mode };
}

/** After a write, a truncation or an allocation. Gives `file` itself if nothing changes. */
export function afterWrite(file: Metadata): Metadata {
  const hasSetId = (file.mode & (SET_USER_ID | SET_GROUP_ID)) !== 0;
  return withXattr(hasSetId && !isCapable("setId") ? withoutSetId(file) : file, CAPABILITIES, undefined);
}

/**
 * After `changes`, or fails if the caller may not make them. The right to change the size is for
 * the tree to check, since an open file has it already.
 */
export function afterSetattr(before: Metadata, changes: Changes): Metadata {
  const { size, uid, gid, mode, atime, mtime, flags } = changes;
  if (flags !== undefined) return afterChattr(before, flags);
  const isTouch = (size ?? uid ?? gid ?? mode) === undefined && atime === "now" && mtime === "now";
  checkFlags(before, isTouch ? InodeFlag.immutable : PROTECTING_FLAGS);
  let file = size === undefined ? before : afterWrite(before);
  if (uid !== undefined || gid !== undefined) file = afterChown(file, uid ?? file.uid, gid ?? file.gid);
  if (mode !== undefined) file = afterChmod(file, mode);
  if ((atime ?? mtime) !== undefined && !isOwnerOrCapable(file)) {
    if (typeof atime === "bigint" || typeof mtime === "bigint") throw new FsError("EPERM");
    if (size === undefined) checkPermission(file, MAY_WRITE);
  }
  return file;
}

function afterChattr(file: Metadata, flags: number): Metadata {
  if (flags & ~EVERY_FLAG || (file.kind !== "file" && file.kind !== "directory"))
    throw new FsError("ENOTSUP");
  const isProtection = ((file.flags ?? 0) ^ flags) & PROTECTING_FLAGS;
  if (!isOwnerOrCapable(file) || (isProtection && !isCapable("immutable"))) throw new FsError("EPERM");
  // Nor can an immutable file's other flags change.
  if (flags & InodeFlag.immutable && flags !== file.flags) checkFlags(file, InodeFlag.immutable);
  return { ...file, flags: flags || undefined };
}

function afterChown(file: Metadata, uid: number, gid: number): Metadata {
  const isOwnersRight =
    effectiveUser().uid === file.uid && uid === file.uid && (gid === file.gid || isInGroup(gid));
  if (!isCapable("chown") && !isOwnersRight) throw new FsError("EPERM");
  const stripped = file.kind === "directory" ? file : withXattr(withoutSetId(file), CAPABILITIES, undefined);
  return { ...stripped, uid, gid };
}

function afterChmod(file: Metadata, mode: number): Metadata {
  if (file.kind === "symlink") throw new FsError("ENOTSUP");
  if (!isOwnerOrCapable(file)) throw new FsError("EPERM");
  const acl = file.xattrs.get(ACCESS_ACL);
  const masked = acl ? withXattr(file, ACCESS_ACL, formatAcl(aclWithMode(parseAcl(acl), mode))) : file;
  return { ...masked, mode: allowedMode(mode & PERMISSION_BITS, file.gid) };
}
