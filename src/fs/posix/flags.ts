/** The flags of chattr(1) that a tree can keep, with Linux's values, and what they forbid even to root. */
import { FsError } from "../error.ts";

export const InodeFlag = { immutable: 0x10, appendOnly: 0x20, noDump: 0x40 } as const;
export const PROTECTING_FLAGS = InodeFlag.immutable | InodeFlag.appendOnly;
export const EVERY_FLAG = PROTECTING_FLAGS | InodeFlag.noDump;

/** Fails if the file has any of `forbidding`. */
export function checkFlags(
  { flags = 0 }: { readonly flags?: number | undefined },
  forbidding: number = PROTECTING_FLAGS,
): void {
  if (flags & forbidding) throw new FsError("EPERM");
}
