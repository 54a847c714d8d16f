/** Listening at an address. Whether an address may go without authentication is the caller's decision. */
import { chmodSync, lstatSync, unlinkSync } from "node:fs";
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError, ignoreMissing } from "../../fs/error.ts";
import { host, isRemote, openRemoteSocket } from "../../fs/host/index.ts";
import { PRIVATE_FILE } from "../../fs/mode.ts";
import { formatAddress, type NetworkAddress, type SocketAddress } from "./address.ts";
import type { Channel } from "./channel.ts";
import { SocketChannel } from "./socket.ts";
import type { TlsIdentity } from "./tls.ts";

export interface Listener {
  /** With the real port, if 0 was asked for. */
  readonly address: SocketAddress;
  /** Stops listening, removes a Unix socket, and hangs up on the clients. */
  close(): void;
  /** After `close`: settles once the socket is gone, where that takes a while. */
  removed?(): Promise<void>;
}

export interface ListenOptions {
  /** The listener does not keep the process alive. */
  readonly background?: boolean | undefined;
  readonly tls?: TlsIdentity | undefined;
}

interface Acceptor {
  accept(channel: Channel): unknown;
  close(): void;
}

/** The host that means every interface. */
const EVERYWHERE = "*";

export async function listen(
  server: Acceptor,
  address: SocketAddress,
  options: ListenOptions = {},
): Promise<Listener> {
  const accept = (channel: Channel): void => void server.accept(channel);
  try {
    const listener = await (address.kind === "unix"
      ? (isRemote(address.path) ? listenRemote : listenUnix)(address.path, accept, options)
      : listenNetwork(address, accept, options));
    const close = (): void => {
      server.close();
      listener.close();
    };
    return { ...listener, close };
  } catch (error) {
    throw FsError.from(error).at(formatAddress(address));
  }
}

async function listenNetwork(
  address: NetworkAddress,
  accept: (channel: Channel) => void,
  { background, tls }: ListenOptions,
): Promise<Listener> {
  const hostname = address.host === EVERYWHERE ? "0.0.0.0" : address.host;
  if (address.kind === "tls") {
    if (!tls) throw new FsError("EINVAL", "TLS needs a certificate and its key");
    const { port, close } = await (await import("./tls.ts")).listenTls(hostname, address.port, tls, accept);
    return { address: { ...address, port }, close };
  }
  const socket = SocketChannel.handlers(accept);
  const listener = Bun.listen({ hostname, port: address.port, exclusive: true, allowHalfOpen: true, socket });
  if (background) listener.unref();
  return { address: { ...address, port: listener.port }, close: () => listener.stop(true) };
}

async function listenUnix(
  path: string,
  accept: (channel: Channel) => void,
  { background }: ListenOptions,
): Promise<Listener> {
  const existing = lstatSync(path, { throwIfNoEntry: false });
  if (existing) {
    await checkStale(path, existing.isSocket());
    unlinkSync(path);
  }
  // The socket is born private, so there is no moment at which another user could connect.
  const umask = process.umask(0o777 & ~PRIVATE_FILE);
  try {
    const listener = Bun.listen({ unix: path, allowHalfOpen: true, socket: SocketChannel.handlers(accept) });
    // A default ACL on the directory overrides the umask.
    chmodSync(path, PRIVATE_FILE);
    if (background) listener.unref();
    return { address: { kind: "unix", path }, close: () => listener.stop(true) };
  } finally {
    process.umask(umask);
  }
}

/** On a FUSE or network file system, for which this thread must not wait. */
async function listenRemote(
  path: string,
  accept: (channel: Channel) => void,
  { background }: ListenOptions,
): Promise<Listener> {
  const existing = await host.stat(path).catch(ignoreMissing);
  if (existing) {
    await checkStale(path, existing.kind === "socket");
    await host.remove(path);
  }
  const fd = await openRemoteSocket(path, "listen");
  // Bun takes a listening descriptor, though its types do not say so.
  const listener = Bun.listen({ fd, allowHalfOpen: true, socket: SocketChannel.handlers(accept) } as never);
  if (background) listener.unref();
  let removal: Promise<void> | undefined;
  const close = (): void => {
    listener.stop(true);
    removal ??= uninterruptibly(() => host.remove(path)).catch(() => {});
  };
  return { address: { kind: "unix", path }, close, removed: async () => removal };
}

/** Only a socket that nobody listens on is replaced. */
async function checkStale(path: string, isSocket: boolean): Promise<void> {
  if (!isSocket) throw new FsError("EEXIST", "a file that is not a socket is in the way");
  const { isRefused } = await import("./dial.ts");
  if (!(await isRefused(path))) throw new FsError("EADDRINUSE", "a server is already listening there");
}
