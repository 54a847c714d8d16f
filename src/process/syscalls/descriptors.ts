/** Linux's newer system calls, which older C libraries do not wrap. Every architecture numbers them alike. */
import type { SyscallList } from "./list.ts";

export const SYS_OPEN_TREE = 428;
export const SYS_MOVE_MOUNT = 429;
const SYS_CLOSE_RANGE = 436;
export const SYS_MOUNT_SETATTR = 442;

const LAST_DESCRIPTOR = 2 ** 31 - 1;

/** Closes the child's copy of every descriptor but these. */
export function closeAllExcept(errand: SyscallList, descriptors: readonly number[]): void {
  let first = 0;
  for (const kept of descriptors.toSorted((a, b) => a - b)) {
    if (kept > first) errand.call("syscall", SYS_CLOSE_RANGE, first, kept - 1, 0);
    first = kept + 1;
  }
  errand.call("syscall", SYS_CLOSE_RANGE, first, LAST_DESCRIPTOR, 0);
}
