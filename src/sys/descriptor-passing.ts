/** Receiving an open file from another process, over a Unix socket. The layouts are those of 64-bit Linux. */

import { MSG_DONTWAIT, SOL_SOCKET } from "./constants.ts";
import { libc, pointerTo } from "./libc.ts";
import { AF_UNIX, SOCK_CLOEXEC, SOCK_STREAM } from "./unix-socket.ts";

const SCM_RIGHTS = 1;
const MSG_CMSG_CLOEXEC = 0x40000000;

/** One buffer holds a struct msghdr, then its one iovec, its one control message, and a byte of data. */
const Message = { iov: 16, iovlen: 24, control: 32, controllen: 40 } as const;
const Iovec = { base: 56, len: 64 } as const;
const Control = { start: 72, level: 80, type: 84, fd: 88, length: 24 } as const;
const DATA = 96;

/** Two connected sockets, both closed on exec. Undefined on failure. */
export function socketPair(): [number, number] | undefined {
  const ends = new Int32Array(2);
  if (libc.socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0) return undefined;
  return [...ends] as [number, number];
}

/** Reads one byte, and gives the descriptor that was sent with it, closed on exec. Never waits. */
export function receiveDescriptor(socket: number): number | undefined {
  const message = Buffer.from(new ArrayBuffer(DATA + 1));
  const put = (at: number, value: number): number => message.writeBigUInt64LE(BigInt(value), at);
  put(Message.iov, pointerTo(message, Iovec.base));
  put(Message.iovlen, 1);
  put(Message.control, pointerTo(message, Control.start));
  put(Message.controllen, Control.length);
  put(Iovec.base, pointerTo(message, DATA));
  put(Iovec.len, 1);
  if (libc.recvmsg(socket, message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) <= 0) return undefined;
  const isRights =
    message.readInt32LE(Control.level) === SOL_SOCKET && message.readInt32LE(Control.type) === SCM_RIGHTS;
  return isRights ? message.readInt32LE(Control.fd) : undefined;
}
