import { hasCode } from "../../fs/error.ts";

/** How long `mount --cache` trusts an answer. */
const CACHE_LIFETIME_MS = 1000;

interface Remembered {
  readonly expires: number;
  readonly answer: Promise<unknown>;
}

/** A short memory of a server's answers, "no such file" among them. Any change of our own wipes it. */
export class Cache {
  /** Oldest first. */
  #answers = new Map<string, Remembered>();

  async recall<T>(key: string, ask: () => Promise<T>): Promise<T> {
    this.#expire();
    const answers = this.#answers;
    const known = answers.get(key);
    if (known) return known.answer as Promise<T>;
    const answer = ask();
    await answer.catch((error: unknown) => {
      if (!hasCode(error, "ENOENT")) throw error;
    });
    // After a wipe this is no longer the map in use, so an answer that raced with a change is dropped.
    if (!answers.has(key)) answers.set(key, { expires: performance.now() + CACHE_LIFETIME_MS, answer });
    return answer;
  }

  wipe(): void {
    this.#answers = new Map();
  }

  #expire(): void {
    const now = performance.now();
    for (const [key, { expires }] of this.#answers) {
      if (expires > now) break;
      this.#answers.delete(key);
    }
  }
}
