/** A program can only be given descriptors of the host. Any other channel reaches it through a pipe. */

import { interruptibly, uninterruptibly } from "../../fs/async/interrupt.ts";
import { pace } from "../../fs/async/pace.ts";
import { withGracePeriod } from "../../fs/async/race.ts";
import { hasCode } from "../../fs/error.ts";
import { POLLIN, POLLOUT } from "../../sys/poll.ts";
import { type Channel, VirtualChannel } from "./channel.ts";
import { withFileName } from "./descriptors.ts";
import { HostChannel } from "./host-channel.ts";
import { whenReady } from "./ready.ts";

const CHUNK_SIZE = 64 * 1024;
/** The most that a pipe can hold, and so the most that a program can leave behind in one. */
const LARGEST_PIPE = 1024 * 1024;

export interface Bridge {
  /** The program's end. */
  readonly fd: number;
  /** Call once the program has its end. `onFailure` is told as soon as the file fails. */
  start(onFailure: () => void): void;
  /** Call once the program has ended, or failed to start. It fails if any data was lost. */
  finish(): Promise<void>;
}

export const bridge = (channel: Channel, fileSizeLimit: number = Number.POSITIVE_INFINITY): Bridge =>
  channel instanceof VirtualChannel && channel.isReadable
    ? new Feed(channel)
    : new Drain(channel, fileSizeLimit);

/** From a file to the program. What the program leaves unread goes back, for the next command. */
class Feed implements Bridge {
  readonly #source: VirtualChannel;
  readonly #pipe = HostChannel.pipe();
  readonly #stop = new AbortController();
  #unsent: Uint8Array = new Uint8Array();
  #feeding: Promise<unknown> | undefined;

  constructor(source: VirtualChannel) {
    this.#source = source;
  }

  get fd(): number {
    return this.#pipe.reader.fd;
  }

  start(onFailure: () => void): void {
    this.#feeding = interruptibly(this.#stop, () => this.#feed()).then(
      () => this.#pipe.writer.release(),
      async (error: unknown) => {
        // The program must not take a file that broke off for one that ended.
        if (!this.#stop.signal.aborted) onFailure();
        await this.#pipe.writer.release();
        return hasCode(error, "EINTR") ? undefined : error;
      },
    );
  }

  async #feed(): Promise<void> {
    const { writer } = this.#pipe;
    const buffer = Buffer.allocUnsafe(CHUNK_SIZE);
    for (;;) {
      await pace();
      if (this.#unsent.length === 0) this.#unsent = buffer.subarray(0, await this.#source.read(buffer));
      if (this.#unsent.length === 0) return;
      this.#unsent = this.#unsent.subarray(writer.writeNow(this.#unsent) ?? 0);
      if (this.#unsent.length > 0) await whenReady(writer.fd, POLLOUT);
    }
  }

  async finish(): Promise<void> {
    this.#stop.abort();
    const failure = await (this.#feeding ?? this.#pipe.writer.release());
    const left = Buffer.allocUnsafe(CHUNK_SIZE);
    const count = this.#pipe.reader.readNow(left) ?? 0;
    this.#source.unread(Buffer.concat([left.subarray(0, count), this.#unsent]));
    await this.#pipe.reader.release();
    if (failure) throw withFileName(this.#source, failure);
  }
}

/** From the program to a file. It goes on for as long as a process that the program left behind can write. */
class Drain implements Bridge {
  readonly #sink: Channel;
  readonly #fileSizeLimit: number;
  readonly #pipe = HostChannel.pipe();
  readonly #ended = new AbortController();
  /** Resolves, with the failure if there was one, once all that the program wrote is in the file. */
  readonly #caughtUp = Promise.withResolvers<unknown>();
  #isStarted = false;

  constructor(sink: Channel, fileSizeLimit: number) {
    this.#fileSizeLimit = fileSizeLimit;
    this.#sink = sink.retain();
  }

  get fd(): number {
    return this.#pipe.writer.fd;
  }

  /** Closing the pipe is how the program learns of a failure. */
  start(): void {
    this.#isStarted = true;
    this.#pipe.writer.release();
    this.#drain()
      .finally(() => Promise.all([this.#pipe.reader.release(), withGracePeriod(() => this.#sink.release())]))
      .then(this.#caughtUp.resolve, this.#caughtUp.resolve);
  }

  async #drain(): Promise<void> {
    const { reader } = this.#pipe;
    const buffer = Buffer.allocUnsafe(CHUNK_SIZE);
    for (let sinceEnd = 0; ; ) {
      const hasEnded = this.#ended.signal.aborted;
      const count = reader.readNow(buffer);
      if (count === 0) return;
      if (count !== undefined) await this.#sink.writeWithin(this.#fileSizeLimit, buffer.subarray(0, count));
      if (hasEnded) sinceEnd += count ?? LARGEST_PIPE;
      if (sinceEnd >= LARGEST_PIPE) this.#caughtUp.resolve(undefined);
      await (count === undefined ? this.#untilDataOrEnd(hasEnded) : pace());
    }
  }

  #untilDataOrEnd(hasEnded: boolean): Promise<void> {
    const untilData = (): Promise<void> => whenReady(this.#pipe.reader.fd, POLLIN);
    return hasEnded ? uninterruptibly(untilData) : interruptibly(this.#ended, untilData).catch(() => {});
  }

  async finish(): Promise<void> {
    if (!this.#isStarted) this.start();
    this.#ended.abort();
    const failure = await this.#caughtUp.promise;
    if (failure) throw withFileName(this.#sink, failure);
  }
}
