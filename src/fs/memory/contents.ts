import { totalmem } from "node:os";
import { FsError } from "../error.ts";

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
    this.size = checkSize(size);
    for (const [index, page] of this.#pages) {
      const kept = size - index * PAGE;
      if (kept > 0) page.fill(0, kept);
      else {
        this.#pages.delete(index);
        this.#charge(-page.length);
      }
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
