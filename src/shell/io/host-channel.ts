/**
 * A descriptor of the host. Programs share it and expect it to block, so its flags are never
 * changed, and yet this thread must never block on it. Each kind has its own way out: a socket
 * has MSG_DONTWAIT; a pipe or terminal is opened a second time, non-blocking; failing that, we
 * move only as much as poll(2) promises.
 */

import { constants, fstatSync, openSync, type Stats } from "node:fs";
import { pace } from "../../fs/async/pace.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { statOf } from "../../fs/host/attributes.ts";
import { attempt } from "../../fs/host/file.ts";
import { pipe } from "../../fs/io/pipe.ts";
import { checked } from "../../fs/io/syscall.ts";
import type { Handle, Stat } from "../../fs/tree.ts";
import { MSG_DONTWAIT } from "../../sys/constants.ts";
import { accessModeOf, PIPE_BUF, seekBy } from "../../sys/descriptor.ts";
import { libc } from "../../sys/libc.ts";
import { isLinux } from "../../sys/platform.ts";
import { isReady, POLLIN, POLLOUT } from "../../sys/poll.ts";
import { PTY_MASTER_DEVICE, windowSize } from "../../sys/terminal.ts";
import { Channel } from "./channel.ts";
import { recheckWaiters, whenReady } from "./ready.ts";
import { lengthOfLine, NEWLINE } from "./stream.ts";

/** Each gives a count, or fails with EAGAIN. */
interface Transfer {
  read(into: Uint8Array): number;
  write(data: Uint8Array): number;
}

const direct = (fd: number): Transfer => ({
  read: (into) => checked(libc.read(fd, into, into.length)),
  write: (data) => checked(libc.write(fd, data, data.length)),
});

const overSocket = (fd: number): Transfer => ({
  read: (into) => checked(libc.recv(fd, into, into.length, MSG_DONTWAIT)),
  write: (data) => checked(libc.send(fd, data, data.length, MSG_DONTWAIT)),
});

function polled(fd: number, mostToWrite: number): Transfer {
  const ifReady = (events: number): Transfer => {
    if (!isReady(fd, events)) throw new FsError("EAGAIN");
    return direct(fd);
  };
  return {
    read: (into) => ifReady(POLLIN).read(into),
    write: (data) => ifReady(POLLOUT).write(data.subarray(0, mostToWrite)),
  };
}

/** Each is called just before this process writes to a terminal through a channel. */
export const terminalWatchers = new Set<() => void>();

/** Who closes the descriptor: this channel, a handle that it came from, or nobody. */
type Owner = "self" | Handle | "process";

export interface ChannelPair {
  readonly reader: HostChannel;
  readonly writer: HostChannel;
}

export class HostChannel extends Channel {
  override readonly fd: number;
  readonly #owner: Owner;
  #stats: Stats | undefined;
  #transfer: Transfer | undefined;
  #isTerminal: boolean | undefined;
  #nonBlockingFd: number | undefined;

  constructor(fd: number, owner: Owner) {
    super();
    this.fd = fd;
    this.#owner = owner;
  }

  static pipe(): ChannelPair {
    const { read, write } = pipe();
    return { reader: new HostChannel(read, "self"), writer: new HostChannel(write, "self") };
  }

  /** All of them, or none if descriptors run out. */
  static async pipes(count: number): Promise<ChannelPair[]> {
    const pipes: ChannelPair[] = [];
    try {
      while (pipes.length < count) pipes.push(HostChannel.pipe());
      return pipes;
    } catch (error) {
      await Promise.all(pipes.flatMap(({ reader, writer }) => [reader.release(), writer.release()]));
      throw error;
    }
  }

  override get isTerminal(): boolean {
    this.#isTerminal ??= this.columns !== undefined;
    return this.#isTerminal;
  }

  override get columns(): number | undefined {
    return windowSize(this.fd)?.columns;
  }

  override get rows(): number | undefined {
    return windowSize(this.fd)?.rows;
  }

