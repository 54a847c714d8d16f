import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { unlessInterrupted } from "../../fs/async/race.ts";
import { toBytes } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import { writeAll } from "../../fs/io/files.ts";
import type { Handle, Inheritable, Stat } from "../../fs/tree.ts";
import { RefCounted } from "../ref-counted.ts";
import { lengthOfLine } from "./stream.ts";

type LentDescriptor = ReturnType<Inheritable["lend"]>;

/** What a descriptor of the shell refers to. Like an open file of Unix, it has one position for all holders. */
export abstract class Channel extends RefCounted {
  /** The host's descriptor, which a program can be given as it is. */
  readonly fd: number | undefined;
  /** For messages. */
  name: string | undefined;

  abstract read(into: Uint8Array): Promise<number>;
  /** As `read`, but it takes nothing beyond the first newline. */
  abstract readToNewline(into: Uint8Array): Promise<number>;
  abstract write(data: Uint8Array): Promise<void>;

  get isTerminal(): boolean {
    return false;
  }

  get columns(): number | undefined {
    return undefined;
  }

  get rows(): number | undefined {
    return undefined;
  }

  async stat(): Promise<Stat | undefined> {
    return undefined;
  }

  /** As `write`, but a regular file takes only what keeps it within `limit` bytes, and then fails with EFBIG. */
  async writeWithin(limit: number, data: Uint8Array): Promise<void> {
    const size = Number.isFinite(limit) ? (await this.stat())?.size : undefined;
    const room = size === undefined ? data.length : Math.max(0, limit - size);
    if (room >= data.length) return this.write(data);
    await this.write(data.subarray(0, room));
    throw new FsError("EFBIG");
  }

  /** The file's own descriptor for a program, if it has one that this thread must not use. */
  lend(): LentDescriptor | undefined {
    return undefined;
  }

  print(text: string): Promise<void> {
    return this.write(toBytes(text));
  }
}

/** A channel with no descriptor of the host, which a program can reach only through a bridge. */
export abstract class VirtualChannel extends Channel {
  abstract readonly isReadable: boolean;
  #unread: Uint8Array = new Uint8Array();

  protected abstract fetch(into: Uint8Array): Promise<number>;

  protected get hasReadAhead(): boolean {
    return this.#unread.length > 0;
  }

  async read(into: Uint8Array): Promise<number> {
    if (this.#unread.length === 0) return this.fetch(into);
    const part = this.#unread.subarray(0, into.length);
    this.#unread = this.#unread.subarray(part.length);
    into.set(part);
    return part.length;
  }

  async readToNewline(into: Uint8Array): Promise<number> {
    const data = into.subarray(0, await this.read(into));
    const length = lengthOfLine(data);
    this.unread(data.subarray(length));
    return length;
  }

  /** Gives back bytes that were read ahead, for the next reader. */
  unread(data: Uint8Array): void {
    this.#unread = Buffer.concat([data, this.#unread]);
  }
}

/** A file in memory, on a server, on one of the host's network mounts, or made up. */
export class HandleChannel extends VirtualChannel {
  readonly isReadable: boolean;
  readonly #handle: Handle;
  #offset = 0;
  readonly #writers = new Mutex();

  constructor(handle: Handle, isReadable: boolean) {
    super();
    this.#handle = handle;
    this.isReadable = isReadable;
  }

  protected async fetch(into: Uint8Array): Promise<number> {
    const { inheritable } = this.#handle;
    if (inheritable) return inheritable.read(into);
    const count = await this.#handle.read(into, this.#offset);
    this.#offset += count;
    return count;
  }

  /** Writers take turns, so that none overwrites another and a failure leaves no hole. */
  write(data: Uint8Array): Promise<void> {
    return this.#writers.runExclusive(async () => {
      await writeAll(this.#handle.inheritable ?? this.#handle, data, this.#offset);
      this.#offset += data.length;
    });
  }

  override lend(): LentDescriptor | undefined {
    return this.hasReadAhead ? undefined : this.#handle.inheritable?.lend();
  }

  override async stat(): Promise<Stat | undefined> {
    const stat = await this.#handle.stat();
    return stat.kind === "file" ? stat : undefined;
  }

  protected dispose(): Promise<void> {
    return this.#handle.close();
  }
}

export interface ChannelReader {
  /** Fills the start of `into` and returns the count; 0 is the end. */
  read(into: Uint8Array): Promise<number>;
}

export interface ChannelWriter {
  /** `data` is the writer's to keep. If this returns a promise, the next write waits for it. */
  write(data: Uint8Array): unknown;
}

/** A stream of whoever embeds the shell. It need not heed interrupts, and is never closed. */
export class EmbedderChannel extends VirtualChannel {
  readonly #stream: Partial<ChannelReader & ChannelWriter>;
  /** A read that was interrupted is still under way, and the next one takes its result. */
  #reading: Promise<Uint8Array> | undefined;

  constructor(stream: ChannelReader | ChannelWriter) {
    super();
    this.#stream = stream;
  }

  get isReadable(): boolean {
    return this.#stream.read !== undefined;
  }

  protected async fetch(into: Uint8Array): Promise<number> {
    this.#reading ??= uninterruptibly(() => this.#readChunk(into.length));
    const chunk = await unlessInterrupted(this.#reading);
    this.#reading = undefined;
    this.unread(chunk);
    return chunk.length === 0 ? 0 : this.read(into);
  }

  async #readChunk(size: number): Promise<Uint8Array> {
    if (!this.#stream.read) throw new FsError("EBADF");
    const buffer = Buffer.allocUnsafe(size);
    return buffer.subarray(0, await this.#stream.read(buffer));
  }

  async write(data: Uint8Array): Promise<void> {
    if (!this.#stream.write) throw new FsError("EBADF");
    await unlessInterrupted(Promise.resolve(this.#stream.write(Buffer.from(data))));
  }

  protected dispose(): void {}
}
