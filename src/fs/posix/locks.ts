import { FsError } from "../error.ts";
import type { Lock } from "../tree.ts";

type Range = NonNullable<Lock["range"]>;

interface Held<Owner> extends Extent {
  readonly owner: Owner;
  readonly type: "read" | "write";
}

export interface Extent {
  readonly start: bigint;
  /** The offset after its last byte. */
  readonly end: bigint;
}

/** The end of a lock that has none. */
export const NO_END = 2n ** 63n;
/** Every multiple of this, up to there, is exact as a number. */
const FAR_STEP = 1024n;

/** Locks of flock(2) and of fcntl(2) never meet, so the first kind is kept as a range before the file. */
const WHOLE_FILE = { start: -1n, end: 0n };

export function extentOf({ range }: Lock): Extent {
  if (!range) return WHOLE_FILE;
  if (range.start < 0 || range.length < 0) throw new FsError("EINVAL");
  const { start, length } = range.exact ?? { start: BigInt(range.start), length: BigInt(range.length) };
  return { start: least(start, NO_END - 1n), end: length === 0n ? NO_END : least(start + length, NO_END) };
}

export function rangeOf(extent: Extent): Range {
  const lengthOf = ({ start, end }: Extent): bigint => (end >= NO_END ? 0n : end - start);
  const exact = { start: extent.start, length: lengthOf(extent) };
  if (exact.start + exact.length <= Number.MAX_SAFE_INTEGER)
    return { start: Number(exact.start), length: Number(exact.length) };
  const roundDown = (offset: bigint): bigint => offset - (offset % FAR_STEP);
  const wider = { start: roundDown(extent.start), end: roundDown(extent.end - 1n) + FAR_STEP };
  return { start: Number(wider.start), length: Number(lengthOf(wider)), exact };
}

const least = (first: bigint, second: bigint): bigint => (first < second ? first : second);
const greatest = (first: bigint, second: bigint): bigint => (first > second ? first : second);

const lockOf = (held: Held<unknown>): Lock =>
  held.start < 0 ? { type: held.type } : { type: held.type, range: rangeOf(held) };

const overlap = (first: Extent, second: Extent): boolean =>
  first.start < second.end && second.start < first.end;

/** The advisory locks on one file. An owner is usually a handle. */
export class LockTable<Owner = object> {
  #held: Held<Owner>[] = [];

  /** As `Handle.testLock`. */
  test(owner: Owner, lock: Lock): Lock | undefined {
    return this.rivals(owner, lock)[0]?.lock;
  }

  /** The locks of other owners that stand in the way of `lock`. */
  rivals(asker: Owner | undefined, lock: Lock): { owner: Owner; lock: Lock }[] {
    if (lock.type === "unlock") return [];
    const wanted = extentOf(lock);
    return this.#held
      .filter((held) => held.owner !== asker && overlap(held, wanted))
      .filter((held) => held.type === "write" || lock.type === "write")
      .map((held) => ({ owner: held.owner, lock: lockOf(held) }));
  }

  heldBy(owner: Owner): Lock[] {
    return this.#held.filter((held) => held.owner === owner).map(lockOf);
  }

  /** The parts of a lock's range that nobody holds. */
  gapsIn(lock: Lock): Range[] {
    const wanted = extentOf(lock);
    const gaps: Extent[] = [];
    let { start } = wanted;
    for (const held of this.#held
      .filter((each) => overlap(each, wanted))
      .sort((a, b) => Number(a.start - b.start))) {
      gaps.push({ start, end: held.start });
      start = greatest(start, held.end);
    }
    return [...gaps, { start, end: wanted.end }].filter((gap) => gap.start < gap.end).map(rangeOf);
  }

  /** As `Handle.lock`. It replaces what the owner held in the range, and joins its neighbours of one type. */
  lock(owner: Owner, lock: Lock): void {
    if (this.test(owner, lock)) throw new FsError("EAGAIN");
    let { start, end } = extentOf(lock);
    const kept: Held<Owner>[] = [];
    for (const held of this.#held) {
      const isSameKind = held.start >= 0 === (lock.range !== undefined);
      if (held.owner !== owner || !isSameKind || held.end < start || end < held.start) kept.push(held);
      else if (held.type === lock.type) [start, end] = [least(start, held.start), greatest(end, held.end)];
      else {
        if (held.start < start) kept.push({ ...held, end: start });
        if (end < held.end) kept.push({ ...held, start: end });
      }
    }
    if (lock.type !== "unlock") kept.push({ owner, type: lock.type, start, end });
    this.#held = kept;
  }

  release(owner: Owner): void {
    this.#held = this.#held.filter((held) => held.owner !== owner);
  }
}
