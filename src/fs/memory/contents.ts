import { totalmem } from "node:os";
import { FsError } from "../error.ts";
import type { Allocation } from "../tree.ts";

export const BLOCK_SIZE = 4096;
const BLOCKS_IN_PAGE = 16;
const PAGE = BLOCKS_IN_PAGE * BLOCK_SIZE;
const NOTHING = new Uint8Array(0);

/** Bytes are stored by the page, but space and holes are told by the block, as on a disk. */
interface Page {
  /** What lies past its end is zero. */
  readonly bytes: Uint8Array;
  /** A bit for each block that has space, and for each of those that has been written. */
  readonly allocated: number;
  readonly written: number;
}

const HOLE: Page = { bytes: NOTHING, allocated: 0, written: 0 };

/** The bits of the blocks from `first` up to `end`. */
const bitsOf = (first: number, end: number): number => (end > first ? (1 << end) - (1 << first) : 0);
const blocksTouched = (from: number, to: number): number =>
  bitsOf(Math.floor(from / BLOCK_SIZE), Math.ceil(to / BLOCK_SIZE));
const blocksWithin = (from: number, to: number): number =>
  bitsOf(Math.ceil(from / BLOCK_SIZE), Math.floor(to / BLOCK_SIZE));

function countBits(bits: number): number {
  let count = 0;
  for (let rest = bits; rest !== 0; rest &= rest - 1) count++;
  return count;
}

const costOf = ({ bytes, allocated }: Page): number =>
  Math.max(bytes.length, countBits(allocated) * BLOCK_SIZE);

/** As for tmpfs, all memory trees together may fill half of the machine's memory. */
export const quota = { limit: totalmem() / 2, used: 0 };

/** Gives a file's share of the quota back once no name, handle or undo step can reach it. */
const reclaim = new FinalizationRegistry<{ bytes: number }>((held) => {
  quota.used -= held.bytes;
});

/** A file's bytes, in pages, so that growing never copies much and a hole costs nothing. */
export class MemoryContents {
  size = 0;
  /** How many blocks have space. */
  blocks = 0;
  readonly #pages = new Map<number, Page>();
  readonly #held = { bytes: 0 };

  constructor() {
    reclaim.register(this, this.#held);
  }

  read(into: Uint8Array, offset: number): number {
    const count = Math.max(0, Math.min(into.length, this.size - offset));
    for (const { index, within, done, length } of spans(offset, count)) {
      const stored = this.#page(index).bytes.subarray(within, within + length);
      into.set(stored, done);
      into.fill(0, done + stored.length, done + length);
    }
    return count;
  }

  write(data: Uint8Array, offset: number): void {
    checkSize(offset + data.length);
    for (const { index, within, done, length } of spans(offset, data.length)) {
      const page = this.#page(index);
      const bytes = grown(page.bytes, index > 0 ? PAGE : within + length);
      const touched = blocksTouched(within, within + length);
      this.#store(index, { bytes, allocated: page.allocated | touched, written: page.written | touched });
      bytes.set(data.subarray(done, done + length), within);
      this.size = Math.max(this.size, offset + done + length);
    }
  }

  resize(size: number): void {
    if (checkSize(size) <= this.size) this.#punch(size, Infinity);
    this.size = size;
  }

  allocate(offset: number, length: number, { clear, keepSize }: Allocation): void {
    if (offset < 0 || length <= 0) throw new FsError("EINVAL");
    const end = checkSize(offset + length);
    // Refused beforehand, so that a hopeless request neither takes all the room nor clears anything.
    if (clear !== "punch-hole" && length - this.#held.bytes > quota.limit - quota.used)
      throw new FsError("ENOSPC");
    if (clear) this.#punch(offset, end);
    if (clear === "punch-hole") return;
    for (const span of spans(offset, length)) {
      const page = this.#page(span.index);
      this.#store(span.index, {
        ...page,
        allocated: page.allocated | blocksTouched(span.within, span.within + span.length),
      });
    }
    if (!keepSize) this.size = Math.max(this.size, end);
  }

  /** A block that has never been written is a hole, and so is the end of the file. */
  seek(offset: number, to: "data" | "hole"): number {
    if (offset < 0 || offset >= this.size) throw new FsError("ENXIO");
    for (let at = offset; at < this.size; at += BLOCK_SIZE - (at % BLOCK_SIZE)) {
      if (to === "data" && !this.#pages.has(Math.floor(at / PAGE))) at = this.#nextPageAfter(at);
      if (at >= this.size) break;
      const isData = this.#page(Math.floor(at / PAGE)).written & blocksTouched(at % PAGE, (at % PAGE) + 1);
      if (to === (isData ? "data" : "hole")) return at;
    }
    if (to === "data") throw new FsError("ENXIO");
    return this.size;
  }

  #nextPageAfter(offset: number): number {
    return this.#pages
      .keys()
      .reduce((least, index) => (index * PAGE > offset ? Math.min(least, index * PAGE) : least), Infinity);
  }

  /** Zeroes a range, and frees the blocks that lie wholly within it. */
  #punch(start: number, end: number): void {
    for (const [index, { bytes, allocated, written }] of this.#pages) {
      const [from, to] = [Math.max(start - index * PAGE, 0), Math.min(end - index * PAGE, PAGE)];
      if (from >= to) continue;
      const kept = ~blocksWithin(from, to);
      const left = written & kept ? bytes.fill(0, from, to) : NOTHING;
      this.#store(index, { bytes: left, allocated: allocated & kept, written: written & kept });
    }
  }

  #page(index: number): Page {
    return this.#pages.get(index) ?? HOLE;
  }

  #store(index: number, page: Page): void {
    const old = this.#page(index);
    const cost = costOf(page) - costOf(old);
    if (cost > 0 && quota.used + cost > quota.limit) throw new FsError("ENOSPC");
    quota.used += cost;
    this.#held.bytes += cost;
    this.blocks += countBits(page.allocated) - countBits(old.allocated);
    if (page.allocated === 0) this.#pages.delete(index);
    else this.#pages.set(index, page);
  }
}

/** `bytes`, at least `length` long. A small file's only page grows by doubling. */
function grown(bytes: Uint8Array, length: number): Uint8Array {
  if (bytes.length >= length) return bytes;
  const larger = new Uint8Array(Math.min(PAGE, Math.max(length, 2 * bytes.length)));
  larger.set(bytes);
  return larger;
}

function checkSize(size: number): number {
  if (size < 0) throw new FsError("EINVAL");
  if (!Number.isSafeInteger(size)) throw new FsError("EFBIG");
  return size;
}

interface Span {
  index: number;
  within: number;
  done: number;
  length: number;
}

/** Cuts a range at page boundaries. `done` is how much of the range comes before the span. */
function* spans(offset: number, count: number): Generator<Span> {
  for (let done = 0; done < count; ) {
    const within = (offset + done) % PAGE;
    const length = Math.min(PAGE - within, count - done);
    yield { index: Math.floor((offset + done) / PAGE), within, done, length };
    done += length;
  }
}