  override async stat(): Promise<Stat | undefined> {
    if (!this.#kind().isFile()) return undefined;
    if (typeof this.#owner === "object") return this.#owner.stat();
    return isLinux ? statOf(this.fd) : undefined;
  }

  /** Undefined if nothing is there yet. */
  readNow(into: Uint8Array): number | undefined {
    return this.#move("read", into);
  }

  /** Undefined if there is no room yet. */
  writeNow(data: Uint8Array): number | undefined {
    return this.#move("write", data);
  }

  async read(into: Uint8Array): Promise<number> {
    for (;;) {
      await pace();
      const count = this.readNow(into);
      if (count !== undefined) return count;
      await whenReady(this.fd, POLLIN);
    }
  }

  /** A file can be read ahead and wound back. Anything else must be read a byte at a time. */
  async readToNewline(into: Uint8Array): Promise<number> {
    if (this.#kind().isFile() && seekBy(this.fd, 0)) return readLineAndSeekBack(this, into);
    let length = await this.read(into.subarray(0, 1));
    while (length > 0 && length < into.length && into[length - 1] !== NEWLINE) {
      if (!this.readNow(into.subarray(length, length + 1))) break;
      length++;
    }
    return length;
  }

  async write(data: Uint8Array): Promise<void> {
    if (terminalWatchers.size > 0 && this.isTerminal) for (const tell of terminalWatchers) tell();
    for (let done = 0; done < data.length; ) {
      const count = this.writeNow(data.subarray(done));
      if (count === undefined) await whenReady(this.fd, POLLOUT);
      else done += count;
    }
  }

  protected async dispose(): Promise<void> {
    if (this.#nonBlockingFd !== undefined) libc.close(this.#nonBlockingFd);
    recheckWaiters();
    if (this.#owner === "self") checked(libc.close(this.fd));
    else if (this.#owner !== "process") await this.#owner.close();
  }

  #move(direction: keyof Transfer, bytes: Uint8Array): number | undefined {
    // Once closed, the number may be another file's.
    if (this.isDisposed) throw new FsError("EBADF");
    this.#transfer ??= this.#chooseTransfer();
    try {
      const count = this.#transfer[direction](bytes);
      recheckWaiters();
      return count;
    } catch (error) {
      if (hasCode(error, "EAGAIN", "EINTR")) return undefined;
      throw direction === "write" && hasCode(error, "ECONNRESET") ? new FsError("EPIPE") : error;
    }
  }

  #kind(): Stats {
    this.#stats ??= attempt(() => fstatSync(this.fd));
    return this.#stats;
  }

  #chooseTransfer(): Transfer {
    const kind = this.#kind();
    if (kind.isSocket()) return overSocket(this.fd);
    if (kind.isFile() || kind.isBlockDevice()) return direct(this.fd);
    if (!kind.isFIFO() && !this.isTerminal) return polled(this.fd, Number.POSITIVE_INFINITY);
    if (isLinux && kind.rdev !== PTY_MASTER_DEVICE) this.#nonBlockingFd = openAgain(this.fd);
    return this.#nonBlockingFd === undefined ? polled(this.fd, PIPE_BUF) : direct(this.#nonBlockingFd);
  }
}

/** It fails for another user's pipe, and for a FIFO that has lost its reader. */
function openAgain(fd: number): number | undefined {
  try {
    return openSync(`/proc/self/fd/${fd}`, accessModeOf(fd) | constants.O_NONBLOCK | constants.O_NOCTTY);
  } catch {
    return undefined;
  }
}

export const openNull = (): HostChannel =>
  new HostChannel(
    attempt(() => openSync("/dev/null", "r+")),
    "self",
  );

/** `readToNewline` for a file that can seek: it reads ahead, and gives back what follows the line. */
export async function readLineAndSeekBack(
  file: Channel & { readonly fd: number },
  into: Uint8Array,
): Promise<number> {
  const data = into.subarray(0, await file.read(into));
  const length = lengthOfLine(data);
  seekBy(file.fd, length - data.length);
  return length;
}
