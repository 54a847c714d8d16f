/** The operations that open and close a file. */
import { constants } from "node:fs";
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { PERMISSION_BITS } from "../../fs/mode.ts";
import type { Access, Handle, Stat } from "../../fs/tree.ts";
import { accessOf, staleIfMissing } from "../access.ts";
import { hasLostName } from "./attributes.ts";
import type { Connection } from "./connection.ts";
import { putEntry } from "./encode.ts";
import { chooseIoMode, endPassthrough } from "./io-mode.ts";
import type { Request } from "./message.ts";
import type { Node, OpenFile } from "./nodes.ts";
import { CreateIn, EntryOut, HandleIn, OpenIn, OpenOut } from "./protocol.ts";

/** Registers `file`, writes its fuse_open_out at `at`, and returns where that ends. */
function putOpen(connection: Connection, request: Request, at: number, file: OpenFile, stat: Stat): number {
  const { reply } = request;
  const { node } = file;
  reply.u32(at + OpenOut.openFlags, chooseIoMode(connection, file, stat));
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
  if (!handle) throw new FsError("ESTALE");
  if (access.truncate) await handle.setattr({ size: 0 });
  const stat = await handle.stat();
  if (!node.opens.some((file) => file.handle === handle)) throw new FsError("ESTALE");
  return putOpen(connection, request, 0, { node, handle, access }, stat);
}

export async function open(connection: Connection, request: Request): Promise<number> {
  const { cache, nodes, tree } = connection;
  const node = nodes.get(request.nodeid);
  const access = accessOf(request.u32(OpenIn.flags));
  if (!node.hasName || (node.isDisplaced && node.opens.length > 0))
    return reopen(connection, request, node, access);
  // We learn which file we have opened only afterwards, too late to spare another from truncation.
  if (access.truncate && node.opens.length > 0 && (await hasLostName(connection, node))) {
    throw new FsError("ESTALE");
  }
  const handle = await tree.open(node.path, access).catch(staleIfMissing);
  return await adopt(connection, handle, (stat) => {
    if (!node.canBe(stat)) throw new FsError("ESTALE");
    if (node.backingId !== 0 && handle.fd === undefined) {
      // The kernel would go on using the host's file, behind this handle's back.
      node.displace();
      throw new FsError("ESTALE");
    }
    if (node.observe(stat)) cache.expire(node);
    if (access.truncate) cache.expireAliases(node);
    return putOpen(connection, request, 0, { node, handle, access }, stat);
  });
}

export async function create(connection: Connection, request: Request): Promise<number> {
  const { nodes, tree } = connection;
  const parent = nodes.get(request.nodeid);
  const name = request.text(CreateIn.length);
  const flags = request.u32(CreateIn.flags);
  const mode = request.u32(CreateIn.mode) & PERMISSION_BITS;
  const access = accessOf(flags);
  const handle = await tree.create(parent.pathOf(name), mode, access).catch((error: unknown) => {
    // Someone has made it since the kernel looked, so let it look again.
    throw hasCode(error, "EEXIST") && !(flags & constants.O_EXCL) ? new FsError("ESTALE") : error;
  });
  return await adopt(connection, handle, (stat) => {
    parent.children?.get(name)?.displace();
    const node = nodes.lookUp(parent, name, stat);
    putEntry(connection, request, 0, node, stat);
    return putOpen(connection, request, EntryOut.length, { node, handle, access }, stat);
  });
}

/** Comes with each close(2) of a file that has other names, whose writes we may not have seen. */
export function flush({ cache, nodes }: Connection, request: Request): number {
  cache.expireAliases(nodes.get(request.nodeid));
  return 0;
}

export async function release(connection: Connection, request: Request): Promise<number> {
  const file = connection.files.take(request.u64(HandleIn.fh));
  const { node, handle } = file;
  node.opens = node.opens.filter((other) => other !== file);
  if (node.opens.length === 0) endPassthrough(connection, node);
  if (file.access.write) connection.cache.expireAliases(node);
  if (!node.opens.some((other) => other.handle === handle)) await uninterruptibly(() => handle.close());
  return 0;
}
