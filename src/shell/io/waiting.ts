/** Ways to wait that leave the event loop running, and give up with EINTR on an interrupt. */
import { FsError } from "../../fs/error.ts";
import { currentSignal } from "../../fs/interrupt.ts";

/** Stops waiting for `work`, which itself goes on, when `signal` aborts. */
export function unlessInterrupted<T>(work: Promise<T>, signal = currentSignal()): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new FsError("EINTR", "interrupted"));
    if (signal.aborted) giveUp();
    else signal.addEventListener("abort", giveUp, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", giveUp));
  });
}

/** Waits for `work`, but no longer than `milliseconds`. */
export async function atMost(milliseconds: number, work: Promise<unknown>): Promise<void> {
  const { promise: expired, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, milliseconds);
  await Promise.race([work, expired]).finally(() => clearTimeout(timer));
}
