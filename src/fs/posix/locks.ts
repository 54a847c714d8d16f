import { FsError } from "../error.ts";
import type { Lock } from "../tree.ts";

interface Held {
  readonly owner: object;
  readonly type: "read" | "write";
  readonly start: number;
  /** Infinite for a lock that has no end. */
  readonly end: number;
}

/** Locks of flock(2) and of fcntl(2) never meet, so the first kind is kept as a range before the file. */
const WHOLE_FILE = { start: -1, end: 0 };

function extentOf({ range }: Lock): Pick<Held, "start" | "end"> {
  if (!range) return WHOLE_FILE;
  if (range.start < 0 || range.length < 0) throw new FsError("EINVAL");
  return { start: range.start, end: range.length === 0 ? Infinity : range.start + range.length };
}

/** The advisory locks on one file. An owner is usually a handle. */
export class LockTable {
  #held: Held[] = [];

  /** As `Handle.testLock`. */
  test(owner: object, lock: Lock): Lock | undefined {
    if (lock.type === "unlock") return undefined;
    const wanted = extentOf(lock);
    const rival = this.#held.find(
      (held) =>
        held.owner !== owner &&
        held.start < wanted.end &&
        wanted.start < held.end &&
        (held.type === "write" || lock.type === "write"),
    );
    if (!rival) return undefined;
    const { type, start, end } = rival;
    return lock.range ? { type, range: { start, length: end === Infinity ? 0 : end - start } } : { type };
  }

  /** As `Handle.lock`. It replaces what the owner held in the range, and joins its neighbours of one type. */
  lock(owner: object, lock: Lock): void {
    if (this.test(owner, lock)) throw new FsError("EAGAIN");
    let { start, end } = extentOf(lock);
    const kept: Held[] = [];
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

  release(owner: object): void {
    this.#held = this.#held.filter((held) => held.owner !== owner);
  }
}
