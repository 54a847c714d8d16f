/** A question for the file system whose answer is drawn when it comes, so that no key waits for it. */

import { interruptibly } from "../fs/async/interrupt.ts";
import { FsError } from "../fs/error.ts";

export type QueryResult<T> =
  | { readonly state: "waiting" }
  | { readonly state: "ready"; readonly value: T }
  | { readonly state: "failed"; readonly error: FsError };

export const WAITING = "waiting for the file system…";

/** For this long the previous answer stands, so that a quick one replaces it without a flicker. */
const PATIENCE_MS = 150;

export class AsyncQuery<T> {
  answer: QueryResult<T> | undefined;
  readonly #changed: () => void;
  #question: string | undefined;
  #asking: AbortController | undefined;
  #settling: Promise<void> = Promise.resolve();
  #working: Promise<void> = Promise.resolve();

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  get value(): T | undefined {
    return this.answer?.state === "ready" ? this.answer.value : undefined;
  }

  /** The work has been slow, and goes on. */
  get isPending(): boolean {
    return this.answer?.state === "waiting";
  }

  /** Interrupts the last `work` and starts this one, unless `question` is the same as before. */
  ask(question: string, work: () => Promise<T>): void {
    if (question === this.#question) return;
    this.#asking?.abort();
    const asking = new AbortController();
    [this.#question, this.#asking] = [question, asking];
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#settling = promise;
    const settle = (answer: QueryResult<T>): void => {
      clearTimeout(slowTimer);
      resolve();
      if (asking.signal.aborted) return;
      this.answer = answer;
      this.#changed();
    };
    const slowTimer = setTimeout(settle, PATIENCE_MS, { state: "waiting" });
    this.#working = interruptibly(asking, work).then(
      (value) => settle({ state: "ready", value }),
      (error) => settle({ state: "failed", error: FsError.from(error) }),
    );
  }

  /** Waits for a quick answer, so that keys typed ahead act on it, and never for a slow one. */
  settled(): Promise<void> {
    return this.#settling;
  }

  /** Gives a slow answer `milliseconds` more. */
  async allow(milliseconds: number): Promise<void> {
    if (this.isPending) await Promise.race([this.#working, Bun.sleep(milliseconds)]);
  }

  cancel(): void {
    this.#asking?.abort();
    this.answer = this.#question = undefined;
  }
}
