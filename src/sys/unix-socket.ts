/** Linux's calls that make a Unix stream socket and give it a path. */
import { bindFunctions } from "./ffi.ts";

export const AF_UNIX = 1;
export const SOCK_STREAM = 1;
export const SOCK_CLOEXEC = 0x80000;

/** Of struct sockaddr_un, whose path follows two bytes for the family. */
const ADDRESS = { path: 2, length: 110 } as const;

export const sockets = bindFunctions({ bind: "i ipi", connect: "i ipi", listen: "i ii", socket: "i iii" });

/** Undefined if the path is too long. */
export function unixAddress(path: Uint8Array): Uint8Array | undefined {
  if (ADDRESS.path + path.length >= ADDRESS.length) return undefined;
  const address = Buffer.alloc(ADDRESS.length);
  address.writeUInt16LE(AF_UNIX);
  address.set(path, ADDRESS.path);
  return address;
}
