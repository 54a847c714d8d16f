import { interruptibly } from "../../fs/async/interrupt.ts";
import { Slab } from "./buffers.ts";
import type { Channel, Receiver } from "./channel.ts";

interface ByteReader {
  /** 0 is the end. */
  read(into: Uint8Array): Promise<number>;
}

interface ByteWriter {
  write(data: Uint8Array): Promise<void>;
}

const SLAB_SIZE = 256 * 1024;

/** A channel over a command's standard input and output, whose waits end when it is closed. */
export class StdioChannel implements Channel {
  readonly #source: ByteReader;
  readonly #sink: ByteWriter;
  readonly #closing = new AbortController();
  #receiver: Receiver | undefined;
  #paused: PromiseWithResolvers<void> | undefined;
  #sending: Promise<void> = Promise.resolve();

  constructor(source: ByteReader, sink: ByteWriter) {
    this.#source = source;
    this.#sink = sink;
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    interruptibly(this.#closing, () => this.#readAll(receiver)).catch((error) => receiver.closed(error));
  }

  send(bytes: Uint8Array, sent: () => void): void {
    this.#sending = this.#sending
      .then(() => interruptibly(this.#closing, () => this.#sink.write(bytes)))
      .then(sent);
    this.#sending.catch((error) => this.#receiver?.closed(error));
  }

  setPaused(paused: boolean): void {
    this.#paused?.resolve();
    this.#paused = paused ? Promise.withResolvers() : undefined;
  }

  close(): void {
    this.#closing.abort();
    this.setPaused(false);
  }

  async #readAll(receiver: Receiver): Promise<void> {
    for (const slab = new Slab(SLAB_SIZE); !this.#closing.signal.aborted; await this.#paused?.promise) {
      const count = await this.#source.read(slab.room);
      if (count === 0) return receiver.end();
      receiver.data(slab.take(count));
    }
  }
}
