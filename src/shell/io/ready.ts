/**
 * Waiting until a descriptor can be read or written. The runtime has no way to ask for that
 * without also consuming the data or changing flags that other processes share.
 *
 * `sweep` asks the kernel about every waiter without blocking. It runs when the shell has itself
 * made something ready, and otherwise on a timer, which is all that a short script ever needs.
 * After many ticks, a Worker that sleeps in poll(2) replaces the timer.
 */

import { unlessInterrupted } from "../../fs/async/race.ts";
import { pipe } from "../../fs/io/pipe.ts";
import { type Interest, readyAmong } from "../../sys/poll.ts";
import type { PollWorker } from "../../sys/poll-worker.ts";

const TICKS_BEFORE_WORKER = 30;
const QUICK_TICKS = 1000;
const SLOW_TICK_MS = 10;

interface Waiter extends Interest {
  readonly wake: () => void;
}

const waiters = new Set<Waiter>();
let worker: PollWorker | undefined;
let timer: NodeJS.Timeout | undefined;
let ticks = 0;
let isSweepDue = false;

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

function sweep(): void {
  isSweepDue = false;
  for (const waiter of readyAmong([...waiters])) {
    waiters.delete(waiter);
    waiter.wake();
  }
  clearTimeout(timer);
  const isWatched = worker?.watch([...waiters]);
  if (!isWatched && waiters.size > 0) timer = setTimeout(tick, ticks < QUICK_TICKS ? 1 : SLOW_TICK_MS);
}

function tick(): void {
  if (++ticks === TICKS_BEFORE_WORKER) {
    // Without a Worker, as when descriptors have run out, the timer simply goes on.
    import("../../sys/poll-worker.ts")
      .then(({ PollWorker }) => (worker = new PollWorker(pipe(), sweep)))
      .catch(() => {});
  }
  sweep();
}
