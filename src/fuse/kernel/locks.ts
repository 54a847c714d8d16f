/** The operations behind flock(2) and the locks of fcntl(2). */
import { unlessInterrupted } from "../../fs/async/race.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { extentOf, rangeOf } from "../../fs/posix/index.ts";
import type { Lock } from "../../fs/tree.ts";
import type { Connection } from "./connection.ts";
import type { OwnerKey } from "./file-locks.ts";
import type { Request } from "./message.ts";
import type { OpenFile } from "./node.ts";
import { FileLock, LkFlag, LkIn, LOCK_TYPES, Opcode } from "./protocol.ts";

/** A tree never waits for a lock, and cannot say when a process outside lets go. */
const FIRST_RETRY_MS = 1;
const LONGEST_RETRY_MS = 25;

function parse({ files }: Connection, request: Request): { file: OpenFile; owner: OwnerKey; lock: Lock } {
  const file = files.get(request.u64(LkIn.fh));
  const type = LOCK_TYPES[request.u32(LkIn.lock + FileLock.type)];
  if (!type) throw new FsError("EINVAL");
  if (request.u32(LkIn.lkFlags) & LkFlag.flock) return { file, owner: file, lock: { type } };
  const [start, last] = [
    request.bigint(LkIn.lock + FileLock.start),
    request.bigint(LkIn.lock + FileLock.end),
  ];
  return {
    file,
    owner: request.bigint(LkIn.owner),
    lock: { type, range: rangeOf({ start, end: last + 1n }) },
  };
}

export async function getlk(connection: Connection, request: Request): Promise<number> {
  const { file, owner, lock } = parse(connection, request);
  const rival = await connection.locks.use(file.node).test(file, owner, lock);
  const { start, end } = extentOf(rival ?? lock);
  const { reply } = request;
  reply.bigint(FileLock.start, start);
  reply.bigint(FileLock.end, end - 1n);
  reply.u32(FileLock.type, LOCK_TYPES.indexOf(rival?.type ?? "unlock"));
  reply.u32(FileLock.pid, rival?.pid ?? 0);
  return FileLock.length;
}

export async function setlk(connection: Connection, request: Request): Promise<number> {
  const { file, owner, lock } = parse(connection, request);
  const pid = request.u32(LkIn.lock + FileLock.pid);
  const { locks } = connection;
  const wait = { locks: locks.use(file.node), key: owner, lock };
  try {
    for (let pause = FIRST_RETRY_MS; ; pause = Math.min(2 * pause, LONGEST_RETRY_MS)) {
      try {
        if (await wait.locks.lock(file, owner, pid, lock)) await forgetData(connection, file);
        return 0;
      } catch (error) {
        if (!hasCode(error, "EAGAIN") || request.opcode !== Opcode.setlkw) throw error;
      }
      if (locks.wouldDeadlock(wait)) throw new FsError("EDEADLK");
      locks.waits.add(wait);
      await unlessInterrupted(Bun.sleep(pause));
    }
  } finally {
    locks.waits.delete(wait);
  }
}

/** Whoever held the lock before may have written to the layer, and its notice may still be on its way. */
async function forgetData({ cache, dentries }: Connection, { node }: OpenFile): Promise<void> {
  if (node.backingId === 0) await dentries.dropPages(node);
  else cache.expire(node);
}
