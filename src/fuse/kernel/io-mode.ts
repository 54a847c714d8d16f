/**
 * The way that an open file's data takes: through the kernel's pages, which mmap needs; directly
 * to us; or by passthrough, from the kernel to the host's file without us. The kernel demands that
 * all who have an inode open use passthrough or none does, so the first to open it decides.
 */
import { errnoOf } from "../../fs/error.ts";
import type { Stat } from "../../fs/tree.ts";
import { errno } from "../../sys/libc.ts";
import { MAX_PRELOAD } from "./cache.ts";
import type { Connection } from "./connection.ts";
import type { Node, OpenFile } from "./nodes.ts";
import { Fopen, Ioctl } from "./protocol.ts";

/** A file changed more lately than this could change again and keep its timestamps. */
const SETTLED_MS = 2000;
const NANOSECONDS_IN_MS = 1e6;

/** Files in /proc and /sys, and synthetic ones, make their contents up whatever their size says. */
const hasStorage = (stat: Stat): boolean => stat.blocks > 0;

/** For a small file, one copy now is cheaper than passthrough, or than the reads that would follow. */
const isWorthPreloading = ({ access, node }: OpenFile, stat: Stat): boolean =>
  !access.write && !node.mayBeMapped && hasStorage(stat) && stat.size <= MAX_PRELOAD;

function startPassthrough(connection: Connection, file: OpenFile, stat: Stat): void {
  const { node, handle, access } = file;
  if (!connection.passthrough || handle.fd === undefined || isWorthPreloading(file, stat)) return;
  if (!hasStorage(stat) && !(access.write && stat.size === 0)) return;
  const id = connection.device.ioctl(Ioctl.backingOpen, Int32Array.of(handle.fd, 0, 0, 0));
  if (id > 0) node.backingId = id;
  else if (errno() === errnoOf("EPERM")) connection.passthrough = false;
}

/** Whether the kernel's pages are right for this open, or could be made so. */
function preparePages({ cache }: Connection, file: OpenFile, stat: Stat): boolean {
  const { node, handle } = file;
  if (node.pagesCurrent) return true;
  node.pagesCurrent = hasStorage(stat) && Date.now() - node.changedAt / NANOSECONDS_IN_MS > SETTLED_MS;
  return handle.fd !== undefined && isWorthPreloading(file, stat) && cache.preload(node, handle.fd);
}

function dataFlags(connection: Connection, file: OpenFile, stat: Stat): number {
  const { node, access } = file;
  const alone = node.opens.length === 0;
  if (alone) startPassthrough(connection, file, stat);
  if (node.backingId !== 0) {
    if (access.read && access.write) node.mayBeMapped = true;
    return Fopen.passthrough;
  }
  // Through its pages the kernel would read nothing from a synthetic file of size 0.
  if (!access.write && stat.size === 0) return Fopen.directIo;
  if (!access.read && alone && connection.coherentDirectIo) return Fopen.directIo;
  return preparePages(connection, file, stat) ? Fopen.keepCache : 0;
}

/** The open flags for `file`, which is not yet among its node's opens. May set the node's `backingId`. */
export function chooseIoMode(connection: Connection, file: OpenFile, stat: Stat): number {
  const flushes = file.access.write && (stat.links > 1 || connection.cache.hasAliases(file.node));
  return dataFlags(connection, file, stat) | (flushes ? 0 : Fopen.noFlush);
}

/** For a node that nobody has open any more. */
export function endPassthrough({ device }: Connection, node: Node): void {
  if (node.backingId === 0) return;
  device.ioctl(Ioctl.backingClose, Int32Array.of(node.backingId));
  node.backingId = 0;
}
