/** The listening side of TLS. */
import { createPrivateKey, X509Certificate } from "node:crypto";
import { once } from "node:events";
import type { AddressInfo, Socket } from "node:net";
import { createServer } from "node:tls";
import { FsError } from "../../fs/error.ts";
import { type Channel, KEEP_ALIVE_MS, streamChannel } from "./channel.ts";

/** Each in PEM. */
export interface TlsIdentity {
  readonly cert: string | Buffer;
  readonly key: string | Buffer;
  /** If given, only clients with a certificate that it signed get through. */
  readonly clientCa?: string | Buffer | undefined;
}

const HANDSHAKE_MS = 30_000;
/** The server's own limit does not see those that are still shaking hands. */
const MOST_SOCKETS = 2048;

export async function listenTls(
  host: string,
  port: number,
  identity: TlsIdentity,
  accept: (channel: Channel) => void,
): Promise<{ port: number; close(): void }> {
  const { cert, key, clientCa: ca } = checkIdentity(identity);
  const verifies = ca !== undefined;
  const server = createServer(
    {
      cert,
      key,
      ca,
      requestCert: verifies,
      rejectUnauthorized: verifies,
      handshakeTimeout: HANDSHAKE_MS,
      noDelay: true,
    },
    (socket) => (verifies && !socket.authorized ? socket.destroy() : accept(streamChannel(socket, socket))),
  );
  const sockets = new Set<Socket>();
  server.maxConnections = MOST_SOCKETS;
  server.on("connection", (socket: Socket) => {
    socket.setKeepAlive(true, KEEP_ALIVE_MS);
    sockets.add(socket.once("close", () => sockets.delete(socket)));
  });
  server.on("tlsClientError", (_, socket) => socket.destroy());
  await once(server.listen(port, host), "listening");
  const close = (): void => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { port: (server.address() as AddressInfo).port, close };
}

/** The runtime would start with these faults, and then fail every client without a word. */
function checkIdentity(identity: TlsIdentity): TlsIdentity {
  const { cert, key, clientCa } = identity;
  const certificate = parsed("the certificate", () => new X509Certificate(cert));
  if (!certificate.checkPrivateKey(parsed("the certificate's key", () => createPrivateKey(key)))) {
    throw new FsError("EINVAL", "the certificate does not belong to its key");
  }
  if (clientCa !== undefined) parsed("the client authority", () => new X509Certificate(clientCa));
  return identity;
}

function parsed<T>(what: string, parse: () => T): T {
  try {
    return parse();
  } catch {
    throw new FsError("EINVAL", `${what} is not valid, unencrypted PEM`);
  }
}
