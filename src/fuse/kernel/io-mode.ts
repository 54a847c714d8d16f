/**
 * The way that an open file's data takes: through the kernel's pages, which mmap needs; directly
 * to us; or by passthrough, from the kernel to the host's file without us. The kernel demands that
 * all who have an inode open use passthrough or none does, so the first to open it decides.
 */
import { constants } from "node:fs";
import { errnoOf } from "../../fs/error.ts";
import type { Handle, Stat } from "../../fs/tree.ts";
import { isOpenForWriting } from "../../sys/fuse.ts";
import { errno } from "../../sys/libc.ts";
import { MAX_PRELOAD } from "./cache.ts";
import type { Connection } from "./connection.ts";
import type { Node, OpenFile } from "./node.ts";
import { Fopen, Ioctl } from "./protocol.ts";

/** A file changed more lately than this could change again and keep its timestamps. */
const SETTLED_MS = 2000;
const NANOSECONDS_IN_MS = 1e6;

/** The host's descriptor from which a handle's bytes can be read at this moment. */
export const hostSource = (handle: Handle): number | undefined => handle.fd ?? handle.readFd;

/** Files in /proc and /sys, and synthetic ones, make their contents up whatever their size says. */
const hasStorage = (stat: Stat): boolean => stat.blocks > 0;

/** For a small file, one copy now is cheaper than passthrough, or than the reads that would follow. */
const isWorthPreloading = ({ access, node }: OpenFile, stat: Stat): boolean =>
  !access.write && !node.mayBeMapped && hasStorage(stat) && stat.size <= MAX_PRELOAD;

function startPassthrough({ device, features }: Connection, file: OpenFile, stat: Stat): void {
  const { node, handle, access } = file;
  if (!features.passthrough || isWorthPreloading(file, stat) || handle.fd === undefined) return;
  if (!hasStorage(stat) && !(access.write && stat.size === 0)) return;
  const id = device.ioctl(Ioctl.backingOpen, Int32Array.of(handle.fd, 0, 0, 0));
  if (id > 0) node.backingId = id;
  else if (errno() === errnoOf("EPERM")) features.passthrough = false;
}

/**
 * Whether the kernel's pages are right for this open, or could be made so. A write through a shared
 * mapping of the host's file need not change its times, and is not announced. So a small file is
 * copied in at every open, and a large one keeps its pages only while nobody has it open to write.
 */
function preparePages({ cache }: Connection, file: OpenFile, stat: Stat): boolean {
  const { node, handle } = file;
  const fd = hostSource(handle);
  if (fd !== undefined && isWorthPreloading(file, stat) && cache.preload(node, fd)) return true;
  const mayChangeUnseen = fd !== undefined && isOpenForWriting(fd);
  const wereCurrent = node.pagesCurrent && !mayChangeUnseen;
  node.pagesCurrent =
    !mayChangeUnseen && hasStorage(stat) && Date.now() - node.changedAt / NANOSECONDS_IN_MS > SETTLED_MS;
  return wereCurrent;
}

function dataFlags(connection: Connection, file: OpenFile, stat: Stat, flags: number): number {
  const { node, access } = file;
  const appends = (flags & constants.O_APPEND) !== 0;
  const alone = node.opens.length === 0;
  // By passthrough, a file would keep O_APPEND or O_DIRECT after fcntl(2) has cleared it.
  const mayClearFlag = appends || (flags & constants.O_DIRECT) !== 0;
  if (alone && !mayClearFlag) startPassthrough(connection, file, stat);
  if (node.backingId !== 0) {
    if (access.read && access.write && !node.mayBeMapped) {
      node.mayBeMapped = true;
      connection.cache.expire(node);
    }
    return Fopen.passthrough | (mayClearFlag ? Fopen.directIo : 0);
  }
  // Through its pages the kernel would read nothing from a synthetic file of size 0.
  if (!access.write && stat.size === 0) return Fopen.directIo;
  // And it would split an append at a page's end, where another writer's could get in between,
  // and cut or pad a read to the size that it believes the file to have.
  const isDirect = appends || (!access.read && alone) || node.risksWrongSize(stat);
  if (isDirect && connection.features.coherentDirectIo) return Fopen.directIo;
  return preparePages(connection, file, stat) ? Fopen.keepCache : 0;
}

/**
 * The reply's flags for `file`, which is not yet among its node's opens. `flags` are open(2)'s. May set the node's `backingId`.
 * A FLUSH makes each close(2) wait for us, so it is asked for only where locks are likely, which a
 * close must release. A writer's FLUSH also tells the file's other nodes of its writes.
 */
export function chooseIoMode(connection: Connection, file: OpenFile, stat: Stat, flags: number): number {
  const { access, node } = file;
  const flushes =
    access.write || connection.locks.of(node) !== undefined || node.opens.some((other) => other.access.write);
  return dataFlags(connection, file, stat, flags) | (flushes ? 0 : Fopen.noFlush);
}

/** For a node that nobody has open any more. */
export function endPassthrough({ device }: Connection, node: Node): void {
  if (node.backingId === 0) return;
  device.ioctl(Ioctl.backingClose, Int32Array.of(node.backingId));
  node.backingId = 0;
}
