import { FsError } from "../../fs/error.ts";
import type { Negotiated } from "../transport/frame-writer.ts";
import { type Dialect, IOHDRSZ, NOFID } from "../wire/constants.ts";
import type { Fid } from "./fid.ts";
import type { FidOrder } from "./fid-order.ts";
import type { Limits } from "./limits.ts";
import { HeldLocks } from "./locks.ts";
import type { PathNode } from "./path-node.ts";

const LINUX_DEFAULT_MSIZE = 128 * 1024;
const PIPE_CAPACITY = 64 * 1024;

/** What a server offers to every connection. */
export interface ServerConfig {
  readonly root: PathNode;
  readonly named: ReadonlyMap<string, PathNode>;
  readonly key: Uint8Array | undefined;
  /** The user's home directory, as a path of the root's tree. */
  readonly home: string | undefined;
  readonly limits: Limits;
}

/** All that a client holds from one Tversion to the next, or to its hanging up. */
export class Conversation implements Negotiated {
  readonly config: ServerConfig;
  readonly dialect: Dialect;
  readonly msize: number;
  readonly locks: HeldLocks;
  /** Present once the client has asked for frg's extension of 9P2000.L. */
  order: FidOrder | undefined;
  /** It sent Tauth and went on without a key, as diod's tools do, and as Linux and frg never do. */
  triedAuth = false;
  attached = false;
  ended = false;
  openFiles = 0;
  heldBytes = 0;
  readonly #fids = new Map<number, Fid>();

  constructor(config: ServerConfig, { dialect, msize }: Negotiated) {
    this.config = config;
    this.dialect = dialect;
    this.msize = msize;
    this.locks = new HeldLocks(config.limits.locks);
  }

  get isExtended(): boolean {
    return this.order !== undefined;
  }

  /** The most data that a message can carry. */
  get largestTransfer(): number {
    return this.msize - IOHDRSZ;
  }

  /**
   * What clients are told to keep to. Linux, mounted with trans=fd on FIFOs that are open both ways,
   * stalls on a request that overfills the pipe. So more than that must be asked for on purpose.
   */
  get iounit(): number {
    return (this.msize > LINUX_DEFAULT_MSIZE ? this.msize : Math.min(this.msize, PIPE_CAPACITY)) - IOHDRSZ;
  }

  get fidCount(): number {
    return this.#fids.size;
  }

  peek(number: number): Fid | undefined {
    return this.#fids.get(number);
  }

  get(number: number): Fid {
    const fid = this.#fids.get(number);
    if (!fid) throw new FsError("EBADF", "unknown fid");
    return fid;
  }

  checkUnused(number: number): void {
    if (number === NOFID || this.#fids.has(number)) throw new FsError("EBADF", "fid already in use");
    if (this.#fids.size >= this.config.limits.fids) throw new FsError("EMFILE", "too many fids");
  }

  add(number: number, make: () => Fid): void {
    this.checkUnused(number);
    this.#fids.set(number, make());
  }

  /** The number is free at once, even if closing fails. */
  clunk(number: number): Promise<void> | undefined {
    const fid = this.get(number);
    this.#fids.delete(number);
    this.locks.drop(fid);
    return fid.release();
  }

  /** Nobody is left to hear of a failure to close. */
  end(): void {
    this.ended = true;
    for (const number of this.#fids.keys()) this.clunk(number)?.catch(() => {});
  }
}
