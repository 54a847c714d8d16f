/**
 * Advisory byte-range locks. A table in this process knows their owners: a connection, a client's
 * name and a process on that client. Each lock is also taken on its fid's open file, so that programs
 * on the host and other servers meet it. There the owner is the open file, which is the trap: one
 * process that locks through two fids would stand in its own way, so its locks move to the later fid.
 */
import { Mutex } from "../../fs/async/mutex.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import type { Handle, Lock as TreeLock } from "../../fs/tree.ts";
import { LockType } from "../wire/constants.ts";
import { type LockRequest, lockOfRequest, requestOfLock } from "../wire/locks.ts";

/** Past every offset. */
const FOREVER = 1n << 65n;

/** The fid through which a lock was taken, and whose clunk drops it. */
interface Via {
  readonly handle: Handle | undefined;
}

interface Lock extends Omit<LockRequest, "length"> {
  readonly end: bigint;
  readonly holder: HeldLocks;
  readonly via: Via;
}

const locksByFile = new Map<number, Lock[]>();

const endOf = ({ start, length }: LockRequest): bigint => (length === 0n ? FOREVER : start + length);

const overlaps = (lock: Lock, wanted: LockRequest): boolean =>
  lock.start < endOf(wanted) && wanted.start < lock.end;

/** What is left of `lock` outside the wanted range. */
function remnants(lock: Lock, wanted: LockRequest): Lock[] {
  const pieces = [
    { ...lock, end: wanted.start },
    { ...lock, start: endOf(wanted) },
  ];
  return pieces.filter(({ start, end }) => start < end);
}

const requestOf = ({ lockType, start, end, procId, clientId }: Lock): LockRequest => ({
  lockType,
  start,
  length: end === FOREVER ? 0n : end - start,
  procId,
  clientId,
});

/** The part of `lock` inside the wanted range, which it overlaps. */
function within(lock: Lock, wanted: LockRequest): Lock {
  const [, start = 0n, end = 0n] = [lock.start, lock.end, wanted.start, endOf(wanted)].sort((a, b) =>
    Number(a - b),
  );
  return { ...lock, start, end };
}

const unlocking = (wanted: LockRequest): LockRequest => ({ ...wanted, lockType: LockType.UNLOCK });

/** Linux also sends flock(2) as a range, which a file that is open only for reading cannot lock (EBADF). */
function ignoreUnlockable(error: unknown): undefined {
  if (hasCode(error, "ENOTSUP", "ENOSYS", "EBADF")) return undefined;
  throw error;
}

/** False if another holds it, and undefined if the file has no locks. */
const lockFile = async ({ handle }: Via, lock: TreeLock): Promise<boolean | undefined> =>
  handle?.lock?.(lock).then(
    () => true,
    (error: unknown) => (hasCode(error, "EAGAIN") ? false : ignoreUnlockable(error)),
  );

/** A lock of flock(2) belongs to its open file, so it needs no table. */
export const flock = (via: Via, wanted: LockRequest): Promise<boolean | undefined> =>
  lockFile(via, { type: lockOfRequest(wanted).type });

/** One connection's share of the locks. Files are named by their ids. */
export class HeldLocks {
  readonly #limit: number;
  readonly #fileOfFid = new Map<object, number>();
  readonly #changes = new Mutex();
  readonly #dropped = new WeakSet<object>();
  #count = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Another owner's lock that stands in the way of `wanted`. */
  async test(via: Via, file: number, wanted: LockRequest): Promise<LockRequest | undefined> {
    const known = this.#conflict(file, wanted);
    if (known || this.#owned(file, wanted).some((lock) => lock.via !== via)) return known;
    const lockType = wanted.lockType === LockType.READ ? LockType.READ : LockType.WRITE;
    const found = await via.handle
      ?.testLock?.(lockOfRequest({ ...wanted, lockType }))
      .catch(ignoreUnlockable);
    return found && requestOfLock(found, 0, "");
  }

  /** Locks or unlocks a range, replacing what the owner held there. False if that is blocked. */
  apply(via: Via, file: number, wanted: LockRequest): Promise<boolean> {
    this.#fileOfFid.set(via, file);
    return this.#changes.runExclusive(async () => {
      if (wanted.lockType !== LockType.UNLOCK && this.#conflict(file, wanted)) return false;
      const replaced = this.#owned(file, wanted).map((lock) => within(lock, wanted));
      const moved = replaced.filter((lock) => lock.via !== via);
      this.#record(via, file, wanted);
      let isGranted = false;
      try {
        for (const lock of moved) await lockFile(lock.via, lockOfRequest(unlocking(requestOf(lock))));
        isGranted = (await lockFile(via, lockOfRequest(wanted))) ?? true;
        return isGranted;
      } finally {
        if (!isGranted) {
          this.#record(via, file, unlocking(wanted));
          for (const lock of replaced) this.#record(lock.via, file, requestOf(lock));
          for (const lock of moved) await lockFile(lock.via, lockOfRequest(requestOf(lock)));
        }
      }
    });
  }

  #conflict(file: number, wanted: LockRequest): LockRequest | undefined {
    const shared = wanted.lockType === LockType.READ;
    const lock = locksByFile
      .get(file)
      ?.find(
        (held) =>
          !this.#owns(held, wanted) && overlaps(held, wanted) && !(shared && held.lockType === LockType.READ),
      );
    return lock && requestOf(lock);
  }

  #owned(file: number, wanted: LockRequest): Lock[] {
    return (locksByFile.get(file) ?? []).filter((lock) => this.#owns(lock, wanted) && overlaps(lock, wanted));
  }

  #record(via: Via, file: number, wanted: LockRequest): void {
    const before = locksByFile.get(file) ?? [];
    const after = before.flatMap((lock) =>
      this.#owns(lock, wanted) && overlaps(lock, wanted) ? remnants(lock, wanted) : lock,
    );
    const { lockType, start, procId, clientId } = wanted;
    const isHeld = lockType !== LockType.UNLOCK && !this.#dropped.has(via);
    if (isHeld) after.push({ lockType, start, end: endOf(wanted), procId, clientId, holder: this, via });
    if (this.#count + after.length - before.length > this.#limit) throw new FsError("ENOLCK");
    this.#replace(file, before, after);
  }

  drop(via: object): void {
    const file = this.#fileOfFid.get(via);
    if (file === undefined) return;
    this.#dropped.add(via);
    this.#fileOfFid.delete(via);
    const before = locksByFile.get(file) ?? [];
    this.#replace(
      file,
      before,
      before.filter((lock) => lock.via !== via),
    );
  }

  /** The file that `via` has locked before, whose id it keeps for as long as it lives. */
  fileOf(via: object): number | undefined {
    return this.#fileOfFid.get(via);
  }

  #owns(lock: Lock, { procId, clientId }: LockRequest): boolean {
    return lock.holder === this && lock.procId === procId && lock.clientId === clientId;
  }

  #replace(file: number, before: Lock[], after: Lock[]): void {
    this.#count += after.length - before.length;
    if (after.length > 0) locksByFile.set(file, after);
    else locksByFile.delete(file);
  }
}
