import { O_CLOEXEC } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import { checked } from "./syscall.ts";

export interface Ends {
  readonly read: number;
  readonly write: number;
}

/** A pipe of the operating system. Both ends block, as programs expect, and both are the caller's to close. */
export function pipe(): Ends {
  const ends = new Int32Array(2);
  checked(isLinux ? libc.pipe2(ends, O_CLOEXEC) : libc.pipe(ends));
  return { read: ends[0] as number, write: ends[1] as number };
}
