/** Plan 9's dial strings: `unix!PATH`, `tcp!HOST!PORT` and `tls!HOST!PORT`. */
import { FsError } from "../../fs/error.ts";

export interface UnixAddress {
  readonly kind: "unix";
  readonly path: string;
}

export interface NetworkAddress {
  readonly kind: "tcp" | "tls";
  readonly host: string;
  readonly port: number;
}

/** A program that speaks 9P on its standard input and output. */
export interface ProgramAddress {
  readonly kind: "exec";
  readonly argv: readonly [string, ...string[]];
  /** As the user wrote it. */
  readonly text: string;
  /** For ssh, the machine on which it runs frg. */
  readonly remoteHost?: string | undefined;
}

export type SocketAddress = UnixAddress | NetworkAddress;
export type Address = SocketAddress | ProgramAddress;

export const DEFAULT_PORT = 564;
const LAST_PORT = 65535;

/** Undefined if `text` names no kind of socket, and an error if it names one badly. */
export function parseSocketAddress(text: string): SocketAddress | undefined {
  const [kind, ...parts] = text.split("!");
  if (parts.length === 0) return undefined;
  if (kind === "unix") {
    const path = parts.join("!");
    if (path === "") throw new FsError("EINVAL", "the socket's path is missing: write unix!PATH", text);
    return { kind, path };
  }
  if (kind !== "tcp" && kind !== "tls") return undefined;
  const [host, port = String(DEFAULT_PORT), ...extra] = parts;
  if (!host || extra.length > 0 || /^[^:]*:\d+$/.test(host)) {
    throw new FsError("EINVAL", `write the address as ${kind}!HOST!PORT`, text);
  }
  return { kind, host: unbracketed(host), port: parsePort(port, text) };
}

export function parsePort(port: string, address: string): number {
  if (/^\d+$/.test(port) && Number(port) <= LAST_PORT) return Number(port);
  throw new FsError("EINVAL", `the port must be a number up to ${LAST_PORT}`, address);
}

/** An IPv6 address may come in brackets. */
export const unbracketed = (host: string): string => host.replace(/^\[(.+)\]$/, "$1");

export function formatAddress(address: Address): string {
  if (address.kind === "exec") return address.text;
  return address.kind === "unix" ? `unix!${address.path}` : `${address.kind}!${address.host}!${address.port}`;
}
