/** Tells the kernel about a file, and keeps account of what it has been told. */
import { unixMode } from "../../fs/mode.ts";
import type { Stat } from "../../fs/tree.ts";
import type { Connection, Owner } from "./connection.ts";
import type { Reply, Request } from "./message.ts";
import type { Node } from "./nodes.ts";
import { Attr, AttrOut, EntryOut } from "./protocol.ts";

/** Programs size their buffers by it, and each transfer costs a round trip. */
const PREFERRED_TRANSFER = 128 * 1024;

function putAttr(reply: Reply, at: number, stat: Stat, owner: Owner): void {
  reply.u64(at + Attr.ino, stat.id);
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
  reply.u32(at + Attr.blksize, stat.size > PREFERRED_TRANSFER ? PREFERRED_TRANSFER : 0);
  reply.u32(at + Attr.flags, 0);
}

/** Writes a whole fuse_attr_out, and returns its length. */
export function putAttributes(connection: Connection, request: Request, node: Node, stat: Stat): number {
  const { reply } = request;
  node.observe(stat);
  reply.clear(0, AttrOut.attr);
  reply.u64(AttrOut.attrValid, connection.cache.lease(node, request, performance.now()));
  putAttr(reply, AttrOut.attr, stat, connection.owner ?? stat);
  return AttrOut.length;
}

/** Writes a fuse_entry_out at `at`, for a node that has just come from `NodeTable.lookUp`. */
export function putEntry(connection: Connection, request: Request, at: number, node: Node, stat: Stat): void {
  const { reply } = request;
  node.observe(stat);
  node.namedAt = performance.now();
  if (node.parent) connection.dentries.note(node.parent, node.namedAt);
  const seconds = connection.cache.lease(node, request, node.namedAt);
  // The kernel opens a special file without asking us, so we could not tell it that the name is stale.
  const special = stat.kind !== "file" && stat.kind !== "directory" && stat.kind !== "symlink";
  reply.clear(at, EntryOut.attr);
  reply.u64(at + EntryOut.nodeid, node.id);
  reply.u64(at + EntryOut.entryValid, special ? 0 : seconds);
  reply.u64(at + EntryOut.attrValid, seconds);
  putAttr(reply, at + EntryOut.attr, stat, connection.owner ?? stat);
}
