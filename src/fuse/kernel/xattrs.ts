/** The operations on extended attributes. */
import { toBytes } from "../../fs/bytes.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { isAcl, type Metadata, NO_XATTRS, xattrsKeptIn } from "../../fs/posix/index.ts";
import type { Xattrs } from "../../fs/tree.ts";
import { xattrCondition } from "../access.ts";
import { withHiddenEntries, withoutHiddenEntries } from "./acl.ts";
import type { Answer, Connection } from "./connection.ts";
import { checkAllNames, hasLostName } from "./lookup.ts";
import type { Request } from "./message.ts";
import { GetxattrIn, GetxattrOut, SetxattrIn } from "./protocol.ts";

/** Asked for before a file's first write. It means nothing on a nosuid mount, so a write never waits for it. */
const FILE_CAPABILITIES = "security.capability";

/** A file is reached by its path, and by a handle once it has none. */
async function locate(connection: Connection, request: Request): Promise<[Xattrs, string]> {
  const node = connection.nodes.get(request.nodeid);
  const { removedStat } = node;
  if (removedStat) {
    const metadata = (): Metadata => ({ ...removedStat, xattrs: node.lastXattrs ?? NO_XATTRS });
    return [xattrsKeptIn(metadata, (_, { xattrs }) => (node.lastXattrs = xattrs)), "/"];
  }
  const isNameless = node.opens.length > 0 && (await hasLostName(connection, node));
  const xattrs = isNameless ? node.opens[0]?.handle.xattrs : connection.tree.xattrs;
  if (!xattrs) throw new FsError("ENOTSUP");
  if (request.isChange && node.otherNames && node.opens.length === 0) await checkAllNames(connection, node);
  return [xattrs, isNameless ? "/" : node.path];
}

/** A request with no room asks only how much is needed. */
function putValue(request: Request, value: Uint8Array): number {
  const room = request.u32(GetxattrIn.size);
  if (room === 0) {
    request.reply.u64(GetxattrOut.size, value.length);
    return GetxattrOut.length;
  }
  if (value.length > room) throw new FsError("ERANGE");
  request.reply.body.set(value);
  return value.length;
}

async function getValue(connection: Connection, request: Request, name: string): Promise<Answer> {
  try {
    const [xattrs, path] = await locate(connection, request);
    const value = await xattrs.get(path, name);
    return putValue(
      request,
      connection.options.singleUser && isAcl(name) ? withoutHiddenEntries(connection, value) : value,
    );
  } catch (error) {
    // The kernel reads an ACL to check a permission, and would refuse the access on any other error.
    if (isAcl(name) && connection.options.kernelChecksPermissions && hasCode(error, "ENOTSUP"))
      return "ENODATA";
    throw error;
  }
}

export function getxattr(connection: Connection, request: Request): Answer | Promise<Answer> {
  const name = request.text(GetxattrIn.length);
  const { opens } = connection.nodes.get(request.nodeid);
  if (name === FILE_CAPABILITIES && opens.some(({ access }) => access.write)) return "ENODATA";
  return getValue(connection, request, name);
}

export async function listxattr(connection: Connection, request: Request): Promise<number> {
  const [xattrs, path] = await locate(connection, request);
  const names = (await xattrs.list(path)).filter((name) => connection.features.acls || !isAcl(name));
  return putValue(request, toBytes(names.map((name) => `${name}\0`).join("")));
}

export async function setxattr(connection: Connection, request: Request): Promise<number> {
  const [xattrs, path] = await locate(connection, request);
  const name = request.text(SetxattrIn.length);
  const given = request.bytes(request.after(SetxattrIn.length), request.u32(SetxattrIn.size)).slice();
  const mayHide = connection.options.singleUser && isAcl(name);
  const value = mayHide ? await withHiddenEntries(connection, xattrs, path, name, given) : given;
  await xattrs.set(path, name, value, xattrCondition(request.u32(SetxattrIn.flags)));
  // An access control list sets the mode too.
  const node = connection.nodes.get(request.nodeid);
  connection.cache.expire(node);
  connection.expireTwins(node);
  return 0;
}

export async function removexattr(connection: Connection, request: Request): Promise<number> {
  const [xattrs, path] = await locate(connection, request);
  await xattrs.remove(path, request.text(0));
  return 0;
}
