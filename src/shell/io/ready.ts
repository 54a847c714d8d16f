/**
 * Waiting until a descriptor can be read or written. The runtime has no way to ask for that
 * without also consuming the data or changing flags that other processes share.
 *
 * `sweep` asks the kernel about every waiter without blocking. It runs when the shell has itself
 * made something ready, and otherwise on a timer, which is all that a short script ever needs.
 * Once waiting proves to be a habit, a Worker that sleeps in poll(2) replaces the timer.
 */

import { unlessInterrupted } from "../../fs/async/race.ts";
import { libc } from "../../sys/libc.ts";
import type { PollWorker } from "./poll-worker.ts";

export const READABLE = 1;
export const WRITABLE = 4;

const TICKS_BEFORE_SENTRY = 30;
const QUICK_TICKS = 1000;
const SLOW_TICK_MS = 10;
/** Where a struct pollfd, read as two 32-bit words, keeps its result in the second. */
const RESULT_SHIFT = 16;

interface Waiter {
  readonly fd: number;
  readonly events: number;
  readonly wake: () => void;
}

const waiters = new Set<Waiter>();
let sentry: PollWorker | undefined;
let timer: NodeJS.Timeout | undefined;
let ticks = 0;
let isSweepDue = false;

/** An error or a hang-up counts as ready. */
export const isReady = (fd: number, events: number): boolean =>
  libc.poll(Int32Array.of(fd, events), 1, 0) > 0;

export async function whenReady(fd: number, events: number): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const waiter = { fd, events, wake: resolve };
  waiters.add(waiter);
  sweepSoon();
  try {
    await unlessInterrupted(promise);
  } finally {
    if (waiters.delete(waiter)) sweepSoon();
  }
}

/** Call after anything that may have made a descriptor ready. */
export function recheckWaiters(): void {
  if (waiters.size > 0) sweepSoon();
}

function sweepSoon(): void {
  if (!isSweepDue) setImmediate(sweep);
  isSweepDue = true;
}

const pollTable = (): Int32Array => Int32Array.from([...waiters].flatMap(({ fd, events }) => [fd, events]));

function sweep(): void {
  isSweepDue = false;
  const table = pollTable();
  if (waiters.size > 0 && libc.poll(table, waiters.size, 0) > 0) {
    for (const [index, waiter] of [...waiters].entries()) {
      if ((table[index * 2 + 1] as number) >> RESULT_SHIFT && waiters.delete(waiter)) waiter.wake();
    }
  }
  clearTimeout(timer);
  const isWatched = sentry?.watch(pollTable());
  if (!isWatched && waiters.size > 0) timer = setTimeout(tick, ticks < QUICK_TICKS ? 1 : SLOW_TICK_MS);
}

function tick(): void {
  if (++ticks === TICKS_BEFORE_SENTRY) {
    // Without a Worker, as when descriptors have run out, the timer simply goes on.
    import("./poll-worker.ts").then(({ PollWorker }) => (sentry = new PollWorker(sweep))).catch(() => {});
  }
  sweep();
}
