/** 9P2000.L. The gid that comes with a new file is ignored: the server acts as its own user. */

import { FsError, hasCode } from "../../fs/error.ts";
import { kindOfMode, PERMISSION_BITS } from "../../fs/mode.ts";
import { checkName } from "../../fs/path.ts";
import type { Access, NewNode } from "../../fs/tree.ts";
import { deviceNumber } from "../../sys/device-number.ts";
import { accessOf } from "../wire/access.ts";
import { changesOfSetattr, getattrReply } from "../wire/attributes.ts";
import { AT_REMOVEDIR, GETATTR_BASIC, LinuxOpen, LockStatus, LockType } from "../wire/constants.ts";
import {
  EXTENSION_ASKED,
  EXTENSION_GRANTED,
  isStored,
  LOCK_IS_FLOCK,
  OPEN_ONLY_STORED,
} from "../wire/extension.ts";
import type { LockRequest } from "../wire/locks.ts";
import type { Qid } from "../wire/messages.ts";
import { qidOf } from "../wire/qid.ts";
import { checkOffset, core } from "./core.ts";
import type { FileFid } from "./fid.ts";
import { FidOrder } from "./fid-order.ts";
import { Listing } from "./listing.ts";
import { flock } from "./locks.ts";
import { create, hardLinkTo, make, open, openChild, withChild } from "./open.ts";
import type { PathNode } from "./path-node.ts";
import type { Handlers, Request } from "./request.ts";
import { xattrs } from "./xattrs.ts";

const V9FS_MAGIC = 0x01021997;
const NAME_MAX = 255;

