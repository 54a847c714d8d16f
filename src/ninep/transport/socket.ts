/**
 * One of Bun's own sockets, whose writes may be short.
 *
 * While one client has the server to itself, its socket is polled for a moment after each answer.
 */

import type { Socket, SocketHandler } from "bun";
import { busyPoll, POLL_MS, SLICE_MS } from "../../sys/busy-poll.ts";
import { isLinux } from "../../sys/platform.ts";
import { receiveNow, setSendBuffer } from "../../sys/stream-socket.ts";
import { MAX_MSIZE } from "../wire/constants.ts";
import type { SocketAddress } from "./address.ts";
import { Slab } from "./buffers.ts";
import { type Channel, KEEP_ALIVE_MS, type Receiver } from "./channel.ts";

/** After polling for a request in vain, this many deliveries go by without one. */
const BACK_OFF = 4;

/** Small, since the rest of a large request is then read straight into place. */
const slab = new Slab(32 * 1024);
let lastHeard: SocketChannel | undefined;

interface Unsent {
  bytes: Uint8Array;
  readonly sent: () => void;
}

export class SocketChannel implements Channel {
  readonly #socket: Socket<SocketChannel>;
  readonly #unsent: Unsent[] = [];
  #receiver: Receiver | undefined;
  /** Negative once the socket is closed, when the number may be another's. */
  #fd: number;
  #mayPollUntil = 0;
  #backOff = 0;

  constructor(socket: Socket<SocketChannel>) {
    this.#socket = socket;
    // Bun's types leave the descriptor out.
    this.#fd = (socket as { fd?: number }).fd ?? -1;
    if (socket.remotePort) {
      socket.setKeepAlive(true, KEEP_ALIVE_MS);
    } else if (isLinux) {
      // TCP sizes its own buffer. A Unix socket's takes a fifth of a large reply, unless it is raised.
      setSendBuffer(this.#fd, MAX_MSIZE);
    }
  }

  /** What `Bun.listen` needs to hand each new connection to `accept`. */
  static handlers(accept: (channel: Channel) => void): SocketHandler<SocketChannel> {
    return {
      open(socket) {
        socket.data = new SocketChannel(socket);
        accept(socket.data);
      },
      data: ({ data: channel }, chunk) => channel.#deliver(chunk),
      drain: ({ data: channel }) => channel.#drain(),
      end: ({ data: channel }) => channel.#receiver?.end(),
      close: ({ data: channel }) => channel.#closed(),
      error: ({ data: channel }) => channel.#closed(),
    };
  }

  /** For `DialOptions.connect`. */
  static async connect(address: SocketAddress): Promise<Channel> {
    const socket = SocketChannel.handlers(() => {});
    const connected = await (address.kind === "unix"
      ? Bun.connect({ unix: address.path, socket })
      : Bun.connect({ hostname: address.host, port: address.port, socket }));
    connected.unref();
    return connected.data;
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
  }

  send(bytes: Uint8Array, sent: () => void): void {
    if (this.#unsent.push({ bytes, sent }) === 1) this.#drain();
  }

  readNow(into: Uint8Array): number {
    let filled = 0;
    for (let count = 1; count > 0 && filled < into.length; filled += count)
      count = this.#poll(into.subarray(filled));
    return filled;
  }

  expectMore(): void {
    if (this.#unsent.length === 0 && this.#mayPollUntil > 0)
      void Promise.resolve().then(this.#pollForRequests);
  }

  setPaused(paused: boolean): void {
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }

  close(): void {
    this.#fd = -1;
    this.#unsent.length = 0;
    this.#socket.close();
  }

  #closed(): void {
    this.#fd = -1;
    this.#receiver?.closed();
  }

  #deliver(chunk: Buffer): void {
    const isAlone = lastHeard === this && --this.#backOff < 0;
    lastHeard = this;
    this.#mayPollUntil = POLL_MS > 0 && isAlone ? performance.now() + SLICE_MS : 0;
    this.#receiver?.data(chunk);
  }

  readonly #pollForRequests = (): void => {
    if (performance.now() > this.#mayPollUntil) return;
    const count = this.#poll(slab.room);
    if (count > 0) this.#receiver?.data(slab.take(count));
    else this.#backOff = BACK_OFF;
  };

  /** Gives 0 if nothing comes. The end of the stream, or an error, is left for the event loop to find. */
  #poll(into: Uint8Array): number {
    const start = performance.now();
    if (start > this.#mayPollUntil || this.#fd < 0) return 0;
    let count = -1;
    const attempt = (): boolean => {
      count = receiveNow(this.#fd, into);
      return count >= 0;
    };
    if (busyPoll(start + POLL_MS, attempt)) return count;
    this.#mayPollUntil = 0;
    return 0;
  }

  #drain(): void {
    for (let first = this.#unsent[0]; first; first = this.#unsent[0]) {
      const count = this.#socket.write(first.bytes);
      if (count < first.bytes.length) {
        first.bytes = first.bytes.subarray(Math.max(count, 0));
        return;
      }
      this.#unsent.shift();
      first.sent();
    }
  }
}
