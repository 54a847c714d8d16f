import { interruptibly } from "../../fs/async/interrupt.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { giveBack } from "../transport/buffers.ts";
import type { Negotiated } from "../transport/frame-writer.ts";
import type { Unknown } from "../wire/codec.ts";
import { DIALECTS, MAX_MSIZE, MIN_MSIZE } from "../wire/constants.ts";
import { malformed } from "../wire/cursor.ts";
import type { Body, Message, RequestType } from "../wire/messages.ts";
import { classic } from "./classic.ts";
import { Conversation, type ServerConfig } from "./conversation.ts";
import { FileFid } from "./fid.ts";
import { linux } from "./linux.ts";
import { Request } from "./request.ts";

/** How long a flushed request has to finish or give up, before it is abandoned. */
const FLUSH_GRACE_MS = 100;

/** Until Tversion, a frame needs room for little else. */
const BEFORE_VERSION: Negotiated = { dialect: "9P2000", msize: 8192 };

type Handler = (request: Request, message: Message) => Promise<Body>;

/**
 * Runs one client's requests, all at once, and keeps the rules about tags.
 *
 * A flushed request is interrupted. If it ends in time with anything but EINTR, its reply goes out
 * ahead of the Rflush, so that the client learns what happened. Otherwise it is abandoned: it
 * changes no fid, and nothing is ever sent for it.
 */
export class Dispatcher {
  readonly #config: ServerConfig;
  readonly #send: (tag: number, reply: Body | FsError) => void;
  readonly #requests = new Map<number, Request>();
  #conversation: Conversation | undefined;

  constructor(config: ServerConfig, send: (tag: number, reply: Body | FsError) => void) {
    this.#config = config;
    this.#send = send;
  }

  get negotiated(): Negotiated {
    return this.#conversation ?? BEFORE_VERSION;
  }

  get inFlight(): number {
    return this.#requests.size;
  }

  get heldBytes(): number {
    return this.#conversation?.heldBytes ?? 0;
  }

  get attached(): boolean {
    return this.#conversation?.attached ?? false;
  }

  /** `frame` is given back once the request has ended. Throws if the client cannot be trusted further. */
  dispatch(message: Message | Unknown, frame: Uint8Array): void {
    const conversation = this.#conversation;
    if (message.type === "Tversion") this.#version(message);
    else if (this.#requests.has(message.tag)) throw malformed(`tag ${message.tag} is in use`);
    else if (message.type === "Tflush") this.#flush(message);
    else if (!conversation) this.#send(message.tag, new FsError("EPROTO", "Tversion must come first"));
    else void this.#run(new Request(conversation, message.tag), message, frame);
  }

  /** Abandons every request and frees every fid. */
  end(): void {
    for (const request of this.#requests.values()) {
      request.abandoned = true;
      request.interrupt();
    }
    this.#requests.clear();
    this.#conversation?.end();
    this.#conversation = undefined;
  }

  #version(message: Message<"Tversion">): void {
    this.end();
    try {
      const negotiated = negotiate(message);
      this.#conversation = negotiated && new Conversation(this.#config, negotiated);
      const msize = Math.min(message.msize, MAX_MSIZE);
      this.#send(message.tag, { type: "Rversion", msize, version: negotiated?.dialect ?? "unknown" });
    } catch (error) {
      this.#send(message.tag, FsError.from(error));
    }
  }

  #flush({ tag, oldtag }: Message<"Tflush">): void {
    const request = this.#requests.get(oldtag);
    if (!request) {
      this.#send(tag, { type: "Rflush" });
      return;
    }
    if (!request.flushes) {
      request.flushes = [];
      setTimeout(() => this.#finish(request, undefined), FLUSH_GRACE_MS).unref();
    }
    // A flush of this flush then joins the same queue, and the two are answered in order.
    this.#requests.set(tag, request);
    request.flushes.push(tag);
    request.interrupt();
  }

  async #run(request: Request, message: Message | Unknown, frame: Uint8Array): Promise<void> {
    let reply: Body | FsError;
    this.#requests.set(request.tag, request);
    request.hold(frame.length);
    try {
      const handler = this.#handlerFor(request.conversation, message);
      request.ticket = request.conversation.order?.enter(message);
      if (request.ticket?.ready) {
        await request.ticket.ready;
        request.checkWanted();
      }
      for (let rename = renameUnder(request, message); rename; rename = renameUnder(request, message)) {
        await rename;
        request.checkWanted();
      }
      const replying = interruptibly(request, () => handler(request, message as Message));
      request.ticket?.started();
      reply = await replying;
    } catch (error) {
      reply = FsError.from(error);
    }
    request.end();
    giveBack(frame);
    this.#finish(request, request.flushes && hasCode(reply, "EINTR") ? undefined : reply);
  }

  #handlerFor({ dialect, heldBytes }: Conversation, { type }: Message | Unknown): Handler {
    const { limits } = this.#config;
    const isBusy = this.#requests.size > limits.requests || heldBytes > limits.heldBytes;
    if (isBusy && type !== "Tclunk" && type !== "Tremove")
      throw new FsError("EAGAIN", "too many requests in flight");
    const handler = (dialect === "9P2000.L" ? linux : classic)[type as RequestType];
    if (!handler) throw new FsError("ENOTSUP", `not a request of ${dialect}`);
    return handler as Handler;
  }

  #finish(request: Request, reply: Body | FsError | undefined): void {
    request.ticket?.ended();
    if (request.abandoned || this.#requests.get(request.tag) !== request) return;
    request.abandoned = reply === undefined;
    this.#requests.delete(request.tag);
    if (reply) this.#send(request.tag, reply);
    for (const tag of request.flushes ?? []) {
      this.#requests.delete(tag);
      this.#send(tag, { type: "Rflush" });
    }
  }
}

/** The rename that a request must wait for, lest it use a path that has just stopped being right. */
function renameUnder({ conversation }: Request, message: Message | Unknown): Promise<unknown> | undefined {
  const { type, fid: number } = message as { type: string; fid?: number };
  if (number === undefined || type === "Tread" || type === "Twrite" || type === "Tclunk") return undefined;
  const fid = conversation.peek(number);
  return fid instanceof FileFid ? fid.node.unsettled : undefined;
}

/**
 * The dialect and msize with which to answer a Tversion, or undefined for another protocol. An unknown suffix
 * falls back to the dialect before it, and a later version of 9P to 9P2000.
 */
function negotiate({ version, msize }: Body<"Tversion">): Negotiated | undefined {
  if (msize < MIN_MSIZE) throw new FsError("EMSGSIZE", `msize must be at least ${MIN_MSIZE}`);
  const known = DIALECTS.find((dialect) => `${version}.`.startsWith(`${dialect}.`));
  const isLater = Number(/^9P(\d+)(\.|$)/.exec(version)?.[1]) > 2000;
  const dialect = known ?? (isLater ? "9P2000" : undefined);
  return dialect && { dialect, msize: Math.min(msize, MAX_MSIZE) };
}