export const linux: Handlers = {
  ...core,
  ...xattrs,

  async Tgetattr(request, { fid, mask }) {
    const { conversation } = request;
    const reply = getattrReply(await request.file(fid).stat());
    const isAsked = mask === (GETATTR_BASIC | EXTENSION_ASKED);
    if (isAsked) conversation.order ??= new FidOrder();
    return isAsked ? { ...reply, valid: reply.valid | EXTENSION_GRANTED } : reply;
  },

  async Tsetattr(request, message) {
    const fid = request.file(message.fid);
    const changes = changesOfSetattr(message);
    checkOffset(changes.size ?? 0);
    if (Object.keys(changes).length > 0) await fid.setattr(changes);
    return { type: "Rsetattr" };
  },

  async Tstatfs(request, { fid: number }) {
    const fid = request.file(number);
    const { tree, path } = fid.node.removed ? fid.root : fid.node;
    const { blockSize, blocks, freeBlocks, availableBlocks, files, freeFiles } = await tree.statfs(path);
    const space = {
      bsize: blockSize,
      blocks,
      bfree: freeBlocks,
      bavail: availableBlocks,
      files,
      ffree: freeFiles,
    };
    return { type: "Rstatfs", fstype: V9FS_MAGIC, ...space, fsid: 0n, namelen: NAME_MAX };
  },

  async Tlopen(request, { fid: number, flags }) {
    const fid = request.file(number);
    if (flags & LinuxOpen.DIRECTORY && fid.kind !== "directory") throw new FsError("ENOTDIR");
    if (flags & OPEN_ONLY_STORED && request.conversation.isExtended && !isStored(await fid.stat())) {
      throw new FsError("ENXIO");
    }
    const { qid, iounit } = await open(request, fid, accessOfFlags(flags));
    return { type: "Rlopen", qid, iounit };
  },

  async Tlcreate(request, { fid: number, name, flags, mode }) {
    const fid = request.file(number);
    const access = accessOfFlags(flags);
    const opened = await create(request, fid, name, mode & PERMISSION_BITS, access).catch(
      (error: unknown) => {
        if (!hasCode(error, "EEXIST") || flags & LinuxOpen.EXCL) throw error;
        return openChild(request, fid, name, access);
      },
    );
    return { type: "Rlcreate", ...opened };
  },

  async Tmkdir(request, { fid, name, mode }) {
    const node = { kind: "directory", mode: mode & PERMISSION_BITS } as const;
    return { type: "Rmkdir", qid: await makeChild(request.file(fid), name, node) };
  },

  async Tsymlink(request, { fid, name, target }) {
    return { type: "Rsymlink", qid: await makeChild(request.file(fid), name, { kind: "symlink", target }) };
  },

  async Tmknod(request, { fid: number, name, mode: fullMode, major, minor }) {
    const fid = request.file(number);
    const kind = kindOfMode(fullMode);
    const mode = fullMode & PERMISSION_BITS;
    if (kind === "directory" || kind === "symlink") throw new FsError("EINVAL");
    const qid = await (kind === "file"
      ? withChild(fid, name, (node) => makeEmptyFile(node, mode))
      : makeChild(fid, name, { kind, mode, rdev: deviceNumber(major, minor) }));
    return { type: "Rmknod", qid };
  },

  async Tlink(request, { dfid, fid, name }) {
    const directory = request.file(dfid);
    await makeChild(directory, name, hardLinkTo(request.file(fid), directory));
    return { type: "Rlink" };
  },

  async Treadlink(request, { fid }) {
    const { tree, path } = request.file(fid).node;
    return { type: "Rreadlink", target: await tree.readlink(path) };
  },

  async Treaddir(request, { fid: number, offset, count }) {
    const { contents, kind } = request.file(number);
    if (!(contents instanceof Listing)) throw new FsError(kind === "directory" ? "EBADF" : "ENOTDIR");
    return {
      type: "Rreaddir",
      data: await contents.readdir(offset, Math.min(count, request.conversation.largestTransfer)),
    };
  },

  async Tfsync(request, { fid }) {
    await request.file(fid).sync();
    return { type: "Rfsync" };
  },

  async Trename(request, { fid: number, dfid, name }) {
    const { node, root } = request.file(number);
    if (node === root) throw new FsError("EBUSY", "cannot rename the root");
    await node.rename(request.file(dfid).node, checkName(name));
    return { type: "Rrename" };
  },

  async Trenameat(request, { fid, oldname, newfid, newname }) {
    const directory = request.file(newfid).node;
    await withChild(request.file(fid), oldname, (node) => node.rename(directory, checkName(newname)));
    return { type: "Rrenameat" };
  },

  async Tunlinkat(request, { fid, name, flags }) {
    await withChild(request.file(fid), name, async (node) => {
      const isDirectory = (await node.tree.stat(node.path)).kind === "directory";
      if (isDirectory !== ((flags & AT_REMOVEDIR) !== 0))
        throw new FsError(isDirectory ? "EISDIR" : "ENOTDIR");
      await node.remove();
    });
    return { type: "Runlinkat" };
  },

  /** A lock that must wait is answered "blocked" at once, and Linux asks again. */
  async Tlock(request, message) {
    const { conversation } = request;
    const fid = request.file(message.fid);
    const file = await lockedFile(request, fid, message);
    request.checkWanted();
    if (conversation.peek(message.fid) !== fid) throw new FsError("EBADF", "fid has been clunked");
    const isFlock = conversation.isExtended && (message.flags & LOCK_IS_FLOCK) !== 0;
    const granted =
      (isFlock ? await flock(fid, message) : undefined) ??
      (await conversation.locks.apply(fid, file, message));
    return { type: "Rlock", status: granted ? LockStatus.SUCCESS : LockStatus.BLOCKED };
  },

  /** Linux asks with the type UNLOCK, whatever its caller gave, so that finds a lock of any type. */
  async Tgetlock(request, message) {
    const { start, length, procId, clientId } = message;
    const fid = request.file(message.fid);
    const file = await lockedFile(request, fid, message);
    const free = { lockType: LockType.UNLOCK, start, length, procId, clientId };
    return { type: "Rgetlock", ...((await request.conversation.locks.test(fid, file, message)) ?? free) };
  },
};

const accessOfFlags = (flags: number): Access => ({
  ...accessOf(flags, LinuxOpen),
  sync: (flags & (LinuxOpen.SYNC | LinuxOpen.DSYNC)) !== 0,
});

const makeChild = async (directory: FileFid, name: string, made: NewNode): Promise<Qid> =>
  qidOf(await withChild(directory, name, (node) => make(node, made)));

async function makeEmptyFile({ tree, path }: PathNode, mode: number): Promise<Qid> {
  await (await tree.create(path, mode, { write: true })).close();
  return qidOf(await tree.stat(path));
}

async function lockedFile(
  { conversation }: Request,
  fid: FileFid,
  { lockType, clientId }: LockRequest,
): Promise<number> {
  if (!fid.contents) throw new FsError("EBADF", "fid is not open");
  if (lockType > LockType.UNLOCK || clientId.length > NAME_MAX) throw new FsError("EINVAL");
  return conversation.locks.fileOf(fid) ?? (await fid.stat()).id;
}
