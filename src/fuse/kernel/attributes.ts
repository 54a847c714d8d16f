/** The operations on a file's attributes. */

import { withOwnRights } from "../../fs/async/caller.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { ignoreRefusal } from "../../fs/io/copy.ts";
import { closing } from "../../fs/io/files.ts";
import { PERMISSION_BITS, SET_GROUP_ID, SET_USER_ID } from "../../fs/mode.ts";
import { now, requestedTime } from "../../fs/time.ts";
import type { Changes, Handle, Stat } from "../../fs/tree.ts";
import { checkAccess } from "../access.ts";
import { checkAccessCall, looksMoreOpen, mayMislead } from "./access-calls.ts";
import type { Connection } from "./connection.ts";
import { type Attributes, putAttributes } from "./encode.ts";
import { checkAllNames, hasLostName, isReadOnly, statNode } from "./lookup.ts";
import type { Request } from "./message.ts";
import { Directory, type Node } from "./node.ts";
import { AccessIn, Fattr, SetattrIn, StatfsOut } from "./protocol.ts";

const LONGEST_NAME = 255;
const GROUP_EXECUTE = 0o010;

/** A program's first look at a directory starts the watch on it. */
function watchAndStat(connection: Connection, request: Request, node: Node): Promise<Stat> {
  return node instanceof Directory && connection.watches.wants(node)
    ? connection.watch(node, request).then(() => statNode(connection, node))
    : statNode(connection, node);
}

/** What to answer a GETATTR or a STATX with. */
export async function attributesFor(
  connection: Connection,
  request: Request,
  node: Node,
): Promise<Attributes> {
  const held = node.withheld && node.withheld.until > performance.now() ? node.withheld.stat : undefined;
  const stat = held ?? (await watchAndStat(connection, request, node));
  if (!mayMislead(connection, node, stat)) return { stat, isWithheld: held !== undefined };
  await checkAccessCall(connection, request, node, stat);
  const isWithheld =
    held !== undefined || looksMoreOpen(connection, stat) || (await isReadOnly(connection.tree, node.path));
  return { stat, isWithheld };
}

export async function getattr(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  return putAttributes(connection, request, node, await attributesFor(connection, request, node));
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

/** Only ftruncate names its handle. For fchmod and the rest, any will do that can make the change. */
async function handleToChange(
  connection: Connection,
  request: Request,
  node: Node,
): Promise<Handle | undefined> {
  const valid = request.u32(SetattrIn.valid);
  if (valid & Fattr.fh && node.kind === "file") return connection.files.get(request.u64(SetattrIn.fh)).handle;
  const writer = node.opens.find(({ access }) => access.write);
  if (writer && !(valid & Fattr.size)) return writer.handle;
  if (node.opens.length === 0 || !(await hasLostName(connection, node))) return undefined;
  // Without a handle, a new size is truncate(2), which means the file that has the name now.
  if (valid & Fattr.size && node.hasName) throw new FsError("ESTALE");
  return valid & Fattr.size ? writer?.handle : node.opens[0]?.handle;
}

/** The bits that a write takes from a file, unless the writer is privileged. */
export const setIdBitsOf = (mode: number): number =>
  mode & (mode & GROUP_EXECUTE ? SET_USER_ID | SET_GROUP_ID : SET_USER_ID);

/** If frg may not change the mode, it is not privileged either, and its write drops the bits by itself. */
export async function dropSetId(
  connection: Connection,
  node: Node,
  handle: Handle | undefined,
): Promise<void> {
  const { mode } = await statNode(connection, node);
  if (setIdBitsOf(mode) === 0) return;
  const changes = { mode: mode & ~setIdBitsOf(mode) };
  const change = (): Promise<void> =>
    handle ? handle.setattr(changes) : connection.tree.setattr(node.path, changes);
  await withOwnRights(change).catch(() => {});
  node.mode = changes.mode;
  connection.cache.expire(node);
}

function withChanges(stat: Stat, changes: Changes): Stat {
  const ctime = now();
  const atime = requestedTime(changes.atime, ctime) ?? stat.atime;
  const mtime = requestedTime(changes.mtime, ctime) ?? stat.mtime;
  return { ...stat, ...changes, atime, mtime, ctime };
}

/** A removed file that is open only for reading can still be truncated, through /proc. */
async function changeWithoutHandle({ tree }: Connection, node: Node, changes: Changes): Promise<void> {
  if (node.hasName || node.opens.length === 0) return tree.setattr(node.path, changes);
  await closing(await node.reopenRemoved({ write: true }), (handle) => handle.setattr(changes));
}

/** A chown(2) that names nobody still moves the ctime. A tree is told that the group is to be what it is. */
async function markChanged(connection: Connection, node: Node, handle: Handle | undefined): Promise<void> {
  const changes = { gid: (await statNode(connection, node)).gid };
  await (handle ? handle.setattr(changes) : changeWithoutHandle(connection, node, changes));
}

export async function setattr(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const changes = changesOf(request);
  if (node.removedStat?.links === 0)
    return putAttributes(connection, request, node, { stat: withChanges(node.removedStat, changes) });
  const isEmpty = Object.keys(changes).length === 0;
  let handle = await handleToChange(connection, request, node);
  // The kernel repeats a call after ESTALE only if it was made by name, which fchmod(2) is not.
  const mayRepeat = node.opens.length === 0 || changes.size !== undefined;
  if (!handle && node.otherNames && mayRepeat) await checkAllNames(connection, node);
  try {
    await (handle ? handle.setattr(changes) : changeWithoutHandle(connection, node, changes));
  } catch (error) {
    // The handle was another program's, which has just closed it.
    if (!hasCode(error, "EBADF") || node.opens.some((file) => file.handle === handle) || !handle) throw error;
    handle = undefined;
    await connection.tree.setattr(node.path, changes);
  }
  if (isEmpty) await markChanged(connection, node, handle).catch(ignoreRefusal);
  // Before a write to a set-id file, the kernel asks for a change of nothing.
  const dropsSetId = isEmpty || request.u32(SetattrIn.valid) & Fattr.killSuidgid;
  if (dropsSetId && node.kind === "file" && setIdBitsOf(node.mode)) await dropSetId(connection, node, handle);
  connection.expireTwins(node);
  if (node instanceof Directory && changes.mode !== undefined) connection.noteMode(node, changes.mode);
  return putAttributes(connection, request, node, { stat: await statNode(connection, node) });
}

export async function access(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const stat = await statNode(connection, node);
  await checkAccess(connection.tree, () => node.path, stat, request.u32(AccessIn.mask));
  return 0;
}

export async function statfs(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const nameless = !node.hasName || (node.opens.length > 0 && (await hasLostName(connection, node)));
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
