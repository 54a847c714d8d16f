const SMALLEST_ROOM = 4096;

/** Memory to read into, handed out piece by piece. No piece is written twice, so its taker may keep it. */
export class Slab {
  readonly #size: number;
  #room: Buffer = Buffer.alloc(0);

  constructor(size: number) {
    this.#size = size;
  }

  get room(): Buffer {
    if (this.#room.length < SMALLEST_ROOM) this.#room = Buffer.allocUnsafeSlow(this.#size);
    return this.#room;
  }

  /** The first `count` bytes of `room`. */
  take(count: number): Buffer {
    const piece = this.#room.subarray(0, count);
    this.#room = this.#room.subarray(count);
    return piece;
  }
}
