/** What Bun's sockets lack, done on their descriptors. For Linux only. */
import { MSG_DONTWAIT, SOL_SOCKET } from "./constants.ts";
import { libc } from "./libc.ts";

const SO_SNDBUF = 7;

export function setSendBuffer(socket: number, bytes: number): void {
  libc.setsockopt(socket, SOL_SOCKET, SO_SNDBUF, Int32Array.of(bytes), Int32Array.BYTES_PER_ELEMENT);
}

/** Takes what has come, without waiting. The count is negative if nothing has. */
export const receiveNow = (socket: number, into: Uint8Array): number =>
  libc.recv(socket, into, into.length, MSG_DONTWAIT);
