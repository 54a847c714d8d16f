/**
 * One connection to a server: sends requests, and matches the replies to them by tag. A reply
 * that breaks the protocol ends the connection, as does silence.
 */

import { currentSignal } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import { giveBack } from "../transport/buffers.ts";
import type { Channel, Receiver } from "../transport/channel.ts";
import { FrameReader } from "../transport/frame-reader.ts";
import { FrameWriter, type Negotiated } from "../transport/frame-writer.ts";
import { readFrame, type Unknown } from "../wire/codec.ts";
import { MAX_MSIZE, NOTAG } from "../wire/constants.ts";
import { malformed } from "../wire/cursor.ts";
import { errorOf } from "../wire/errors.ts";
import type { Body, Message, MessageType, ReplyTo, RequestType } from "../wire/messages.ts";
import { readDirectly } from "./direct-read.ts";
import { IdPool } from "./id-pool.ts";
import { Watchdog, type Watched } from "./watchdog.ts";

/** The connection has failed, so the fate of every request that was in flight is unknown. */
export class ConnectionLost extends FsError {}

/** How long an interrupted caller waits to learn whether its request took effect. */
const FLUSH_GRACE_MS = 250;

/** Requests that may rightly wait for ever, on a server that is alive. */
const MAY_BLOCK: ReadonlySet<MessageType> = new Set(["Tread", "Twrite", "Topen", "Tlopen", "Tfsync"]);

/** A tag that no request ever has. To flush it is to ask whether the server is there. */
const PROBE_TAG = NOTAG - 1;

const LARGE_READ = 16 * 1024;

interface Pending {
  readonly type: MessageType;
  readonly fid?: number | undefined;
  /** Where the data of an Rread goes. */
  into?: Uint8Array | undefined;
  readonly signal?: AbortSignal | undefined;
  resolve(reply: Body): void;
  reject(error: FsError): void;
  answered?: boolean;
  /** Its tag stays taken until the Rflush. */
  flushing?: boolean;
}

const interrupted = (): FsError => new FsError("EINTR", "interrupted");

export class Rpc implements Receiver, Watched {
  negotiated: Negotiated = { dialect: "9P2000", msize: MAX_MSIZE };
  /** The server has granted frg's extension of 9P2000.L. See wire/extension.ts. */
  isExtended = false;
  /** Called once, when the connection fails or is closed. */
  onLost: (() => void) | undefined;
  readonly #name: string;
  readonly #timeout: number;
  readonly #channel: Channel;
  readonly #reader = new FrameReader();
  readonly #writer: FrameWriter;
  readonly #watchdog: Watchdog;
  readonly #tags = new IdPool(PROBE_TAG);
  readonly #pending = new Map<number, Pending>();
  readonly #flushes = new Set<Promise<unknown>>();
  readonly #heeded = new WeakSet<AbortSignal>();
  #sendIsDue = false;
  /** The last reply was to a large read. */
  #isStreaming = false;
  #lost: ConnectionLost | undefined;

  constructor(channel: Channel, name: string, timeout: number) {
    this.#name = name;
    this.#timeout = timeout;
    this.#channel = channel;
    this.#watchdog = new Watchdog(this, timeout);
    // A socket takes a small request whether or not anyone listens, so only a long queue's progress counts.
    this.#writer = new FrameWriter(channel, () => this.#writer.backlog > MAX_MSIZE && this.#watchdog.heard());
    channel.start(this);
  }

  get lost(): boolean {
    return this.#lost !== undefined;
  }

  get busy(): boolean {
    return this.#pending.size > 0;
  }

  get isExcused(): boolean {
    return this.#channel.isWaitingForUser === true;
  }

  /** Settles once the server has confirmed every flush so far, and so cannot still make a fid. */
  get flushed(): Promise<unknown> | undefined {
    return this.#flushes.size > 0 ? Promise.all(this.#flushes) : undefined;
  }

