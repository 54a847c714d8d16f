import { currentSignal } from "../async/interrupt.ts";
import { unlessInterrupted } from "../async/race.ts";
import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import type { Access, Changes, Handle, Stat } from "../tree.ts";

export type Data = string | Uint8Array;

/** A callback may throw an FsError to choose the error. Its `signal` aborts if the caller gives up. */
export interface FileCallbacks {
  /** The whole contents. It is asked at an open file's first read, and again at each from offset 0. */
  read?(signal: AbortSignal): Data | Promise<Data>;
  /** In place of `read`, for a stream: waits for more and returns it. Nothing ends the file. */
  next?(signal: AbortSignal): Data | undefined | Promise<Data | undefined>;
  /** Gets each write as it comes. */
  write?(data: Buffer, offset: number, signal: AbortSignal): unknown;
  close?(): unknown;
}

export const bytesOf = (data: Data): Uint8Array => (typeof data === "string" ? toBytes(data) : data);

const NOTHING = new Uint8Array(0);

/** Runs a callback, and makes whatever it throws an FsError. */
export async function callBack<T>(callback: (signal: AbortSignal) => T | Promise<T>): Promise<T> {
  const signal = currentSignal() ?? new AbortController().signal;
  try {
    return await callback(signal);
  } catch (error) {
    throw signal.aborted ? new FsError("EINTR", "interrupted") : FsError.from(error);
  }
}

/** A shell's `>` truncates and touches a file, which a writable one must not refuse. */
export function checkChanges({ mode, uid, gid }: Changes, stat: Stat): void {
  const changesOwnership = mode !== undefined || uid !== undefined || gid !== undefined;
  if (changesOwnership || (stat.mode & 0o200) === 0) throw new FsError("EPERM");
}

/** One opening of a synthetic file. */
export class SyntheticFile implements Handle {
  readonly #callbacks: FileCallbacks;
  readonly #access: Access;
  readonly #stat: Stat;
  #snapshot: Uint8Array | undefined;
  /** What `next` has given and nobody has read. Undefined is a wait for more, and empty is the end. */
  #unread: Uint8Array | undefined;
  /** A call of `next` in progress. It outlives an interrupted read, so that its data is not lost. */
  #asking: Promise<void> | undefined;
  #closed = false;

  constructor(callbacks: FileCallbacks, access: Access, stat: Stat) {
    this.#callbacks = callbacks;
    this.#access = access;
    this.#stat = stat;
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    if (!this.#access.read || this.#closed) throw new FsError("EBADF");
    if (into.length === 0) return 0;
    if (this.#callbacks.next) return this.#readStream(into);
    if (offset === 0 || !this.#snapshot) {
      this.#snapshot = bytesOf(
        (await unlessInterrupted(callBack((signal) => this.#callbacks.read?.(signal)))) ?? NOTHING,
      );
    }
    return fill(into, this.#snapshot.subarray(offset));
  }

  async write(data: Uint8Array, offset: number): Promise<number> {
    if (!this.#access.write || this.#closed) throw new FsError("EBADF");
    await unlessInterrupted(callBack((signal) => this.#callbacks.write?.(Buffer.from(data), offset, signal)));
    return data.length;
  }

  async stat(): Promise<Stat> {
    return this.#stat;
  }

  async setattr(changes: Changes): Promise<void> {
    checkChanges(changes, this.#stat);
  }

  /** Every write has been handed over by the time that it returns. */
  async sync(): Promise<void> {}

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await callBack(() => this.#callbacks.close?.());
  }

  async #readStream(into: Uint8Array): Promise<number> {
    while (!this.#unread) {
      // Another read's call may fail for that read's own interruption, which is no failure of this one.
      await unlessInterrupted(this.#asking?.catch(() => {}) ?? this.#ask());
    }
    const count = fill(into, this.#unread);
    this.#unread = count < this.#unread.length ? this.#unread.subarray(count) : undefined;
    return count;
  }

  #ask(): Promise<void> {
    this.#asking = callBack((signal) => this.#callbacks.next?.(signal))
      .then((data) => {
        this.#unread = bytesOf(data ?? NOTHING);
      })
      .finally(() => {
        this.#asking = undefined;
      });
    return this.#asking;
  }
}

function fill(into: Uint8Array, from: Uint8Array): number {
  const piece = from.subarray(0, into.length);
  into.set(piece);
  return piece.length;
}
