/**
 * How many inotify watches this process may hold. The limit is the user's, and editors and dev
 * servers fail when it is reached, so all of a user's sessions together must leave most of it free.
 *
 * The limit is cut into shares. Each process has one for nothing, and claims more from a common pool
 * as it grows. A claim is a lock on one byte of the file that states the limit: that takes no file
 * of our own, and the kernel gives it back however the process ends.
 */
import { openSync, readFileSync } from "node:fs";
import { F_OFD_GETLK, F_OFD_SETLK, type LockType, type RecordLock, recordLock } from "../../sys/files.ts";
import { WATCH_LIMIT_FILES } from "../../sys/inotify.ts";
import { processUser } from "../async/caller.ts";

const SHARES_IN_LIMIT = 32;
const SHARES_IN_POOL = 11;
/** With its free share, one process has a quarter of the limit. */
const MOST_CLAIMS = 7;
/** Each watch also takes memory, here and in the kernel. */
const LARGEST_SHARE = 8192;
const RETRY_MS = 1000;

function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export class WatchBudget {
  readonly #share: number;
  readonly #fd = unlessUnreadable(() => openSync(WATCH_LIMIT_FILES[0], "r"));
  readonly #firstByte: bigint;
  readonly #claims: number[] = [];
  #retryAt = 0;

  constructor() {
    const limits = WATCH_LIMIT_FILES.map(
      (file) => unlessUnreadable(() => Number(readFileSync(file, "latin1"))) ?? Infinity,
    );
    this.#share = Math.min(LARGEST_SHARE, Math.min(...limits) / SHARES_IN_LIMIT);
    // A user has one pool, and another in a user namespace that has a limit of its own.
    const pool = processUser().uid * (LARGEST_SHARE + 1) + Math.floor(this.#share);
    this.#firstByte = BigInt(pool * SHARES_IN_POOL);
  }

  /** Whether this many watches may be held. It claims what they need. */
  allows(count: number): boolean {
    while (count > (1 + this.#claims.length) * this.#share) if (!this.#claim()) return false;
    return true;
  }

  /** Gives back the shares that this many watches do not need. */
  trimTo(count: number): void {
    const needed = Math.max(0, Math.ceil(count / this.#share) - 1);
    for (const index of this.#claims.splice(needed)) this.#lock(F_OFD_SETLK, "unlock", index);
  }

  /** The file cannot be locked for writing, so a claim is a read lock that nobody else has. */
  #claim(): boolean {
    if (this.#claims.length === MOST_CLAIMS || performance.now() < this.#retryAt) return false;
    for (let index = 0; index < SHARES_IN_POOL; index++) {
      if (this.#claims.includes(index)) continue;
      this.#lock(F_OFD_SETLK, "read", index);
      if (this.#lock(F_OFD_GETLK, "write", index) !== "read") {
        this.#claims.push(index);
        return true;
      }
      this.#lock(F_OFD_SETLK, "unlock", index);
    }
    this.#retryAt = performance.now() + RETRY_MS;
    return false;
  }

  /** Where locks fail, no rival is ever seen, and each process keeps to its own quarter. */
  #lock(command: number, type: LockType, index: number): LockType {
    const lock: RecordLock = { type, start: this.#firstByte + BigInt(index), length: 1n };
    if (this.#fd !== undefined) recordLock(this.#fd, command, lock);
    return lock.type;
  }
}
