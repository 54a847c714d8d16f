/** The operations on an open file's data. */
import { constants } from "node:fs";
import { readFully, writeFully } from "../handles.ts";
import type { Answer, Connection } from "./connection.ts";
import type { Request } from "./message.ts";
import { HandleIn, ReadIn, WRITE_FROM_CACHE, WriteIn, WriteOut } from "./protocol.ts";

export function read({ device, files }: Connection, request: Request): Answer | Promise<Answer> {
  const { handle, node } = files.get(request.u64(ReadIn.fh));
  const offset = request.u64(ReadIn.offset);
  const count = request.u32(ReadIn.size);
  const isWithinHostFile = handle.fd !== undefined && offset + count <= node.size;
  if (isWithinHostFile && device.sendFromFile(request, handle.fd, offset, count)) return undefined;
  const into = request.reply.body.subarray(0, count);
  // A stream has size 0, and a second read of it would wait for more.
  return node.size > 0 ? readFully(handle, into, offset) : handle.read(into, offset);
}

export async function write({ cache, files }: Connection, request: Request): Promise<number> {
  const { access, handle, node } = files.get(request.u64(WriteIn.fh));
  const fromMapping = request.u32(WriteIn.writeFlags) & WRITE_FROM_CACHE;
  const appends = request.u32(WriteIn.flags) & constants.O_APPEND && !fromMapping;
  // The kernel's idea of where the file ends may be old.
  const offset = appends && !access.append ? (await handle.stat()).size : request.u64(WriteIn.offset);
  const written = await writeFully(handle, request.bytes(WriteIn.length, request.u32(WriteIn.size)), offset);
  if (written > 0) node.size = Math.max(node.size, offset + written);
  cache.expireAliases(node);
  request.reply.u64(WriteOut.size, written);
  return WriteOut.length;
}

export async function fsync({ files }: Connection, request: Request): Promise<number> {
  await files.get(request.u64(HandleIn.fh)).handle.sync();
  return 0;
}
