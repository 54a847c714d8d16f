/** The operations on an open file's data. */
import { constants } from "node:fs";
import { hasCode } from "../../fs/error.ts";
import type { Allocation } from "../../fs/tree.ts";
import { libc } from "../../sys/libc.ts";
import { placeOfWrite, syncWithSpare } from "../appending.ts";
import { readFully, writeFully } from "../handles.ts";
import { dropSetId, setIdBitsOf } from "./attributes.ts";
import type { Answer, Connection } from "./connection.ts";
import { hostSource } from "./io-mode.ts";
import type { Request } from "./message.ts";
import type { Node } from "./node.ts";
import {
  CopyFileRangeIn,
  FallocateIn,
  FallocateMode,
  HandleIn,
  LseekIn,
  LseekOut,
  ReadFlag,
  ReadIn,
  Whence,
  WriteFlag,
  WriteIn,
  WriteOut,
} from "./protocol.ts";

/** The copy holds up the serving thread. A program that is given less than it asked for asks again. */
const MOST_COPIED_AT_ONCE = 16 * 1024 * 1024;

export function read(connection: Connection, request: Request): Answer | Promise<Answer> {
  const { device, files } = connection;
  const { handle, node } = files.get(request.u64(ReadIn.fh));
  const offset = request.u64(ReadIn.offset);
  const count = request.u32(ReadIn.size);
  const fd = offset + count <= node.size ? hostSource(handle) : undefined;
  if (fd !== undefined && device.sendFromFile(request, fd, offset, count)) return undefined;
  const into = request.reply.body.subarray(0, count);
  // A stream has size 0, and a second read of it would wait for more.
  if (node.size === 0) return handle.read(into, offset);
  return readFully(handle, into, offset).then((length) =>
    length < count && node.parent?.watch && isReadAheadPastEnd(request, length)
      ? askAgain(connection)
      : length,
  );
}

/** Direct I/O names its owner, and a read that a program is waiting for covers one page. */
function isReadAheadPastEnd(request: Request, length: number): boolean {
  const [count, page] = [request.u32(ReadIn.size), libc.getpagesize()];
  return !(request.u32(ReadIn.readFlags) & ReadFlag.lockOwner) && count > page && count - length >= page;
}

/**
 * For a file that has shrunk. The kernel takes a short read for the file's end, unless the notice of
 * the change overtakes it: then it pads the file with zeros. So the notice goes first. A failed
 * read-ahead is repeated page by page, and no program hears of it.
 */
async function askAgain({ watches }: Connection): Promise<Answer> {
  await watches.flush();
  return "EIO";
}

function putWritten(
  connection: Connection,
  request: Request,
  node: Node,
  offset: number,
  count: number,
): number {
  if (count > 0) node.size = Math.max(node.size, offset + count);
  connection.expireTwins(node);
  request.reply.u64(WriteOut.size, count);
  return WriteOut.length;
}

export async function write(connection: Connection, request: Request): Promise<number> {
  const file = connection.files.get(request.u64(WriteIn.fh));
  const { node } = file;
  const writeFlags = request.u32(WriteIn.writeFlags);
  const flags = writeFlags & WriteFlag.cache ? 0 : request.u32(WriteIn.flags);
  const appends = (flags & constants.O_APPEND) !== 0;
  if (writeFlags & WriteFlag.killSuidgid && setIdBitsOf(node.mode))
    await dropSetId(connection, node, file.handle);
  const [handle, offset] = await placeOfWrite(file, appends, request.u64(WriteIn.offset), (access) =>
    node.openAgain(connection.tree, access),
  );
  const written = await writeFully(handle, request.bytes(WriteIn.length, request.u32(WriteIn.size)), offset);
  // O_SYNC includes this bit. After a write that went around its pages, the kernel asks for no sync.
  if (flags & constants.O_DSYNC) await handle.sync();
  return putWritten(connection, request, node, offset, written);
}

export async function fsync({ cache, files }: Connection, request: Request): Promise<number> {
  const file = files.get(request.u64(HandleIn.fh));
  await syncWithSpare(file);
  if (file.node.mayBeMapped) cache.expire(file.node);
  return 0;
}

export async function fallocate(connection: Connection, request: Request): Promise<Answer> {
  const { handle, node } = connection.files.get(request.u64(FallocateIn.fh));
  const mode = request.u32(FallocateIn.mode);
  const { keepSize, punchHole, zeroRange } = FallocateMode;
  if (!handle.allocate || mode & ~(keepSize | punchHole | zeroRange)) return "ENOTSUP";
  const clear: Allocation =
    mode & punchHole ? { clear: "punch-hole" } : mode & zeroRange ? { clear: "zero" } : {};
  const [offset, size] = [request.u64(FallocateIn.offset), request.u64(FallocateIn.size)];
  await handle.allocate(offset, size, { ...clear, keepSize: (mode & keepSize) !== 0 });
  if (!(mode & keepSize)) node.size = Math.max(node.size, offset + size);
  connection.expireTwins(node);
  return 0;
}

/** Only for data and holes. A file whose tree cannot tell them apart is all data. */
export async function lseek({ dentries, files }: Connection, request: Request): Promise<Answer> {
  const { handle, node } = files.get(request.u64(LseekIn.fh));
  // What was written through a mapping may be only in the kernel's pages, which it writes back before it drops them.
  if (node.backingId === 0 && node.opens.some(({ access }) => access.read && access.write))
    await dentries.dropPages(node);
  const offset = request.u64(LseekIn.offset);
  const to = request.u32(LseekIn.whence) === Whence.data ? "data" : "hole";
  if (!Number.isSafeInteger(offset)) return "ENXIO";
  let found = await handle.seek?.(offset, to).catch((error: unknown) => {
    if (!hasCode(error, "ENOTSUP")) throw error;
  });
  if (typeof found !== "number") {
    const { size } = await handle.stat();
    if (offset >= size) return "ENXIO";
    found = to === "data" ? offset : size;
  }
  request.reply.u64(LseekOut.offset, found);
  return LseekOut.length;
}

/** On ENOTSUP the kernel reads and writes instead, and so meets whatever the real error was. */
export async function copyFileRange(connection: Connection, request: Request): Promise<Answer> {
  const source = hostSource(connection.files.get(request.u64(CopyFileRangeIn.fhIn)).handle);
  const { handle, node } = connection.files.get(request.u64(CopyFileRangeIn.fhOut));
  if (source === undefined || handle.fd === undefined) return "ENOTSUP";
  const [from, to] = [CopyFileRangeIn.offIn, CopyFileRangeIn.offOut].map((at) =>
    BigUint64Array.of(request.bigint(at)),
  );
  const wanted = Math.min(request.u64(CopyFileRangeIn.len), MOST_COPIED_AT_ONCE);
  const count = libc.copy_file_range(source, from ?? null, handle.fd, to ?? null, wanted, 0);
  if (count < 0) return "ENOTSUP";
  // The tree has not seen this write, and would announce it as another's.
  node.copies++;
  await connection.watches.flush().catch(() => {});
  node.copies--;
  return putWritten(connection, request, node, request.u64(CopyFileRangeIn.offOut), count);
}
