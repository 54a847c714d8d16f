import type { Socket, SocketHandler } from "bun";
import type { Channel, Receiver } from "./channel.ts";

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
