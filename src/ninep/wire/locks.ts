/** The file interface's locks in the terms of Tlock and Tgetlock, and back. */
import type { Lock } from "../../fs/tree.ts";

/** A length of 0 reaches to the end of the file, however it grows. */
export interface LockRequest {
  readonly lockType: number;
  readonly start: bigint;
  readonly length: bigint;
  readonly procId: number;
  readonly clientId: string;
}

/** In the order of LockType. */
const TYPES = ["read", "write", "unlock"] as const;
const LAST_OFFSET = BigInt(Number.MAX_SAFE_INTEGER);

/** A range beyond what a number can hold is cut to its last offset, and has no end. */
export function lockOfRequest({ lockType, start, length }: LockRequest): Lock {
  const range = {
    start: Number(start < LAST_OFFSET ? start : LAST_OFFSET),
    length: start + length > LAST_OFFSET ? 0 : Number(length),
  };
  return { type: TYPES[lockType] ?? "unlock", range };
}

/** A lock of flock(2) covers the whole file. */
export const requestOfLock = ({ type, range }: Lock, procId: number, clientId: string): LockRequest => ({
  lockType: TYPES.indexOf(type),
  start: BigInt(range?.start ?? 0),
  length: BigInt(range?.length ?? 0),
  procId,
  clientId,
});
