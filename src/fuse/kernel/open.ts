/** The operations that open and close a file. */
import { constants } from "node:fs";
import { currentUser } from "../../fs/async/caller.ts";
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import type { Access, Handle, Stat } from "../../fs/tree.ts";
import { accessOf, staleIfMissing } from "../access.ts";
import { closeSpare } from "../appending.ts";
import { dropSetId, setIdBitsOf } from "./attributes.ts";
import type { Answer, Connection } from "./connection.ts";
import { putEntry, putUnleasedEntry } from "./encode.ts";
import { chooseIoMode, endPassthrough } from "./io-mode.ts";
import { checkAllNames, hasLostName } from "./lookup.ts";
import type { Request } from "./message.ts";
import { checkMadeForUser, modesOf } from "./names.ts";
import type { Node, OpenFile } from "./node.ts";
import { CreateIn, EntryOut, FlushIn, HandleIn, OpenFlag, OpenIn, OpenOut } from "./protocol.ts";

/** Registers `file`, writes its fuse_open_out at `at`, and returns where that ends. */
function putOpen(connection: Connection, request: Request, at: number, file: OpenFile, stat: Stat): number {
  const { reply } = request;
  const { node } = file;
  // The requests to open and to create both begin with the flags.
  reply.u32(at + OpenOut.openFlags, chooseIoMode(connection, file, stat, request.u32(OpenIn.flags)));
  reply.u32(at + OpenOut.backingId, node.backingId);
  reply.u64(at + OpenOut.fh, connection.files.add(file));
  node.opens = [...node.opens, file];
  return at + OpenOut.length;
}

/** Gives `keep` the handle's attributes, and closes the handle unless `keep` returns. */
async function adopt(connection: Connection, handle: Handle, keep: (stat: Stat) => number): Promise<number> {
  try {
    const stat = await handle.stat();
    if (connection.closed) throw new FsError("ENOTCONN");
    return keep(stat);
  } catch (error) {
    await uninterruptibly(() => handle.close()).catch(() => {});
    throw error;
  }
}

/** A file that has lost its name is still opened through /dev/fd, or by a call that overtook the removal. */
async function reopen(connection: Connection, request: Request, node: Node, access: Access): Promise<number> {
  const covers = ({ access: held }: OpenFile): boolean =>
    (held.read || !access.read) === true &&
    (!access.write || (held.write === true && held.append === access.append));
  const handle = node.opens.find(covers)?.handle;
  if (!handle && !node.hasName) {
    const file = { node, handle: await node.reopenRemoved(access), access };
    return adopt(connection, file.handle, (stat) => putOpen(connection, request, 0, file, stat));
  }
  // Until the kernel has dropped the name, the program may mean the name's new file.
  if (!handle || (access.write && connection.dentries.isRevoking(node))) throw new FsError("ESTALE");
  if (access.truncate) await handle.setattr({ size: 0 });
  const stat = await handle.stat();
  if (!node.opens.some((file) => file.handle === handle)) throw new FsError("ESTALE");
  return putOpen(connection, request, 0, { node, handle, access }, stat);
}

export async function open(connection: Connection, request: Request): Promise<number> {
  const { cache, nodes, tree, uncovered } = connection;
  const node = nodes.get(request.nodeid);
  const flags = request.u32(OpenIn.flags);
  let access = accessOf(flags);
  const isLastTry = connection.reopening.delete(request.pid);
  // Another program has looked the name up, so the kernel did not ask us. ESTALE makes it ask.
  if (!uncovered.isEmpty && node.names.some((name) => uncovered.isFreeFor(request, name, node.fileId)))
    throw new FsError("ESTALE");
  if (!node.hasName || (node.opens.length > 0 && node.isDisplaced))
    return reopen(connection, request, node, access);
  if (node.otherNames) await checkAllNames(connection, node);
  // We learn which file we have opened only afterwards, too late to spare another from truncation.
  if (access.truncate && node.opens.length > 0 && (await hasLostName(connection, node))) {
    throw new FsError("ESTALE");
  }
  const handle = await tree.open(node.path, access).catch((error: unknown) => {
    // An append-only file takes a reader that also writes only with a handle that appends.
    if (!hasCode(error, "EPERM") || access.append || !(flags & constants.O_APPEND))
      return staleIfMissing(error);
    access = { ...access, append: true };
    return tree.open(node.path, access);
  });
  const length = await adopt(connection, handle, (stat) => {
    if (!node.canBe(stat) || (!isLastTry && node.risksWrongSize(stat))) throw new FsError("ESTALE");
    if (node.backingId !== 0 && handle.fd === undefined) {
      // The kernel would go on using the host's file, behind this handle's back.
      for (const { parent, name } of node.names)
        if (parent.children.get(name) === node) nodes.displace(parent, name);
      nodes.pruneNames(node);
      throw new FsError("ESTALE");
    }
    if (nodes.observe(node, stat) || node.hasNewSize) cache.expire(node);
    node.hasNewSize &&= false;
    if (access.truncate) connection.expireTwins(node);
    return putOpen(connection, request, 0, { node, handle, access }, stat);
  });
  if (request.u32(OpenIn.openFlags) & OpenFlag.killSuidgid && setIdBitsOf(node.mode)) {
    await dropSetId(connection, node, handle).catch(() => {});
  }
  return length;
}

