/**
 * A short busy poll, for servers. A client that has just been answered usually asks again within
 * microseconds, and to sleep and be woken costs more than to wait for it.
 */
import { availableParallelism } from "node:os";
import { libc } from "./libc.ts";
import { isLinux } from "./platform.ts";

/** How long to poll. With one processor the client cannot run meanwhile, so there it is 0. */
export const POLL_MS = isLinux && availableParallelism() > 1 ? 0.1 : 0;

/** A server that polls lets the event loop turn at least this often. */
export const SLICE_MS = 2;

/** Calls `attempt` at least once, and then until it succeeds or `performance.now()` reaches `deadline`. */
export function busyPoll(deadline: number, attempt: () => boolean): boolean {
  while (!attempt()) {
    if (performance.now() >= deadline) return false;
    // The client may have been woken on this very processor.
    libc.sched_yield();
  }
  return true;
}
