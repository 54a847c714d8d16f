/** Reaching a server. No channel made here keeps the process alive: a pending request does that. */
import { connect, isIP, type Socket } from "node:net";
import { currentSignal, interruptibly } from "../../fs/async/interrupt.ts";
import { unlessInterrupted } from "../../fs/async/race.ts";
import { toBytes } from "../../fs/bytes.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import type { Address, NetworkAddress, SocketAddress } from "./address.ts";
import { type Channel, streamChannel } from "./channel.ts";
import type { ServerProgramOptions } from "./program.ts";

/** Files are named by their host paths and read at each dial, so options hold no secret. */
export interface DialOptions extends ServerProgramOptions {
  /** Who may have signed the server's certificate, in place of the system's authorities. */
  readonly caFile?: string | undefined;
  /** This client's certificate, and its private key if that is in another file. */
  readonly certFile?: string | undefined;
  readonly certKeyFile?: string | undefined;
  /** A faster socket than the portable one, for `unix!` and `tcp!`. It must not keep the process alive. */
  readonly connect?: ((address: SocketAddress) => Promise<Channel>) | undefined;
}

/** Gives up when `signal` aborts. */
export async function dial(address: Address, options: DialOptions, signal: AbortSignal): Promise<Channel> {
  if (address.kind === "exec") return new (await import("./program.ts")).ProgramChannel(address, options);
  const remote = address.kind === "unix" && (await dialIfRemote(address.path, signal));
  if (remote) return remote;
  const fast =
    address.kind !== "tls" && options.connect && (await unlessFailed(options.connect(address), signal));
  if (fast) return fast;
  if (address.kind === "unix") return established(connect({ path: address.path }), "connect", signal);
  const { host, port } = address;
  if (address.kind === "tcp") return established(connect({ host, port, noDelay: true }), "connect", signal);
  return established(await connectTls(address, options), "secureConnect", signal);
}

/** To connect is a call on the socket's file system. Node, which loads this file too, has no helper process to make it. */
async function dialIfRemote(path: string, signal: AbortSignal): Promise<Channel | undefined> {
  if (typeof Bun === "undefined") return undefined;
  const { isRemote, openRemoteSocket } = await import("../../fs/host/index.ts");
  if (!isRemote(path)) return undefined;
  const fd = await interruptibly({ signal }, () => openRemoteSocket(path, "connect"));
  const socket = connect({ fd } as never).unref();
  return streamChannel(socket, socket);
}

/** Whether the Unix socket at `path` has lost its listener. */
export async function isRefused(path: string): Promise<boolean> {
  try {
    (await dial({ kind: "unix", path }, {}, currentSignal() ?? new AbortController().signal)).close();
    return false;
  } catch (error) {
    return hasCode(error, "ECONNREFUSED");
  }
}

export async function readHostFile(path: string): Promise<Buffer> {
  const { readFile } = await import("node:fs/promises");
  return readFile(toBytes(path)).catch((error: unknown) => {
    throw FsError.from(error).at(path);
  });
}

async function connectTls({ host, port }: NetworkAddress, options: DialOptions): Promise<Socket> {
  const files = [options.caFile, options.certFile, options.certKeyFile ?? options.certFile];
  const [ca, cert, key] = await Promise.all(
    files.map((path) => (path === undefined ? undefined : readHostFile(path))),
  );
  const tls = await import("node:tls");
  const servername = isIP(host) ? undefined : host;
  // Stated outright, so that no environment variable can turn verification off.
  return tls.connect({ host, port, servername, ca, cert, key, rejectUnauthorized: true }).setNoDelay();
}

/** A failure is left for the portable socket to meet again, since that one can tell the cause. */
async function unlessFailed(connecting: Promise<Channel>, signal: AbortSignal): Promise<Channel | undefined> {
  try {
    return await unlessInterrupted(connecting, signal);
  } catch {
    connecting.then((late) => late.close()).catch(() => {});
    return undefined;
  }
}

function established(socket: Socket, event: string, signal: AbortSignal): Promise<Channel> {
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      socket.destroy();
      reject(explain(error));
    };
    const giveUp = (): void => fail(signal.reason);
    if (signal.aborted) giveUp();
    signal.addEventListener("abort", giveUp);
    socket.once("error", fail);
    socket.once(event, () => {
      signal.removeEventListener("abort", giveUp);
      resolve(streamChannel(socket.unref(), socket));
    });
  });
}

function explain(error: unknown): FsError {
  const { code = "", message } = error as NodeJS.ErrnoException;
  if (code === "ENOTFOUND" || code.startsWith("EAI_")) return new FsError("EHOSTUNREACH", "no such host");
  if (code === "ECONNRESET" && message.includes("TLS")) {
    return new FsError(code, "the server hung up instead of starting TLS");
  }
  if (/CERT|SIGNATURE/.test(code)) {
    return new FsError("EACCES", `the server's certificate is not trusted: ${message}`);
  }
  return FsError.from(error);
}
