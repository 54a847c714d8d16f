import { throwIfInterrupted } from "./interrupt.ts";

const LONGEST_TURN_MS = 10;

let turnStarted: number | undefined;

/**
 * Await this in a long loop. Local trees answer without ever waiting, so such a loop would keep
 * signals, keys and other clients from being heard. Fails with EINTR once interrupted.
 */
export async function pace(): Promise<void> {
  turnStarted ??= performance.now();
  if (performance.now() - turnStarted > LONGEST_TURN_MS) {
    await new Promise((resolve) => setImmediate(resolve));
    turnStarted = performance.now();
  }
  throwIfInterrupted();
}
