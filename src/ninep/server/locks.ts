/**
 * POSIX byte-range locks. They are advisory and live in this process, shared by all of its servers
 * and connections. An owner is a connection, a client's name and a process on that client.
 */
import { FsError } from "../../fs/error.ts";
import { LockType } from "../wire/constants.ts";

/** Past every offset. */
const FOREVER = 1n << 65n;

/** As Tlock and Tgetlock give it. A length of 0 reaches to the end of the file, however it grows. */
export interface LockRequest {
  readonly lockType: number;
  readonly start: bigint;
  readonly length: bigint;
  readonly procId: number;
  readonly clientId: string;
}

interface Lock extends Omit<LockRequest, "length"> {
  readonly end: bigint;
  readonly holder: HeldLocks;
  /** The fid whose clunk drops it. */
  readonly via: object;
}

const locksByFile = new Map<number, Lock[]>();

const endOf = ({ start, length }: LockRequest): bigint => (length === 0n ? FOREVER : start + length);

const overlaps = (lock: Lock, claim: LockRequest): boolean =>
  lock.start < endOf(claim) && claim.start < lock.end;

/** What is left of `lock` outside the claimed range. */
function remnants(lock: Lock, claim: LockRequest): Lock[] {
  const pieces = [
    { ...lock, end: claim.start },
    { ...lock, start: endOf(claim) },
  ];
  return pieces.filter(({ start, end }) => start < end);
}

/** One connection's share of the locks. Files are named by their ids. */
export class HeldLocks {
  readonly #limit: number;
  readonly #fileOfFid = new Map<object, number>();
  #count = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Another owner's lock that stands in the way of `claim`. */
  conflict(file: number, claim: LockRequest): LockRequest | undefined {
    const shared = claim.lockType === LockType.READ;
    const lock = locksByFile
      .get(file)
      ?.find(
        (held) =>
          !this.#owns(held, claim) && overlaps(held, claim) && !(shared && held.lockType === LockType.READ),
      );
    if (!lock) return undefined;
    const { lockType, start, end, procId, clientId } = lock;
    return { lockType, start, length: end === FOREVER ? 0n : end - start, procId, clientId };
  }

  /** Locks or unlocks a range, replacing what the owner held there. False if that is blocked. */
  apply(via: object, file: number, claim: LockRequest): boolean {
    const unlocking = claim.lockType === LockType.UNLOCK;
    if (!unlocking && this.conflict(file, claim)) return false;
    const before = locksByFile.get(file) ?? [];
    const after = before.flatMap((lock) =>
      this.#owns(lock, claim) && overlaps(lock, claim) ? remnants(lock, claim) : lock,
    );
    const { lockType, start, procId, clientId } = claim;
    if (!unlocking) after.push({ lockType, start, end: endOf(claim), procId, clientId, holder: this, via });
    if (this.#count + after.length - before.length > this.#limit) throw new FsError("ENOLCK");
    this.#fileOfFid.set(via, file);
    this.#replace(file, before, after);
    return true;
  }

  drop(via: object): void {
    const file = this.#fileOfFid.get(via);
    if (file === undefined) return;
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
