/** The numbers of Linux's mount and namespace calls. */

export const CLONE_NEWNS = 0x20000;
export const CLONE_NEWUSER = 0x10000000;

export const MS_REC = 0x4000;
export const MS_SLAVE = 0x80000;

export const AT_RECURSIVE = 0x8000;

export const OPEN_TREE_CLONE = 1;
export const MOVE_MOUNT_F_EMPTY_PATH = 4;
export const MOVE_MOUNT_BENEATH = 0x200;

/** struct mount_attr, with the flags to set first. */
export const NO_ATTRIBUTES = BigUint64Array.of(0n, 0n, 0n, 0n);
export const READ_ONLY_ATTRIBUTE = BigUint64Array.of(1n, 0n, 0n, 0n);
