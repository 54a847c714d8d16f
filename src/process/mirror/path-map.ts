import { nameOf, parentOf } from "../../fs/path.ts";

/** Values at a few paths, and the names that lead down to them. */
export class PathMap<Value> {
  readonly #values = new Map<string, Value>();
  readonly #names = new Map<string, Set<string>>();

  get(path: string): Value | undefined {
    return this.#values.get(path);
  }

  set(path: string, value: Value): void {
    this.#values.set(path, value);
    for (let at = path; at !== "/"; at = parentOf(at)) {
      const names = this.#names.get(parentOf(at)) ?? new Set();
      this.#names.set(parentOf(at), names.add(nameOf(at)));
    }
  }

  /** The entries of `directory` that have a value, or lead to one. */
  namesIn(directory: string): Iterable<string> {
    return this.#names.get(directory) ?? [];
  }

  /** Whether there is a value at `path` or beneath it. */
  leadsTo(path: string): boolean {
    return this.#values.has(path) || this.#names.has(path);
  }

  /** The paths at which the two disagree. */
  differencesFrom(other: PathMap<Value>): string[] {
    const paths = new Set([...this.#values.keys(), ...other.#values.keys()]);
    return [...paths].filter((path) => !Bun.deepEquals(this.get(path), other.get(path)));
  }
}
