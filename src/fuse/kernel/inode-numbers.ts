import { FIRST_HASHED_ID } from "../../fs/volume.ts";

/**
 * The inode numbers that programs see, which are the tree's ids unless the mount was taken over.
 * Ids differ between processes, and a program such as SQLite takes a new number for a new file. So a
 * successor goes on showing the numbers that the kernel knows, and moves all others out of their way.
 */
export class InodeNumbers {
  readonly #inherited = new Map<number, number>();
  #shift = 0;

  of(id: number): number {
    if (this.#shift === 0) return id;
    // A hash stays among the hashes.
    const low = id % FIRST_HASHED_ID;
    return this.#inherited.get(id) ?? id - low + ((low + this.#shift) % FIRST_HASHED_ID);
  }

  /** Of pairs that share an id or a number, the first counts. */
  inherit(pairs: Iterable<readonly [id: number, number: number]>): void {
    const taken = new Set<number>();
    for (const [id, number] of pairs) {
      if (this.#inherited.has(id) || taken.has(number)) continue;
      this.#inherited.set(id, number);
      taken.add(number);
      this.#shift = Math.max(this.#shift, number < FIRST_HASHED_ID ? number : 1);
    }
  }
}