  /** The request is flushed if `currentSignal()` aborts. A payload must be borrowed, and is given back. */
  call<B extends Body<RequestType>>(request: B, into?: Uint8Array): Promise<ReplyTo<B["type"]>> {
    const signal = request.type === "Tversion" ? undefined : currentSignal();
    return new Promise<Body>((resolve, reject) => {
      if (signal?.aborted) throw interrupted();
      this.#send(request, {
        type: request.type,
        fid: (request as { fid?: number }).fid,
        signal,
        into,
        resolve,
        reject,
      });
      if (signal) this.#flushOnAbort(signal);
    }) as Promise<ReplyTo<B["type"]>>;
  }

  /**
   * Runs `second` after `first`, on whose fid it depends: at once if the server keeps them in order,
   * and else when `first` has succeeded. Both have ended by the time that this fails, as the earlier did.
   */
  async inOrder<A, B>(
    first: Promise<A>,
    second: () => Promise<B>,
    atOnce: boolean = this.isExtended,
  ): Promise<[A, B]> {
    if (!atOnce) return [await first, await second()];
    const [one, other] = await Promise.allSettled([first, second()]);
    if (one.status === "rejected") throw one.reason;
    if (other.status === "rejected") throw other.reason;
    return [one.value, other.value];
  }

  /** Ends the connection, and returns the error that its requests get. */
  fail(cause: FsError): ConnectionLost {
    if (this.#lost) return this.#lost;
    const lost = new ConnectionLost(cause.code, `${this.#name}: ${cause.reason}`);
    this.#lost = lost;
    this.#channel.close();
    for (const pending of this.#pending.values()) pending.reject(lost);
    this.#pending.clear();
    this.#watchdog.rest();
    this.onLost?.();
    return lost;
  }

  data(chunk: Buffer): void {
    this.#watchdog.heard();
    this.#reader.push(chunk);
    try {
      for (let reply = this.#nextReply(); reply; reply = this.#nextReply()) this.#receive(reply);
    } catch (error) {
      this.fail(FsError.from(error));
    }
  }

  end(): void {
    this.closed();
  }

  closed(error?: Error): void {
    this.fail(error instanceof FsError ? error : new FsError("ECONNRESET", "the server hung up"));
  }

  quiet(): void {
    const pending = [...this.#pending.values()];
    // With the extension, what follows an open on its fid waits for as long as the open does.
    const opening = new Set(pending.flatMap(({ type, fid }) => (type === "Tlopen" ? [fid] : [])));
    const mayAllBlock = pending.every(({ type, fid }) => MAY_BLOCK.has(type) || opening.has(fid));
    if (mayAllBlock) this.#sendFlush(PROBE_TAG);
  }

  silent(): void {
    this.fail(new FsError("ETIMEDOUT", `no answer in ${this.#timeout / 1000} s`));
  }

  #send(request: Body, pending: Pending): void {
    if (this.#lost) throw this.#lost;
    const tag = request.type === "Tversion" ? NOTAG : this.#tags.take();
    try {
      this.#writer.add(tag, request, this.negotiated);
    } catch {
      this.#free(tag);
      throw new FsError("ENAMETOOLONG");
    }
    if (this.#pending.size === 0) this.#watchdog.wake();
    this.#pending.set(tag, pending);
    this.#sendSoon();
  }

  /** Requests that are made together leave in one write. */
  #sendSoon(): void {
    if (this.#sendIsDue) return;
    this.#sendIsDue = true;
    process.nextTick(() => {
      this.#sendIsDue = false;
      if (!this.#lost) this.#writer.flush();
    });
  }

  #nextReply(): Message | Unknown | undefined {
    if (this.#lost) return undefined;
    const reader = this.#reader;
    const { msize, dialect } = this.negotiated;
    const direct =
      this.#isStreaming && this.busy && reader.isEmpty && readDirectly(this.#channel, reader, this.#bufferOf);
    if (direct) return direct;
    const frame = reader.next(msize) ?? (reader.topUp(this.#channel) > 0 ? reader.next(msize) : undefined);
    if (!frame) return undefined;
    const reply = readFrame(frame, dialect);
    const into = this.#bufferOf(reply.tag);
    if (reply.type === "Rread" && into) {
      if (reply.data.length > into.length) throw malformed("more data than was asked for");
      into.set(reply.data);
      reply.data = into.subarray(0, reply.data.length);
      giveBack(frame);
    }
    return reply;
  }

  readonly #bufferOf = (tag: number): Uint8Array | undefined => this.#pending.get(tag)?.into;

  #receive(reply: Message | Unknown): void {
    const pending = this.#pending.get(reply.tag);
    if (!pending || pending.answered) throw malformed(`a reply to tag ${reply.tag}, which is not in use`);
    if (reply.type === "Rerror" || reply.type === "Rlerror") pending.reject(errorOf(reply));
    else if (reply.type === `R${pending.type.slice(1)}`) pending.resolve(reply as Message);
    else throw malformed(`${reply.type} in answer to ${pending.type}`);
    this.#isStreaming = reply.type === "Rread" && reply.data.length >= LARGE_READ;
    pending.answered = true;
    pending.into = undefined;
    if (!pending.flushing) this.#free(reply.tag);
  }

  #free(tag: number): void {
    this.#pending.delete(tag);
    if (tag !== NOTAG) this.#tags.give(tag);
    if (this.#pending.size === 0) this.#watchdog.rest();
  }

  /** One listener serves all of a signal's requests, of which a large copy makes thousands. */
  #flushOnAbort(signal: AbortSignal): void {
    if (this.#heeded.has(signal)) return;
    this.#heeded.add(signal);
    signal.addEventListener("abort", () => {
      for (const [tag, pending] of this.#pending) if (pending.signal === signal) this.#flush(tag, pending);
    });
  }

  /** A reply that comes before the Rflush is honoured, as the manual requires. */
  #flush(tag: number, pending: Pending): void {
    const giveUp = (): void => {
      pending.into = undefined;
      pending.reject(interrupted());
    };
    const grace = setTimeout(giveUp, FLUSH_GRACE_MS);
    pending.flushing = true;
    const flushed = this.#sendFlush(tag).then(() => {
      clearTimeout(grace);
      giveUp();
      this.#free(tag);
      this.#flushes.delete(flushed);
    });
    this.#flushes.add(flushed);
  }

  /** Never rejects: even an error in answer shows that the server has seen it. */
  #sendFlush(oldtag: number): Promise<unknown> {
    return new Promise((resolve) => {
      this.#send({ type: "Tflush", oldtag }, { type: "Tflush", resolve, reject: resolve });
    }).catch(() => {});
  }
}
