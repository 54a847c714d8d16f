import { FsError } from "../../fs/error.ts";

/** Hands out tags or fids, each to one holder at a time. */
export class IdPool {
  readonly #limit: number;
  readonly #free: number[] = [];
  #next = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  take(): number {
    if (this.#free.length === 0 && this.#next === this.#limit) {
      throw new FsError("EAGAIN", "too many requests in flight");
    }
    return this.#free.pop() ?? this.#next++;
  }

  give(number: number): void {
    this.#free.push(number);
  }
}
