/**
 * The rules of a Linux file system, for trees that keep their files' attributes themselves.
 *
 * On the host the kernel decides who may open a file, what a new file inherits, and how a mode and
 * an ACL follow each other. A ramfs and a copy-on-write layer have no kernel beneath them, and must
 * give the same answers as ext4. Each rule is a pure function from a file's `Metadata` to the next.
 *
 * The trap is that one change implies another: chmod rewrites the ACL, setting an ACL rewrites the
 * mode, and a write drops set-id bits. So a tree stores the whole result, never one field of it.
 */
import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import { isCapable } from "./permissions.ts";

export { accessRefusal } from "./access.ts";
export { ACCESS_ACL, DEFAULT_ACL, isAcl } from "./acl.ts";
export { afterSetattr, afterWrite, NO_XATTRS, newMetadata } from "./changes.ts";
export { checkFlags, EVERY_FLAG, InodeFlag, PROTECTING_FLAGS } from "./flags.ts";
export { extentOf, LockTable, NO_END, rangeOf } from "./locks.ts";
export {
  checkCreation,
  checkOpen,
  checkPermission,
  checkRemoval,
  MAY_READ,
  MAY_SEARCH,
  MAY_WRITE,
  type Metadata,
  permits,
} from "./permissions.ts";
export { afterRemoveXattr, afterSetXattr, getXattr, listXattrs, xattrsKeptIn } from "./xattrs.ts";

const LONGEST_NAME = 255;
const LONGEST_LINK_TARGET = 4095;

/** Even to look for a name that is too long is an error. */
export function checkNameLength(name: string): void {
  if (toBytes(name).length > LONGEST_NAME) throw new FsError("ENAMETOOLONG");
}

export function checkLinkTarget(target: string): void {
  if (target === "") throw new FsError("ENOENT");
  if (toBytes(target).length > LONGEST_LINK_TARGET) throw new FsError("ENAMETOOLONG");
}

/** Only root may make a device, except the one numbered 0, which overlayfs uses as a whiteout. */
export function checkDevice(kind: "character" | "block", rdev: number): void {
  if (!isCapable("mknod") && (kind === "block" || rdev !== 0)) throw new FsError("EPERM");
}
