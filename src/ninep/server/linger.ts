/**
 * A client that has just been answered usually asks again within microseconds, and waking a
 * sleeping process costs more than serving it. So the event loop keeps turning for a moment before
 * it sleeps. Everything else in the process is served as usual meanwhile.
 */
import { availableParallelism } from "node:os";

const MOMENT_MS = 0.1;

/** With one processor, the client cannot run while we wait for it. */
const IS_WORTHWHILE = availableParallelism() > 1;

let until = 0;
let isTurning = false;

export function linger(): void {
  until = performance.now() + MOMENT_MS;
  if (IS_WORTHWHILE && !isTurning) turn();
}

function turn(): void {
  isTurning = performance.now() < until;
  if (isTurning) setImmediate(turn);
}
