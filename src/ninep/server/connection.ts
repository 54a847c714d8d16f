import { together } from "../../fs/async/batch.ts";
import { FsError } from "../../fs/error.ts";
import type { Counters } from "../counters.ts";
import type { Channel, Receiver } from "../transport/channel.ts";
import { FrameReader } from "../transport/frame-reader.ts";
import { FrameWriter } from "../transport/frame-writer.ts";
import { readFrame } from "../wire/codec.ts";
import { errorReply } from "../wire/errors.ts";
import type { Body } from "../wire/messages.ts";
import { describe } from "../wire/trace.ts";
import type { ServerConfig } from "./conversation.ts";
import { Dispatcher } from "./dispatcher.ts";

/** How much may wait in either direction before the client is made to wait too. */
const BACKLOG = 2 * 1024 * 1024;
/** How many requests start together, before they and other clients get time to run. */
const TURN = 128;
/** How long requests may still take once the client has said all that it will. */
const PARTING_GRACE_MS = 500;

export interface Observer {
  readonly counters: Counters;
  readonly trace: ((line: string) => void) | undefined;
  /** With the fault, if the server hung up on the client for one. */
  closed(fault: FsError | undefined): void;
}

/** Moves one client's frames in and its replies out, no faster than the client takes them. */
export class Connection implements Receiver {
  readonly #channel: Channel;
  readonly #observer: Observer;
  readonly #dispatcher: Dispatcher;
  readonly #reader = new FrameReader();
  readonly #writer: FrameWriter;
  #deadline: Timer | undefined;
  #state: "open" | "parting" | "closed" = "open";
  #turnIsDue = false;
  #congested = false;
  #paused = false;

  constructor(channel: Channel, config: ServerConfig, observer: Observer) {
    this.#channel = channel;
    this.#observer = observer;
    this.#writer = new FrameWriter(channel, () => this.#sent());
    this.#dispatcher = new Dispatcher(config, (tag, reply) => this.#reply(tag, reply));
    if (config.key) this.#demandAttachWithin(config.limits.authenticationMs);
  }

  data(chunk: Buffer): void {
    if (this.#state === "closed") return;
    this.#observer.counters.bytesIn += chunk.length;
    this.#reader.push(chunk);
    if (!this.#congested) this.#turn();
    else this.#regulate();
  }

  end(): void {
    if (this.#state !== "open") return;
    this.#state = "parting";
    this.#scheduleTurn();
  }

  closed(): void {
    this.close();
  }

  close(fault?: FsError): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    clearTimeout(this.#deadline);
    this.#dispatcher.end();
    this.#channel.close();
    this.#observer.closed(fault);
  }

  #demandAttachWithin(milliseconds: number): void {
    this.#deadline = setTimeout(() => {
      if (!this.#dispatcher.attached) this.close(new FsError("ETIMEDOUT", "the client did not authenticate"));
    }, milliseconds).unref();
  }

  #turn(): void {
    try {
      this.#congested = !together(() => this.#startRequests());
    } catch (error) {
      this.#observer.counters.errors++;
      this.#writer.flush();
      this.close(FsError.from(error));
      return;
    }
    this.#regulate();
    if (this.#state === "parting" && !this.#congested) this.#part();
  }

  /** False if it stopped before the frames ran out. It is then called again when it may go on. */
  #startRequests(): boolean {
    const dispatcher = this.#dispatcher;
    const heldBefore = dispatcher.heldBytes;
    for (let started = 0; this.#writer.backlog <= BACKLOG; started++) {
      if (started === TURN || dispatcher.heldBytes - heldBefore > 2 * BACKLOG) {
        this.#scheduleTurn();
        return false;
      }
      const frame = this.#nextFrame(dispatcher.negotiated.msize);
      if (!frame) return true;
      const message = readFrame(frame, dispatcher.negotiated.dialect);
      this.#observer.counters.messages++;
      this.#observer.trace?.(`<- ${describe(message.tag, message)}`);
      dispatcher.dispatch(message, frame);
    }
    return false;
  }

  #nextFrame(msize: number): Buffer | undefined {
    const frame = this.#reader.next(msize);
    if (frame) return frame;
    const count = this.#reader.topUp(this.#channel);
    this.#observer.counters.bytesIn += count;
    return count > 0 ? this.#reader.next(msize) : undefined;
  }

  #scheduleTurn(): void {
    if (this.#turnIsDue) return;
    this.#turnIsDue = true;
    setImmediate(() => {
      this.#turnIsDue = false;
      if (this.#state === "closed") return;
      this.#writer.flush();
      this.#turn();
    });
  }

  #regulate(): void {
    const paused = this.#reader.waiting > BACKLOG;
    if (paused !== this.#paused) this.#channel.setPaused(paused);
    this.#paused = paused;
  }

  /** Replies leave together: at once after the last, or else when all that can finish now have. */
  #reply(tag: number, reply: Body | FsError): void {
    const { counters, trace } = this.#observer;
    const { negotiated } = this.#dispatcher;
    const body = reply instanceof FsError ? errorReply(reply, negotiated.dialect, negotiated.msize) : reply;
    try {
      counters.bytesOut += this.#writer.add(tag, body, negotiated);
    } catch (error) {
      this.#reply(tag, FsError.from(error));
      return;
    }
    if (body !== reply) counters.errors++;
    trace?.(`-> ${describe(tag, body)}${reply instanceof FsError ? ` (${reply.code})` : ""}`);
    if (this.#dispatcher.inFlight > 0) {
      this.#scheduleTurn();
    } else {
      this.#writer.flush();
      if (!this.#congested) this.#channel.expectMore?.();
    }
  }

  #sent(): void {
    if (this.#congested || this.#state === "parting") this.#scheduleTurn();
  }

  /** The client sends no more, but is owed its replies. */
  #part(): void {
    if (this.#writer.backlog > 0) return;
    clearTimeout(this.#deadline);
    if (this.#dispatcher.inFlight === 0) this.close();
    else this.#deadline = setTimeout(() => this.close(), PARTING_GRACE_MS);
  }
}
