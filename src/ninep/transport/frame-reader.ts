import { HEADER_SIZE } from "../wire/constants.ts";
import { malformed } from "../wire/cursor.ts";
import { borrow } from "./buffers.ts";
import type { Channel } from "./channel.ts";

const SIZE_BYTES = 4;
const WORTH_A_READ = 16 * 1024;

/** Cuts a byte stream into frames. A frame that lies within one chunk is not copied. */
export class FrameReader {
  readonly #chunks: Buffer[] = [];
  /** How much of the first chunk is used up. */
  #used = 0;
  #waiting = 0;
  /** A frame that spans chunks, and how much of it has come. */
  #partial: Buffer | undefined;
  #filled = 0;

  /** Bytes that `next` has not looked at yet. */
  get waiting(): number {
    return this.#waiting;
  }

  /** Whether the next byte to come starts a frame. */
  get isEmpty(): boolean {
    return this.#waiting === 0 && !this.#partial;
  }

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#chunks.push(chunk);
    this.#waiting += chunk.length;
  }

  /** The next whole frame, which may be borrowed. A size beyond `msize` throws before any is stored. */
  next(msize: number): Buffer | undefined {
    if (this.#partial) return this.#continue(this.#partial);
    if (this.#waiting < SIZE_BYTES) return undefined;
    const chunk = this.#chunkWithSize();
    const size = chunk.readUInt32LE(this.#used);
    if (size < HEADER_SIZE || size > msize)
      throw malformed(`a size of ${size} bytes, where msize is ${msize}`);
    if (size <= chunk.length - this.#used) return this.#take(chunk, size);
    this.#partial = borrow(size);
    this.#filled = 0;
    return this.#continue(this.#partial);
  }

  /** After `next` has found no frame: reads more of a large one straight into place, and returns the count. */
  topUp(channel: Channel): number {
    if (!this.#partial || this.#partial.length < WORTH_A_READ) return 0;
    const count = channel.readNow?.(this.#partial.subarray(this.#filled)) ?? 0;
    this.#filled += count;
    return count;
  }

  /** The first chunk, joined to its successors if it ends within a frame's size field. */
  #chunkWithSize(): Buffer {
    for (;;) {
      const first = this.#chunks[0] as Buffer;
      if (first.length - this.#used >= SIZE_BYTES) return first;
      this.#chunks.splice(0, 2, Buffer.concat([first.subarray(this.#used), this.#chunks[1] as Buffer]));
      this.#used = 0;
    }
  }

  #continue(frame: Buffer): Buffer | undefined {
    while (this.#filled < frame.length) {
      const chunk = this.#chunks[0];
      if (!chunk) return undefined;
      const piece = this.#take(chunk, Math.min(frame.length - this.#filled, chunk.length - this.#used));
      frame.set(piece, this.#filled);
      this.#filled += piece.length;
    }
    this.#partial = undefined;
    return frame;
  }

  #take(chunk: Buffer, count: number): Buffer {
    const piece = count === chunk.length ? chunk : chunk.subarray(this.#used, this.#used + count);
    this.#used += count;
    this.#waiting -= count;
    if (this.#used === chunk.length) {
      this.#chunks.shift();
      this.#used = 0;
    }
    return piece;
  }
}
