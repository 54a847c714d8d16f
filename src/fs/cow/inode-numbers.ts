import { Volume } from "../volume.ts";

const BLOCK = 2 ** 32;

/**
 * The view's file ids. They differ from the source's, since the two files may differ, and they
 * last through a copy-up, a rename and a commit.
 */
export class InodeNumbers {
  readonly #translated = new Volume();
  readonly #made = new Volume();
  #madeCount = 0;
  /** The ids of the inodes in the overlay. */
  readonly #held = new Set<number>();
  /** From the source's id of a committed file to the id that it already had in the view, and back. */
  readonly #kept = new Map<number, number>();
  readonly #keepers = new Map<number, number>();

  fresh(): number {
    return widen(this.#made, ++this.#madeCount);
  }

  /**
   * The id of a file that shows through from the source. Its first choice is taken when it is
   * another name of a file that was copied up, or when the source has reused a number.
   */
  of(sourceId: number): number {
    const kept = this.#kept.get(sourceId);
    if (kept !== undefined && !this.#held.has(kept)) return kept;
    let id = widen(this.#translated, sourceId);
    while (this.#held.has(id) || this.#keepers.has(id)) id = widen(this.#translated, id);
    return id;
  }

  /** For an inode that enters the overlay. It gets `wanted`, unless another has that. */
  hold(wanted: number): number {
    const id = this.#held.has(wanted) ? this.fresh() : wanted;
    this.#held.add(id);
    return id;
  }

  /** With `sourceId`, that file of the source carries on under `id`. */
  release(id: number, sourceId?: number): void {
    this.#held.delete(id);
    if (sourceId === undefined || this.of(sourceId) === id) return;
    const [earlierKeeper, earlierId] = [this.#keepers.get(id), this.#kept.get(sourceId)];
    if (earlierKeeper !== undefined) this.#kept.delete(earlierKeeper);
    if (earlierId !== undefined) this.#keepers.delete(earlierId);
    this.#kept.set(sourceId, id);
    this.#keepers.set(id, sourceId);
  }
}

const widen = (volume: Volume, number: number): number =>
  volume.id(number % BLOCK, Math.floor(number / BLOCK));

export const isSameVolume = (first: number, second: number): boolean =>
  Math.floor(first / BLOCK) === Math.floor(second / BLOCK);
