/**
 * Buffers for reads and writes are used again, since fresh ones cost a page fault for every
 * 4 KiB. A borrowed buffer holds old bytes, so only what has been filled may be sent.
 */

const GRAIN = 4096;
const MOST_IDLE_BYTES = 16 * 1024 * 1024;

const idleBySize = new Map<number, ArrayBufferLike[]>();
const lent = new WeakSet<ArrayBufferLike>();
let idleBytes = 0;

export function borrow(size: number): Buffer {
  const capacity = Math.ceil(size / GRAIN) * GRAIN;
  let memory = idleBySize.get(capacity)?.pop();
  if (memory) idleBytes -= capacity;
  else memory = Buffer.allocUnsafeSlow(capacity).buffer;
  lent.add(memory);
  return Buffer.from(memory, 0, size);
}

/** Takes back the buffer that `bytes` is a view of, if it was borrowed. No view may be used again. */
export function giveBack(bytes: Uint8Array): void {
  // What is borrowed starts at 0. Most frames do not, and are spared the cost of the look-up.
  if (bytes.byteOffset !== 0) return;
  const memory = bytes.buffer;
  if (!lent.delete(memory)) return;
  if (idleBytes + memory.byteLength > MOST_IDLE_BYTES) {
    // Starting afresh keeps sizes that are no longer asked for from filling the pool.
    idleBySize.clear();
    idleBytes = 0;
  }
  idleBytes += memory.byteLength;
  const idle = idleBySize.get(memory.byteLength);
  if (idle) idle.push(memory);
  else idleBySize.set(memory.byteLength, [memory]);
}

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
