/**
 * Cancellation travels beside the file interface instead of through every signature. A consumer
 * runs a command or request under `interruptibly`; a tree that is about to wait asks for
 * `currentSignal()`, and fails with EINTR when it aborts.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { FsError } from "../error.ts";

/** An AbortController will do. A hot path can make its signal lazily, in a getter. */
export interface Interruptible {
  readonly signal: AbortSignal;
}

const current = new AsyncLocalStorage<Interruptible | undefined>();

export const interruptibly = <T>(by: Interruptible, work: () => T): T => current.run(by, work);

/** For clean-up, and for work that several callers share. */
export const uninterruptibly = <T>(work: () => T): T => current.run(undefined, work);

export const currentSignal = (): AbortSignal | undefined => current.getStore()?.signal;

export function throwIfInterrupted(): void {
  if (currentSignal()?.aborted) throw new FsError("EINTR", "interrupted");
}
