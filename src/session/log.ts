import { printable } from "../fs/bytes.ts";

const MOST_ENTRIES = 200;
const LONGEST_ENTRY = 1000;

/** A session's latest operations. Entries are put into words only when someone reads them. */
export class Log {
  readonly #entries: { time: number; describe: () => string }[] = [];

  add(describe: () => string): void {
    if (this.#entries.push({ time: Date.now(), describe }) > MOST_ENTRIES) this.#entries.shift();
  }

  /** One line for each, oldest first. */
  text(): string {
    return this.#entries
      .map(
        ({ time, describe }) =>
          `${new Date(time).toISOString()} ${printable(describe()).slice(0, LONGEST_ENTRY)}\n`,
      )
      .join("");
  }
}
