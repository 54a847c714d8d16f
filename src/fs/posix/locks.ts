import { FsError } from "../error.ts";
import type { Lock } from "../tree.ts";

type Range = NonNullable<Lock["range"]>;

interface Held<Owner> extends Extent {
  readonly owner: Owner;
  readonly type: "read" | "write";
}

interface Extent {
  readonly start: number;
  /** Infinite for a lock that has no end. */
  readonly end: number;
}

/** Locks of flock(2) and of fcntl(2) never meet, so the first kind is kept as a range before the file. */
const WHOLE_FILE = { start: -1, end: 0 };

function extentOf({ range }: Lock): Extent {
  if (!range) return WHOLE_FILE;
  if (range.start < 0 || range.length < 0) throw new FsError("EINVAL");
  return { start: range.start, end: range.length === 0 ? Infinity : range.start + range.length };
}

const rangeOf = ({ start, end }: Extent): Range => ({ start, length: end === Infinity ? 0 : end - start });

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
    for (const held of this.#held.filter((each) => overlap(each, wanted)).sort((a, b) => a.start - b.start)) {
      gaps.push({ start, end: held.start });
      start = Math.max(start, held.end);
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
      else if (held.type === lock.type) [start, end] = [Math.min(start, held.start), Math.max(end, held.end)];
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
