/** An Access as the mode of Topen or the flags of Tlopen, and back. Stray bits are ignored. */
import type { Access } from "../../fs/tree.ts";
import { OpenMode } from "./constants.ts";

/** OpenMode or LinuxOpen, which differ only in where they keep these two bits. */
interface Bits {
  readonly TRUNC: number;
  readonly APPEND: number;
}

export function accessOf(flags: number, bits: Bits): Access {
  const use = flags & OpenMode.ACCESS;
  return {
    read: use !== OpenMode.WRITE,
    write: use === OpenMode.WRITE || use === OpenMode.RDWR,
    append: (flags & bits.APPEND) !== 0,
    truncate: (flags & bits.TRUNC) !== 0,
  };
}

export function flagsOf({ read, write, append, truncate }: Access, bits: Bits): number {
  const use = !write ? OpenMode.READ : read ? OpenMode.RDWR : OpenMode.WRITE;
  return use | (append ? bits.APPEND : 0) | (truncate ? bits.TRUNC : 0);
}
