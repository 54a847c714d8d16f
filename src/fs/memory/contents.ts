import { totalmem } from "node:os";
import { FsError } from "../error.ts";
import type { Allocation } from "../tree.ts";

const PAGE = 64 * 1024;

/** As for tmpfs, all memory trees together may fill half of the machine's memory. */
export const quota = { limit: totalmem() / 2, used: 0 };

/** Gives a file's share of the quota back once no name, handle or undo step can reach it. */
const reclaim = new FinalizationRegistry<{ bytes: number }>((held) => {
  quota.used -= held.bytes;
});

/** A file's bytes, in pages, so that growing never copies much and a hole costs nothing. */
export class Contents {
  size = 0;
  readonly #pages = new Map<number, Uint8Array>();
  readonly #held = { bytes: 0 };

  constructor() {
    reclaim.register(this, this.#held);
  }

  get allocated(): number {
    return this.#held.bytes;
  }

  read(into: Uint8Array, offset: number): number {
    const count = Math.max(0, Math.min(into.length, this.size - offset));
    for (const { index, within, done, length } of spans(offset, count)) {
      const stored = this.#pages.get(index)?.subarray(within, within + length);
      if (stored) into.set(stored, done);
      into.fill(0, done + (stored?.length ?? 0), done + length);
    }
    return count;
  }

  write(data: Uint8Array, offset: number): void {
    checkSize(offset + data.length);
    for (const { index, within, done, length } of spans(offset, data.length)) {
      this.#page(index, within + length).set(data.subarray(done, done + length), within);
      this.size = Math.max(this.size, offset + done + length);
    }
  }

  resize(size: number): void {
    if (checkSize(size) <= this.size) this.#clear(size, Infinity);
    this.size = size;
  }

  allocate(offset: number, length: number, { clear, keepSize }: Allocation): void {
    if (offset < 0 || length <= 0) throw new FsError("EINVAL");
    const end = checkSize(offset + length);
    if (clear === "punch-hole") {
      this.#clear(offset, end);
      return;
    }
    // Refused beforehand, so that a failure neither takes all the room nor clears anything.
    if (length - this.allocated > quota.limit - quota.used) throw new FsError("ENOSPC");
    for (const span of spans(offset, length)) {
      const page = this.#page(span.index, span.within + span.length);
      if (clear) page.fill(0, span.within, span.within + span.length);
    }
    if (!keepSize) this.size = Math.max(this.size, end);
  }

  /** A hole is a page that is absent. The end of the file counts as one. */
  seek(offset: number, to: "data" | "hole"): number {
    if (offset < 0 || offset >= this.size) throw new FsError("ENXIO");
    let index = Math.floor(offset / PAGE);
    if (to === "hole") {
      while (this.#pages.has(index)) index++;
      return Math.min(this.size, Math.max(offset, index * PAGE));
    }
    if (this.#pages.has(index)) return offset;
    const next = this.#pages
      .keys()
      .reduce((least, each) => (each > index ? Math.min(least, each) : least), Infinity);
    if (next * PAGE >= this.size) throw new FsError("ENXIO");
    return next * PAGE;
  }

  /** Zeroes a range, and frees the pages that lie wholly within it. */
  #clear(start: number, end: number): void {
    for (const [index, page] of this.#pages) {
      const [from, to] = [start - index * PAGE, end - index * PAGE];
      if (from <= 0 && to >= page.length) {
        this.#pages.delete(index);
        this.#charge(-page.length);
      } else if (to > 0) page.fill(0, Math.max(from, 0), to);
    }
  }

  /** The page at `index`, at least `length` long. A small file's only page grows by doubling. */
  #page(index: number, length: number): Uint8Array {
    const old = this.#pages.get(index);
    if (old && old.length >= length) return old;
    const wanted = index > 0 ? PAGE : Math.min(PAGE, Math.max(length, 2 * (old?.length ?? 0)));
    this.#charge(wanted - (old?.length ?? 0));
    const page = new Uint8Array(wanted);
    if (old) page.set(old);
    this.#pages.set(index, page);
    return page;
  }

  #charge(bytes: number): void {
    if (bytes > 0 && quota.used + bytes > quota.limit) throw new FsError("ENOSPC");
    quota.used += bytes;
    this.#held.bytes += bytes;
  }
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
