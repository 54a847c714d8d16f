/** Tells the kernel about a file, and keeps account of what it has been told. */
import { unixMode } from "../../fs/mode.ts";
import type { Stat } from "../../fs/tree.ts";
import { mayMislead } from "./access-calls.ts";
import { LONG_SECONDS, leaseMs, SHORT_SECONDS } from "./cache.ts";
import type { Connection } from "./connection.ts";
import type { Reply, Request } from "./message.ts";
import { type Directory, isSpecial, type Node } from "./node.ts";
import { Attr, AttrOut, EntryOut } from "./protocol.ts";

/** Programs size their buffers by it, and each transfer costs a round trip. */
const PREFERRED_TRANSFER = 128 * 1024;

export const blockSizeOf = ({ size }: Stat): number => (size > PREFERRED_TRANSFER ? PREFERRED_TRANSFER : 0);

export const ownerOf = ({ options, self }: Connection, stat: Stat): Pick<Stat, "uid" | "gid"> =>
  options.singleUser ? self : stat;

function putAttr(connection: Connection, reply: Reply, at: number, stat: Stat): void {
  const { numbers } = connection;
  const owner = ownerOf(connection, stat);
  reply.u64(at + Attr.ino, numbers.of(stat.id));
  reply.u64(at + Attr.size, stat.size);
  reply.u64(at + Attr.blocks, stat.blocks);
  reply.time(at + Attr.atime, at + Attr.atimensec, stat.atime);
  reply.time(at + Attr.mtime, at + Attr.mtimensec, stat.mtime);
  reply.time(at + Attr.ctime, at + Attr.ctimensec, stat.ctime);
  reply.u32(at + Attr.mode, unixMode(stat));
  reply.u32(at + Attr.nlink, stat.links);
  reply.u32(at + Attr.uid, owner.uid);
  reply.u32(at + Attr.gid, owner.gid);
  reply.u32(at + Attr.rdev, stat.rdev);
  reply.u32(at + Attr.blksize, blockSizeOf(stat));
  reply.u32(at + Attr.flags, 0);
}

/** Writes a whole fuse_attr_out that the kernel must not keep, and returns its length. */
export function putUnleasedAttributes(connection: Connection, reply: Reply, stat: Stat): number {
  reply.clear(0, AttrOut.attr);
  putAttr(connection, reply, AttrOut.attr, stat);
  return AttrOut.length;
}

/** The same for a fuse_entry_out at `at`. */
export function putUnleasedEntry(
  connection: Connection,
  reply: Reply,
  at: number,
  node: Node,
  stat: Stat,
): number {
  connection.nodes.countLookup(node);
  reply.clear(at, EntryOut.attr);
  reply.u64(at + EntryOut.nodeid, node.id);
  putAttr(connection, reply, at + EntryOut.attr, stat);
  return EntryOut.length;
}

/** Replaces the inode number at `at`, and returns true, if the mount shows another. */
function putShownNumber(
  { numbers, options }: Connection,
  reply: Reply,
  at: number,
  node: Node,
  stat: Stat,
): boolean {
  const number =
    node.kind === "directory" || node.isDisplaced ? undefined : options.shownNumber?.(node.path, stat);
  if (number !== undefined) reply.u64(at, numbers.of(number));
  return number !== undefined;
}

/** The seconds for the kernel. A short lease that it must not have is kept here, or each use would wait for a server. */
function grant(node: Node, stat: Stat, seconds: number, isWithheld: boolean): number {
  if (!isWithheld || seconds !== SHORT_SECONDS) node.withheld &&= undefined;
  else if (node.withheld?.stat !== stat) node.withheld = { stat, until: performance.now() + seconds * 1000 };
  return isWithheld ? 0 : seconds;
}

/** Attributes for a reply. Without `isWithheld`, the kernel may keep them for as long as they are true. */
export interface Attributes {
  readonly stat: Stat;
  readonly isWithheld?: boolean;
}

/** Completes a fuse_attr_out or a fuse_statx_out, whose inode number is at `numberAt`. */
export function leaseAttributes(
  connection: Connection,
  request: Request,
  numberAt: number,
  node: Node,
  { stat, isWithheld = false }: Attributes,
): void {
  const { cache, nodes } = connection;
  nodes.observe(node, stat);
  if (putShownNumber(connection, request.reply, numberAt, node, stat)) return;
  const parent = node.isDisplaced ? undefined : node.parent;
  const seconds = cache.leaseAttributes(node, parent, request, performance.now());
  request.reply.u64(AttrOut.attrValid, grant(node, stat, seconds, isWithheld));
}

export function putAttributes(
  connection: Connection,
  request: Request,
  node: Node,
  attributes: Attributes,
): number {
  const length = putUnleasedAttributes(connection, request.reply, attributes.stat);
  leaseAttributes(connection, request, AttrOut.attr + Attr.ino, node, attributes);
  return length;
}

/** For a node that has just been found in `parent`. */
export function putEntry(
  connection: Connection,
  request: Request,
  at: number,
  parent: Directory,
  node: Node,
  stat: Stat,
): number {
  const { cache, dentries, nodes } = connection;
  const { reply } = request;
  const now = performance.now();
  nodes.observe(node, stat);
  const length = putUnleasedEntry(connection, reply, at, node, stat);
  const seconds = cache.leaseName(parent, request);
  const isCovered = seconds === LONG_SECONDS;
  node.namedUntil = Math.max(node.namedUntil, now + leaseMs(seconds));
  if (!isCovered) dentries.noteUncovered(parent, now + leaseMs(seconds));
  // The kernel opens a special file without asking us, so we could not tell it that the name is stale.
  if (isCovered || !isSpecial(stat.kind)) reply.u64(at + EntryOut.entryValid, seconds);
  if (putShownNumber(connection, reply, at + EntryOut.attr + Attr.ino, node, stat)) return length;
  const lease = cache.leaseAttributes(node, parent, request, now);
  reply.u64(
    at + EntryOut.attrValid,
    grant(node, stat, lease, !request.isChange && mayMislead(connection, node, stat)),
  );
  return length;
}
