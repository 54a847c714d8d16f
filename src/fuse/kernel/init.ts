import { FsError } from "../../fs/error.ts";
import type { Connection } from "./connection.ts";
import { MAX_TRANSFER, type Request } from "./message.ts";
import { InitFlag, InitFlag2, InitIn, InitOut, VERSION } from "./protocol.ts";

const EVERY_FLAG = Object.values(InitFlag).reduce((all, flag) => all | flag);
/** Older kernels cut a cached link's text to the size in its attributes, which not every tree gives. */
const SOUND_LINK_CACHE_MINOR = 42;
const SMALLEST_PAGE = 4096;
const MAX_BACKGROUND = 64;
const CONGESTION_THRESHOLD = 48;

function wantedFlags({ options }: Connection, minor: number): number {
  const cachesLinks = options.isPrivate && minor >= SOUND_LINK_CACHE_MINOR;
  const unwanted =
    (options.kernelChecksPermissions ? 0 : InitFlag.posixAcl) | (cachesLinks ? 0 : InitFlag.cacheSymlinks);
  return EVERY_FLAG & ~unwanted;
}

/** Agrees on the protocol. */
export function init(connection: Connection, request: Request): number {
  if (request.u32(InitIn.major) !== VERSION.major || request.u32(InitIn.minor) < VERSION.oldestMinor) {
    throw new FsError("EPROTO");
  }
  const flags = request.u32(InitIn.flags) & wantedFlags(connection, request.u32(InitIn.minor));
  const wanted2 =
    InitFlag2.hasExpireOnly |
    InitFlag2.directIoAllowMmap |
    (connection.self.uid === 0 ? InitFlag2.passthrough : 0);
  const flags2 = flags & InitFlag.initExt ? request.u32(InitIn.flags2) & wanted2 : 0;
  connection.features.acls = !connection.options.singleUser || (flags & InitFlag.posixAcl) !== 0;
  connection.features.expireOnly = (flags2 & InitFlag2.hasExpireOnly) !== 0;
  connection.features.passthrough = (flags2 & InitFlag2.passthrough) !== 0;
  // The kernel that brought this flag is the first whose direct writes drop the pages beneath them.
  connection.features.coherentDirectIo = (flags2 & InitFlag2.directIoAllowMmap) !== 0;

  const { reply } = request;
  reply.clear(0, InitOut.length);
  reply.u32(InitOut.major, VERSION.major);
  reply.u32(InitOut.minor, VERSION.minor);
  reply.u32(InitOut.maxReadahead, request.u32(InitIn.maxReadahead));
  reply.u32(InitOut.flags, flags);
  reply.u16(InitOut.maxBackground, MAX_BACKGROUND);
  reply.u16(InitOut.congestionThreshold, CONGESTION_THRESHOLD);
  reply.u32(InitOut.maxWrite, MAX_TRANSFER);
  reply.u32(InitOut.timeGran, 1);
  reply.u16(InitOut.maxPages, MAX_TRANSFER / SMALLEST_PAGE);
  reply.u32(InitOut.flags2, flags2);
  reply.u32(InitOut.maxStackDepth, 1);
  return InitOut.length;
}
