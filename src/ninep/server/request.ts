import type { Interruptible } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import type { Message, ReplyTo, RequestType } from "../wire/messages.ts";
import type { Conversation } from "./conversation.ts";
import { type Fid, FileFid } from "./fid.ts";
import type { Ticket } from "./fid-order.ts";

/** A dialect: how it answers each request that it has. A failure is a thrown FsError. */
export type Handlers = {
  readonly [T in RequestType]?: (request: Request, message: Message<T>) => Promise<ReplyTo<T>>;
};

/** One message on its way to a reply. It keeps the fids that it uses alive until it ends. */
export class Request implements Interruptible {
  readonly conversation: Conversation;
  readonly tag: number;
  /** The tags of the Tflushes that wait for this request. */
  flushes: number[] | undefined;
  /** Its reply will never be sent, so the client holds that it never happened. */
  abandoned = false;
  ticket: Ticket | undefined;
  #controller: AbortController | undefined;
  #heldBytes = 0;
  readonly #fids: Fid[] = [];

  constructor(conversation: Conversation, tag: number) {
    this.conversation = conversation;
    this.tag = tag;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    return this.#controller.signal;
  }

  interrupt(): void {
    this.#controller ??= new AbortController();
    this.#controller.abort();
  }

  /** Call after the last wait and before changing a fid. */
  checkWanted(): void {
    if (this.abandoned) throw new FsError("EINTR", "interrupted");
  }

  fid(number: number): Fid {
    const fid = this.conversation.get(number);
    fid.retain();
    this.#fids.push(fid);
    return fid;
  }

  file(number: number): FileFid {
    const fid = this.fid(number);
    if (fid instanceof FileFid) return fid;
    throw new FsError("EBADF", "fid is not a file");
  }

  /** Counts memory against the connection's limit until the request ends. */
  hold(bytes: number): void {
    this.#heldBytes += bytes;
    this.conversation.heldBytes += bytes;
  }

  end(): void {
    this.conversation.heldBytes -= this.#heldBytes;
    for (const fid of this.#fids) fid.release()?.catch(() => {});
  }
}
