import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { syncHandle } from "../../fs/durability.ts";
import { FsError } from "../../fs/error.ts";
import type { Access, Changes, Handle, Lock, Stat } from "../../fs/tree.ts";
import { type Attachment, type DialectOps, idOf, type OpenReply } from "./dialect.ts";
import { pipelined, readOnce, transferSize, writeOnce } from "./transfer.ts";

/** An open fid. It dies with its connection: opening the path again might find another file. */
export class RemoteFile implements Handle {
  /** Called once, at the close. */
  onClose: (() => void) | undefined;
  /** Called after every attempt to change the file. */
  onChange: (() => void) | undefined;
  /** From the qid that the open gave. */
  id = 0;
  version = 0;
  readonly #attachment: Attachment;
  readonly #ops: DialectOps;
  readonly #access: Access;
  #transferSize: number;
  #fid: number | undefined;
  /** The file's length when it was last asked for. */
  #knownSize = 0;
  #hasLocked = false;

  /** It is made while the open is on its way, so that other requests can follow that at once. */
  constructor(attachment: Attachment, ops: DialectOps, fid: number, access: Access) {
    this.#attachment = attachment;
    this.#ops = ops;
    this.#fid = fid;
    this.#access = access;
    this.#transferSize = transferSize(attachment.rpc, { iounit: 0 });
  }

  /** Whether the server runs this file's requests in the order in which they are sent. */
  get isOrdered(): boolean {
    return this.#attachment.rpc.isExtended;
  }

  adopt(opened: OpenReply): void {
    this.id = idOf(this.#attachment, opened.qid);
    this.version = opened.qid.version;
    this.#transferSize = transferSize(this.#attachment.rpc, opened);
  }

  /**
   * Requests are pipelined only within the file's length. A stream has none, and each of its
   * replies consumes data, so it gets one request at a time.
   */
  async read(into: Uint8Array, offset: number): Promise<number> {
    const { rpc } = this.#attachment;
    const fid = this.#openFid();
    const size = this.#transferSize;
    const wanted = into.subarray(0, Math.max(size, this.#knownSize - offset));
    const count = await pipelined(wanted, size, (piece, start) => readOnce(rpc, fid, piece, offset + start));
    if (count === size && count < into.length) await this.stat().catch(() => {});
    return count;
  }

  /** A write returns once the server has answered it, so its failure reaches the program that made it. */
  async write(data: Uint8Array, offset: number): Promise<number> {
    const count = await this.#write(data, offset).finally(this.onChange);
    // The older dialects have no O_SYNC, and some servers of 9P2000.L ignore it.
    if (this.#access.sync) await syncHandle(this);
    return count;
  }

  /** Appends go one at a time, since a server may run the requests in flight in any order. */
  async #write(data: Uint8Array, offset: number): Promise<number> {
    const { rpc } = this.#attachment;
    const fid = this.#openFid();
    const size = this.#transferSize;
    if (!this.#access.append) {
      return pipelined(data, size, (piece, start) => writeOnce(rpc, fid, piece, offset + start));
    }
    const piece = data.subarray(0, size);
    return writeOnce(rpc, fid, piece, this.#ops.appends ? offset : (await this.stat()).size);
  }

  async stat(): Promise<Stat> {
    const stat = await this.#ops.stat(this.#openFid());
    this.#knownSize = stat.size;
    return stat;
  }

  /** Some servers, diod among them, would change whichever file now has the name that this one had. */
  async setattr(changes: Changes): Promise<void> {
    if (!this.isOrdered && (await this.stat()).id !== this.id) {
      throw new FsError("ESTALE", "the file has been replaced");
    }
    await this.#ops.setattr(this.#openFid(), changes).finally(this.onChange);
  }

  async sync(): Promise<void> {
    await this.#ops.sync(this.#openFid());
  }

  async lock(lock: Lock): Promise<void> {
    this.#hasLocked = true;
    await this.#ops.lock(this.#openFid(), lock);
  }

  async testLock(lock: Lock): Promise<Lock | undefined> {
    return this.#ops.testLock(this.#openFid(), lock);
  }

  /**
   * A writer waits for the clunk, at which a server may report that it could not keep the data. So
   * does the holder of a lock, which is free only then.
   */
  async close(): Promise<void> {
    const { rpc, fids } = this.#attachment;
    const fid = this.#fid;
    if (fid === undefined) return;
    this.#fid = undefined;
    try {
      if (rpc.flushed || !(this.#access.write || this.#hasLocked)) fids.discard(fid);
      else if (this.#access.write) await uninterruptibly(() => fids.clunk(fid));
      else await uninterruptibly(() => fids.clunk(fid)).catch(() => {});
    } finally {
      this.onClose?.();
    }
  }

  #openFid(): number {
    if (this.#fid === undefined) throw new FsError("EBADF");
    return this.#fid;
  }
}
