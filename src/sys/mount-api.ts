/** Linux's calls for copying and attaching trees of mounts. */
import { byArchitecture } from "./platform.ts";

/** Older C libraries do not wrap these. */
export const SYS_OPEN_TREE = 428;
export const SYS_MOVE_MOUNT = 429;
export const SYS_MOUNT_SETATTR = 442;
export const SYS_MKNODAT = byArchitecture({ x64: 259, arm64: 33 });

export const MS_RDONLY = 1;
export const MS_NOEXEC = 8;
export const MS_BIND = 0x1000;
export const MS_REC = 0x4000;
export const MS_SLAVE = 0x80000;

export const AT_RECURSIVE = 0x8000;

export const OPEN_TREE_CLONE = 1;
export const MOVE_MOUNT_F_EMPTY_PATH = 4;
export const MOVE_MOUNT_BENEATH = 0x200;

export const MOUNT_ATTR_RDONLY = 1;
export const MOUNT_ATTR_NODEV = 4;

/** The last two arguments of mount_setattr: a struct mount_attr that sets `flags`, and its size. */
export function mountAttributes(flags: number): [BigUint64Array, number] {
  const attributes = BigUint64Array.of(BigInt(flags), 0n, 0n, 0n);
  return [attributes, attributes.byteLength];
}
