/** The operations on a file's attributes. */
import { FsError, hasCode } from "../../fs/error.ts";
import { PERMISSION_BITS } from "../../fs/mode.ts";
import type { Changes, Handle, Stat } from "../../fs/tree.ts";
import { checkAccess } from "../access.ts";
import type { Connection } from "./connection.ts";
import { putAttributes } from "./encode.ts";
import type { Request } from "./message.ts";
import type { Node } from "./nodes.ts";
import { AccessIn, Fattr, SetattrIn, StatfsOut } from "./protocol.ts";

const LONGEST_NAME = 255;

/** An open file answers through its handle, whatever has become of its name, unless it is closed meanwhile. */
export async function statNode(connection: Connection, node: Node): Promise<Stat> {
  const open = node.opens[0];
  if (open) {
    try {
      return await open.handle.stat();
    } catch (error) {
      if (node.opens.includes(open)) throw error;
      return statNode(connection, node);
    }
  }
  if (!node.hasName) throw new FsError("ESTALE");
  const stat = await connection.tree.stat(node.path);
  if (!node.canBe(stat)) throw new FsError("ESTALE");
  return stat;
}

/** Whether an open node's name has been removed, or has come to mean another file. */
export async function hasLostName({ tree }: Connection, node: Node): Promise<boolean> {
  try {
    return !node.canBe(await tree.stat(node.path));
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return true;
    throw error;
  }
}

export async function getattr(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  return putAttributes(connection, request, node, await statNode(connection, node));
}

function changesOf(request: Request): Changes {
  const valid = request.u32(SetattrIn.valid);
  const changes: Changes = {};
  if (valid & Fattr.mode) changes.mode = request.u32(SetattrIn.mode) & PERMISSION_BITS;
  if (valid & Fattr.uid) changes.uid = request.u32(SetattrIn.uid);
  if (valid & Fattr.gid) changes.gid = request.u32(SetattrIn.gid);
  if (valid & Fattr.size) changes.size = request.u64(SetattrIn.size);
  if (valid & Fattr.atime) {
    changes.atime = valid & Fattr.atimeNow ? "now" : request.time(SetattrIn.atime, SetattrIn.atimensec);
  }
  if (valid & Fattr.mtime) {
    changes.mtime = valid & Fattr.mtimeNow ? "now" : request.time(SetattrIn.mtime, SetattrIn.mtimensec);
  }
  return changes;
}

/** Only ftruncate names its handle. For fchmod and the rest, the path will do while it leads to the file. */
async function handleToChange(
  connection: Connection,
  request: Request,
  node: Node,
): Promise<Handle | undefined> {
  if (request.u32(SetattrIn.valid) & Fattr.fh && node.kind === "file") {
    return connection.files.get(request.u64(SetattrIn.fh)).handle;
  }
  if (node.opens.length === 0 || !(await hasLostName(connection, node))) return undefined;
  // Without a handle, a new size is truncate(2), which means the file that has the name now.
  if (request.u32(SetattrIn.valid) & Fattr.size && node.hasName) throw new FsError("ESTALE");
  return (node.opens.find(({ access }) => access.write) ?? node.opens[0])?.handle;
}

export async function setattr(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const changes = changesOf(request);
  const handle = await handleToChange(connection, request, node);
  if (handle) await handle.setattr(changes);
  else await connection.tree.setattr(node.path, changes);
  connection.cache.expireAliases(node);
  return putAttributes(connection, request, node, await statNode(connection, node));
}

export async function access(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const stat = await statNode(connection, node);
  await checkAccess(connection.tree, () => node.path, stat, request.u32(AccessIn.mask));
  return 0;
}

export async function statfs(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const nameless = node.opens.length > 0 && (await hasLostName(connection, node));
  const usage = await connection.tree.statfs(nameless ? "/" : node.path);
  const { reply } = request;
  reply.clear(0, StatfsOut.length);
  reply.u64(StatfsOut.blocks, usage.blocks);
  reply.u64(StatfsOut.bfree, usage.freeBlocks);
  reply.u64(StatfsOut.bavail, usage.availableBlocks);
  reply.u64(StatfsOut.files, usage.files);
  reply.u64(StatfsOut.ffree, usage.freeFiles);
  reply.u32(StatfsOut.bsize, usage.blockSize);
  reply.u32(StatfsOut.frsize, usage.blockSize);
  reply.u32(StatfsOut.namelen, LONGEST_NAME);
  return StatfsOut.length;
}
