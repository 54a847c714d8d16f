import { throwIfInterrupted } from "./interrupt.ts";

/** A turn of the event loop costs up to half a millisecond, and a longer wait would show in typing. */
const LONGEST_TURN_MS = 20;

let turnStarted: number | undefined;
/** Shared by all who wait, so that many busy tasks together get one turn and not one each. */
let nextTurn: Promise<void> | undefined;

function beginTurn(resolve: () => void): void {
  nextTurn = undefined;
  turnStarted = performance.now();
  resolve();
}

/**
 * Await this in a long loop. Local trees answer without ever waiting, so such a loop would keep
 * signals, keys and other clients from being heard. Fails with EINTR once interrupted.
 */
export async function pace(): Promise<void> {
  turnStarted ??= performance.now();
  if (performance.now() - turnStarted > LONGEST_TURN_MS) {
    nextTurn ??= new Promise((resolve) => setImmediate(beginTurn, resolve));
    await nextTurn;
  }
  throwIfInterrupted();
}
