import type { Socket, SocketHandler } from "bun";
import { libc } from "../../sys/libc.ts";
import { MAX_MSIZE } from "../wire/constants.ts";
import { type Channel, KEEP_ALIVE_MS, type Receiver } from "./channel.ts";

const IS_LINUX = process.platform === "linux";
const SOL_SOCKET = 1;
const SO_SNDBUF = 7;
const MSG_DONTWAIT = 0x40;
/** How long `readNow` waits for the rest of what the client is in the middle of sending. */
const PATIENCE_MS = 0.05;

interface Unsent {
  bytes: Uint8Array;
  readonly sent: () => void;
}

/** A server's end of one of Bun's own sockets, whose writes may be short. */
export class SocketChannel implements Channel {
  readonly #socket: Socket<SocketChannel>;
  readonly #unsent: Unsent[] = [];
  #receiver: Receiver | undefined;

  constructor(socket: Socket<SocketChannel>) {
    this.#socket = socket;
    if (socket.remotePort) {
      socket.setKeepAlive(true, KEEP_ALIVE_MS);
    } else if (IS_LINUX) {
      // TCP sizes its own buffer. A Unix socket's takes a fifth of a large reply, unless it is raised.
      libc.setsockopt(
        this.#fd,
        SOL_SOCKET,
        SO_SNDBUF,
        Int32Array.of(MAX_MSIZE),
        Int32Array.BYTES_PER_ELEMENT,
      );
    }
  }

  /** Negative once the socket is closed. Bun's types leave it out. */
  get #fd(): number {
    return (this.#socket as unknown as { fd: number }).fd;
  }

  /** What `Bun.listen` needs to hand each new connection to `accept`. */
  static handlers(accept: (channel: Channel) => void): SocketHandler<SocketChannel> {
    return {
      open(socket) {
        socket.data = new SocketChannel(socket);
        accept(socket.data);
      },
      data: ({ data: channel }, chunk) => channel.#receiver?.data(chunk),
      drain: ({ data: channel }) => channel.#drain(),
      end: ({ data: channel }) => channel.#receiver?.end(),
      close: ({ data: channel }) => channel.#receiver?.closed(),
      error: ({ data: channel }, error) => channel.#receiver?.closed(error),
    };
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
  }

  send(bytes: Uint8Array, sent: () => void): void {
    if (this.#unsent.push({ bytes, sent }) === 1) this.#drain();
  }

  /** The end of the stream, or an error, is left for the event loop to find. */
  readNow(into: Uint8Array): number {
    let filled = 0;
    for (let until = performance.now() + PATIENCE_MS; IS_LINUX && filled < into.length; ) {
      const count = libc.recv(this.#fd, into.subarray(filled), into.length - filled, MSG_DONTWAIT);
      if (count > 0) filled += count;
      else if (performance.now() > until) break;
      if (count > 0) until = performance.now() + PATIENCE_MS;
    }
    return filled;
  }

  setPaused(paused: boolean): void {
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }

  close(): void {
    this.#unsent.length = 0;
    this.#socket.close();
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
