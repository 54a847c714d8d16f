import { onTestFinished } from "bun:test";

const pending = [];

/**
 * Runs `work` when the test ends, the latest first. Bun's own hooks run in the order given, which
 * would remove a directory before ending the program that writes there.
 */
export function cleanUp(work) {
  pending.push(work);
  onTestFinished(() => pending.pop()());
}
