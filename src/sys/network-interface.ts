/** What it takes to bring up the loopback interface of a new network namespace. */

export const AF_INET = 2;
export const AF_VSOCK = 40;
export const SOCK_DGRAM = 2;
export const SIOCSIFFLAGS = 0x8914;

const IFREQ = { name: 0, flags: 16, size: 40 };
const IFF_UP = 1;

/** A struct ifreq for SIOCSIFFLAGS. */
export function loopbackUp(): Buffer {
  const request = Buffer.alloc(IFREQ.size);
  request.write("lo", IFREQ.name);
  request.writeUInt16LE(IFF_UP, IFREQ.flags);
  return request;
}
