import { Volume } from "../volume.ts";

const BLOCK = 2 ** 32;
/** The high half of the numbers of new files, which no id of a source has. */
const MADE = -1;

/**
 * The view's file ids. They differ from the source's, since the two files may differ, and they
 * last through a copy-up, a rename and a commit.
 */
export class InodeNumbers {
  /** One for all, since a hard link may be made anywhere in the view. */
  readonly #volume = new Volume();
  #madeCount = 0;
  /** The ids of the inodes in the overlay. */
  readonly #held = new Set<number>();
  /** The source's files whose id in the view is not the plain translation of their own, and the reverse. */
  readonly #assigned = new Map<number, number>();
  readonly #assignees = new Map<number, number>();

  fresh(): number {
    return this.#volume.id(++this.#madeCount, MADE);
  }

  /**
   * The id of a file that shows through from the source. Its first choice may belong to another
   * file of the view, as when the source has reused a number, and it then keeps its second.
   */
  of(sourceId: number): number {
    const assigned = this.#assigned.get(sourceId);
    if (assigned !== undefined && !this.#held.has(assigned)) return assigned;
    const plain = widen(this.#volume, sourceId);
    let id = plain;
    while (this.#held.has(id) || this.#assignees.has(id)) id = widen(this.#volume, id);
    if (id !== plain || assigned !== undefined) this.#assign(sourceId, id);
    return id;
  }

  /** For an inode that enters the overlay. It gets `wanted`, unless another has that. */
  hold(wanted: number): number {
    const id = this.#held.has(wanted) ? this.fresh() : wanted;
    this.#held.add(id);
    return id;
  }

  /** For one that leaves. With `sourceId`, that file of the source carries on under `id`. */
  release(id: number, sourceId?: number): void {
    this.#held.delete(id);
    if (sourceId !== undefined && this.of(sourceId) !== id) this.#assign(sourceId, id);
  }

  #assign(sourceId: number, id: number): void {
    const [earlierAssignee, earlierId] = [this.#assignees.get(id), this.#assigned.get(sourceId)];
    if (earlierAssignee !== undefined) this.#assigned.delete(earlierAssignee);
    if (earlierId !== undefined) this.#assignees.delete(earlierId);
    this.#assigned.set(sourceId, id);
    this.#assignees.set(id, sourceId);
  }
}

const widen = (volume: Volume, number: number): number =>
  volume.id(number % BLOCK, Math.floor(number / BLOCK));
