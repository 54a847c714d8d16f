/** Linux 6.6 and later send STATX in place of GETATTR when a program asks for a birth time. */

import { unixMode } from "../../fs/mode.ts";
import { majorOf, minorOf } from "../../sys/device-number.ts";
import { STATX, STATX_BASIC_STATS, STATX_BTIME } from "../../sys/files.ts";
import { attributesFor } from "./attributes.ts";
import type { Connection } from "./connection.ts";
import { blockSizeOf, leaseAttributes, ownerOf } from "./encode.ts";
import type { Request } from "./message.ts";
import { StatxOut } from "./protocol.ts";

const NANOSECONDS = 8;
const MINOR = 4;

export async function statx(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const attributes = await attributesFor(connection, request, node);
  const { stat } = attributes;
  const { reply } = request;
  const at = StatxOut.stat;
  const { uid, gid } = ownerOf(connection, stat);
  const putTime = (field: number, time: bigint): void =>
    reply.time(at + field, at + field + NANOSECONDS, time);
  reply.clear(0, StatxOut.length);
  reply.u32(at + STATX.mask, STATX_BASIC_STATS | (stat.btime === undefined ? 0 : STATX_BTIME));
  reply.u32(at + STATX.blockSize, blockSizeOf(stat));
  reply.u32(at + STATX.links, stat.links);
  reply.u32(at + STATX.uid, uid);
  reply.u32(at + STATX.gid, gid);
  reply.u16(at + STATX.mode, unixMode(stat));
  reply.u64(at + STATX.inode, connection.numbers.of(stat.id));
  reply.u64(at + STATX.size, stat.size);
  reply.u64(at + STATX.blocks, stat.blocks);
  putTime(STATX.atime, stat.atime);
  putTime(STATX.btime, stat.btime ?? 0n);
  putTime(STATX.ctime, stat.ctime);
  putTime(STATX.mtime, stat.mtime);
  reply.u32(at + STATX.rdev, majorOf(stat.rdev));
  reply.u32(at + STATX.rdev + MINOR, minorOf(stat.rdev));
  node.birthOf = stat.id;
  leaseAttributes(connection, request, at + STATX.inode, node, attributes);
  return StatxOut.length;
}
