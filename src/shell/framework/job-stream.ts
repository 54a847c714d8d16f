import { toBytes } from "../../fs/bytes.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import type { Stat } from "../../fs/tree.ts";
import { POLLIN } from "../../sys/poll.ts";
import type { Frame } from "../interpreter/frame.ts";
import { type Channel, HandleChannel } from "../io/channel.ts";
import { releaseChannel, withFileName } from "../io/descriptors.ts";
import { HostChannel } from "../io/host-channel.ts";
import { whenReady } from "../io/ready.ts";
import type { FileStream } from "../io/stream.ts";

/** A channel as a builtin uses it: it pauses and ends with the job, and its failures name the file. */
export class JobStream implements FileStream {
  /** A write found that the reader has gone. */
  isBroken = false;
  readonly #channel: Channel | undefined;
  readonly #frame: Frame;

  /** Without a channel, it stands for a descriptor that is closed. */
  constructor(channel: Channel | undefined, frame: Frame) {
    this.#channel = channel;
    this.#frame = frame;
  }

  get isTerminal(): boolean {
    return this.#channel?.isTerminal ?? false;
  }

  get columns(): number | undefined {
    return this.#channel?.columns;
  }

  get rows(): number | undefined {
    return this.#channel?.rows;
  }

  async stat(): Promise<Stat | undefined> {
    return this.#channel?.stat();
  }

  read(into: Uint8Array): Promise<number> {
    return this.#use((channel) => this.#readTerminal(channel, into) ?? channel.read(into));
  }

  readToNewline(into: Uint8Array): Promise<number> {
    return this.#use(
      (channel) => this.#readTerminal(channel, into.subarray(0, 1)) ?? channel.readToNewline(into),
    );
  }

  write(data: Uint8Array | string): Promise<void> {
    const bytes = typeof data === "string" ? toBytes(data) : data;
    return this.#use((channel) => channel.writeWithin(this.#frame.scope.fileSizeLimit, bytes));
  }

  async close(): Promise<void> {
    if (this.#channel) await releaseChannel(this.#channel);
  }

  async #use<T>(work: (channel: Channel) => Promise<T>): Promise<T> {
    const channel = this.#channel;
    if (!channel) throw new FsError("EBADF");
    await this.#frame.job.checkpoint();
    try {
      return await work(channel);
    } catch (error) {
      this.isBroken ||= !(channel instanceof HandleChannel) && hasCode(error, "EPIPE");
      throw withFileName(channel, error);
    }
  }

  /** Undefined unless `channel` is a terminal under job control, which only the foreground job may read. */
  #readTerminal(channel: Channel, into: Uint8Array): Promise<number> | undefined {
    const { terminal } = this.#frame.runtime.jobs;
    if (terminal === undefined || !(channel instanceof HostChannel) || !channel.isTerminal) return undefined;
    return this.#readInForeground(channel, terminal, into);
  }

  async #readInForeground(channel: HostChannel, terminal: number, into: Uint8Array): Promise<number> {
    for (;;) {
      await whenReady(channel.fd, POLLIN);
      const count = await this.#frame.job.readTerminal(terminal, () => channel.readNow(into));
      if (count !== undefined) return count;
    }
  }
}
