/**
 * The library's 9P server. This folder wraps frg's own classes in the few functions that
 * src/index.ts exports. What is exported here is a promise to users, so the wrappers take and give
 * only types of their own, and the classes behind them stay free to change.
 */
import { FsError } from "../fs/error.ts";
import type { Tree } from "../fs/tree.ts";
import type { Counters } from "../ninep/counters.ts";
import { keyOf } from "../ninep/key.ts";
import { Server } from "../ninep/server/server.ts";
import { formatAddress, parseSocketAddress } from "../ninep/transport/address.ts";
import { listen } from "../ninep/transport/listen.ts";
import type { TlsIdentity } from "../ninep/transport/tls.ts";

export interface ServeOptions {
  /** The contents of a key file. Clients must prove that they have the same. */
  readonly key?: string | Uint8Array | undefined;
  /** Admit whoever can reach a TCP or TLS address. */
  readonly noAuth?: boolean | undefined;
  readonly tls?: TlsIdentity | undefined;
  /** Gets a line for each message. */
  readonly trace?: ((line: string) => void) | undefined;
}

export interface Service {
  /** With the real port, if 0 was asked for. `connect` and `mount` take it. */
  readonly address: string;
  readonly counters: Readonly<Counters>;
  /** Stops listening, and hangs up on the clients. */
  close(): void;
}

/** Serves `tree` at `unix!PATH`, `tcp!HOST!PORT` or `tls!HOST!PORT`, in all three dialects. */
export async function serve(
  tree: Tree,
  at: string,
  { key, noAuth, tls, trace }: ServeOptions = {},
): Promise<Service> {
  const address = parseSocketAddress(at);
  if (!address) throw new FsError("EINVAL", "an address is unix!PATH, tcp!HOST!PORT or tls!HOST!PORT", at);
  if (tls && address.kind !== "tls") throw new FsError("EINVAL", "the tls option needs a TLS address", at);
  if (address.kind !== "unix" && key === undefined && tls?.clientCa === undefined && !noAuth) {
    throw new FsError("EINVAL", "a network address needs the key, tls.clientCa or noAuth option", at);
  }
  const server = new Server(tree, { key: key === undefined ? undefined : keyOf(key), trace });
  const { address: bound, close } = await listen(server, address, { tls });
  return { address: formatAddress(bound), counters: server.counters, close };
}
