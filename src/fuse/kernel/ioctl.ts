/** The ioctls behind lsattr(1) and chattr(1). Any other is one that a file does not know. */
import { EVERY_FLAG, InodeFlag } from "../../fs/posix/index.ts";
import {
  FS_IOC_FSGETXATTR,
  FS_IOC_GETFLAGS,
  FS_IOC_SETFLAGS,
  FSXATTR_LENGTH,
  XFlag,
} from "../../sys/files.ts";
import type { Answer, Connection } from "./connection.ts";
import { statNode } from "./lookup.ts";
import type { Request } from "./message.ts";
import { IoctlIn, IoctlOut, Opcode } from "./protocol.ts";

const FLAGS_LENGTH = 4;

/** Before Linux 5.13 the call comes straight from the program, with a `long`, and nobody has checked its rights. */
export const setsFlags = (request: Request): boolean =>
  request.opcode === Opcode.ioctl &&
  request.u32(IoctlIn.cmd) === FS_IOC_SETFLAGS &&
  request.u32(IoctlIn.inSize) === FLAGS_LENGTH;

export function ioctl(connection: Connection, request: Request): Answer | Promise<Answer> {
  if (setsFlags(request)) return setFlags(connection, request);
  const command = request.u32(IoctlIn.cmd);
  return command === FS_IOC_GETFLAGS || command === FS_IOC_FSGETXATTR
    ? getFlags(connection, request)
    : "ENOTTY";
}

/** The kernel asks in the second form before each change. */
async function getFlags(connection: Connection, request: Request): Promise<number> {
  const { flags = 0 } = await statNode(connection, connection.nodes.get(request.nodeid));
  const isExtended = request.u32(IoctlIn.cmd) === FS_IOC_FSGETXATTR;
  const length = IoctlOut.length + (isExtended ? FSXATTR_LENGTH : FLAGS_LENGTH);
  request.reply.clear(0, length);
  request.reply.u32(IoctlOut.length, isExtended ? extendedFlagsOf(flags) : flags);
  return length;
}

const extendedFlagsOf = (flags: number): number =>
  (flags & InodeFlag.immutable ? XFlag.immutable : 0) |
  (flags & InodeFlag.appendOnly ? XFlag.appendOnly : 0) |
  (flags & InodeFlag.noDump ? XFlag.noDump : 0);

async function setFlags(connection: Connection, request: Request): Promise<Answer> {
  const node = connection.nodes.get(request.nodeid);
  const flags = request.u32(IoctlIn.length);
  if (flags & ~EVERY_FLAG) return "ENOTSUP";
  const handle = node.kind === "file" ? connection.files.get(request.u64(IoctlIn.fh)).handle : undefined;
  await (handle ? handle.setattr({ flags }) : connection.tree.setattr(node.path, { flags }));
  connection.cache.expire(node);
  connection.expireTwins(node);
  // A tree that knows no flags has passed over them.
  if (((await statNode(connection, node)).flags ?? 0) !== flags) return "ENOTSUP";
  request.reply.clear(0, IoctlOut.length);
  return IoctlOut.length;
}
