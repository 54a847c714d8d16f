import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import type { Access, Changes, Handle, Stat } from "../../fs/tree.ts";
import { type Attachment, type DialectOps, idOf, type Opened } from "./dialect.ts";
import { pipelined, readOnce, transferSize, writeOnce } from "./transfer.ts";

/** An open fid. It dies with its connection: opening the path again might find another file. */
export class RemoteFile implements Handle {
  /** Called once, at the close. */
  onClose: (() => void) | undefined;
  /** Called after every attempt to change the file. */
  onChange: (() => void) | undefined;
  readonly #link: Attachment;
  readonly #verbs: DialectOps;
  readonly #access: Access;
  readonly #id: number;
  readonly #transferSize: number;
  #fid: number | undefined;
  /** The file's length when it was last asked for. */
  #knownSize = 0;

  constructor(link: Attachment, verbs: DialectOps, fid: number, opened: Opened, access: Access) {
    this.#link = link;
    this.#verbs = verbs;
    this.#fid = fid;
    this.#access = access;
    this.#id = idOf(link, opened.qid);
    this.#transferSize = transferSize(link.rpc, opened);
  }

  /**
   * Requests are pipelined only within the file's length. A stream has none, and each of its
   * replies consumes data, so it gets one request at a time.
   */
  async read(into: Uint8Array, offset: number): Promise<number> {
    const { rpc } = this.#link;
    const fid = this.#openFid();
    const size = this.#transferSize;
    const wanted = into.subarray(0, Math.max(size, this.#knownSize - offset));
    const count = await pipelined(wanted, size, (piece, start) => readOnce(rpc, fid, piece, offset + start));
    if (count === size && count < into.length) await this.stat().catch(() => {});
    return count;
  }

  write(data: Uint8Array, offset: number): Promise<number> {
    return this.#write(data, offset).finally(this.onChange);
  }

  /** Appends go one at a time, since a server may run the requests in flight in any order. */
  async #write(data: Uint8Array, offset: number): Promise<number> {
    const { rpc } = this.#link;
    const fid = this.#openFid();
    const size = this.#transferSize;
    if (!this.#access.append) {
      return pipelined(data, size, (piece, start) => writeOnce(rpc, fid, piece, offset + start));
    }
    const piece = data.subarray(0, size);
    return writeOnce(rpc, fid, piece, this.#verbs.appends ? offset : (await this.stat()).size);
  }

  async stat(): Promise<Stat> {
    const stat = await this.#verbs.stat(this.#openFid());
    this.#knownSize = stat.size;
    return stat;
  }

  /** Some servers, diod among them, would change whichever file now has the name that this one had. */
  async setattr(changes: Changes): Promise<void> {
    if ((await this.stat()).id !== this.#id) throw new FsError("ESTALE", "the file has been replaced");
    await this.#verbs.setattr(this.#openFid(), changes).finally(this.onChange);
  }

  async sync(): Promise<void> {
    await this.#verbs.sync(this.#openFid());
  }

  /** A writer waits for the clunk, at which a server may report that it could not keep the data. */
  async close(): Promise<void> {
    const { rpc, fids } = this.#link;
    const fid = this.#fid;
    if (fid === undefined) return;
    this.#fid = undefined;
    try {
      if (this.#access.write && !rpc.flushed) await uninterruptibly(() => fids.release("Tclunk", fid));
      else fids.discard(fid);
    } finally {
      this.onClose?.();
    }
  }

  #openFid(): number {
    if (this.#fid === undefined) throw new FsError("EBADF");
    return this.#fid;
  }
}