export async function create(connection: Connection, request: Request): Promise<number> {
  const { nodes, tree } = connection;
  const parent = nodes.directory(request.nodeid);
  const name = request.text(CreateIn.length);
  const flags = request.u32(CreateIn.flags);
  const { mode, unmaskedMode } = modesOf(request, CreateIn);
  const access = accessOf(flags);
  connection.reopening.delete(request.pid);
  const handle = await connection.uncovered
    .creating(request, { parent, name }, () =>
      tree.create(parent.pathOf(name), mode, { ...access, unmaskedMode }),
    )
    .catch((error: unknown) => {
      // Someone has made it since the kernel looked, so let it look again.
      throw hasCode(error, "EEXIST") && !(flags & constants.O_EXCL) ? new FsError("ESTALE") : error;
    });
  if (currentUser()) {
    await checkMadeForUser(connection, parent.pathOf(name)).catch(async (error: unknown) => {
      await handle.close();
      throw error;
    });
  }
  return adopt(connection, handle, (stat) => {
    const node = nodes.create("file");
    node.creator = request.pid;
    nodes.addName(node, parent, name);
    putEntry(connection, request, 0, parent, node, stat);
    return putOpen(connection, request, EntryOut.length, { node, handle, access }, stat);
  });
}

export async function tmpfile(connection: Connection, request: Request): Promise<Answer> {
  const { nodes, tree } = connection;
  const { mode, unmaskedMode } = modesOf(request, CreateIn);
  const access = accessOf(request.u32(CreateIn.flags));
  const handle = await tree.createUnnamed?.(nodes.get(request.nodeid).path, mode, {
    ...access,
    unmaskedMode,
  });
  if (!handle) return "ENOTSUP";
  return adopt(connection, handle, (stat) => {
    if (stat.uid !== (currentUser() ?? stat).uid) throw new FsError("EACCES");
    const node = nodes.create("file");
    node.creator = request.pid;
    node.staysUnnamed = (request.u32(CreateIn.flags) & constants.O_EXCL) !== 0;
    nodes.observe(node, stat);
    // The kernel takes one link away.
    putUnleasedEntry(connection, request.reply, 0, node, { ...stat, links: 1 });
    return putOpen(connection, request, EntryOut.length, { node, handle, access }, stat);
  });
}

/** Comes with each close(2) of a file for which `chooseIoMode` asked. */
export function flush(connection: Connection, request: Request): Answer | Promise<Answer> {
  const node = connection.nodes.get(request.nodeid);
  connection.expireTwins(node);
  const releasing = connection.locks.of(node)?.releaseOwner(request.bigint(FlushIn.lockOwner));
  return releasing?.then(() => 0) ?? 0;
}

/** The file that was opened only to raise an inotify event has this number, and no handle. */
export const NO_HANDLE = 0;

export async function release(connection: Connection, request: Request): Promise<number> {
  const { files, locks, watches } = connection;
  if (request.u64(HandleIn.fh) === NO_HANDLE) return 0;
  const file = files.take(request.u64(HandleIn.fh));
  const { node, handle, access } = file;
  if (file.spare) await uninterruptibly(() => closeSpare(file));
  const held = locks.of(node);
  if (held) await held.releaseFile(file);
  // The notices of writes by passthrough are known for our own only while the file is open.
  if (access.write && node.backingId !== 0) await watches.flush();
  node.opens = node.opens.filter((other) => other !== file);
  if (node.opens.length === 0) endPassthrough(connection, node);
  if (access.write) connection.expireTwins(node);
  if (!node.opens.some((other) => other.handle === handle))
    await uninterruptibly(() => locks.closeHandle(node, handle));
  return 0;
}
