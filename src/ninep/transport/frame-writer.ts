import { FsError } from "../../fs/error.ts";
import { payloadOf, writeHead } from "../wire/codec.ts";
import type { Dialect } from "../wire/constants.ts";
import { Writer } from "../wire/cursor.ts";
import type { Body } from "../wire/messages.ts";
import { giveBack } from "./buffers.ts";
import type { Channel } from "./channel.ts";

/** Below this, copying a payload is cheaper than a write of its own. */
const LARGE = 32 * 1024;

/** What the two ends have agreed with Tversion. */
export interface Negotiated {
  readonly dialect: Dialect;
  readonly msize: number;
}

/** Gathers messages so that many leave in one write. A large payload leaves without a copy. */
export class FrameWriter {
  readonly #channel: Channel;
  readonly #progressed: () => void;
  readonly #batch = new Writer("9P2000");
  #unsent = 0;

  /** `progressed` is called whenever the channel has taken more. */
  constructor(channel: Channel, progressed: () => void) {
    this.#channel = channel;
    this.#progressed = progressed;
  }

  /** Bytes that the peer has yet to take. */
  get backlog(): number {
    return this.#unsent + this.#batch.length;
  }

  /**
   * Returns the frame's size, and gives a borrowed payload back. A message that does not fit msize
   * throws, and leaves nothing behind.
   */
  add(tag: number, body: Body, { dialect, msize }: Negotiated): number {
    const position = this.#batch.length;
    this.#batch.dialect = dialect;
    let size: number;
    try {
      size = writeHead(this.#batch, tag, body);
      if (size > msize) throw new FsError("EMSGSIZE");
    } catch (error) {
      this.#batch.truncate(position);
      throw error;
    }
    const payload = payloadOf(body);
    if (payload) this.#addPayload(payload);
    return size;
  }

  flush(): void {
    if (this.#batch.length > 0) this.#send(this.#batch.take(), false);
  }

  #addPayload(payload: Uint8Array): void {
    if (payload.length < LARGE) {
      this.#batch.bytes(payload);
      giveBack(payload);
    } else {
      this.flush();
      this.#send(payload, true);
    }
  }

  #send(bytes: Uint8Array, borrowed: boolean): void {
    this.#unsent += bytes.length;
    this.#channel.send(bytes, () => {
      this.#unsent -= bytes.length;
      if (borrowed) giveBack(bytes);
      this.#progressed();
    });
  }
}
