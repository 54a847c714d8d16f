import { FsError } from "../error.ts";
import { currentSignal, uninterruptibly } from "./interrupt.ts";

/** Waits for `work`, or fails with EINTR when `signal` aborts. The work itself goes on. */
export function unlessInterrupted<T>(
  work: Promise<T>,
  signal: AbortSignal | undefined = currentSignal(),
): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new FsError("EINTR", "interrupted"));
    if (signal.aborted) giveUp();
    signal.addEventListener("abort", giveUp);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", giveUp));
  });
}

/** What `work` gives, or undefined if it takes longer than this. The work itself goes on. */
export function atMost<T>(milliseconds: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds, undefined);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

const GRACE_MS = 1000;

/**
 * Runs `work` to its end whatever happens, as `uninterruptibly` does. But a caller that has been
 * interrupted waits only a second more, and then fails with EINTR, since a server may never answer.
 */
export function withGracePeriod<T>(work: () => Promise<T>): Promise<T> {
  const signal = currentSignal();
  const working = uninterruptibly(work);
  return unlessInterrupted(working, signal).catch(async (error: unknown) => {
    if (!signal?.aborted) throw error;
    const late = await atMost(
      GRACE_MS,
      working.then((value) => ({ value })),
    );
    if (!late) throw error;
    return late.value;
  });
}
