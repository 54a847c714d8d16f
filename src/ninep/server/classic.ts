/** 9P2000 and 9P2000.u. */

import { FsError } from "../../fs/error.ts";
import { ANY_EXECUTE } from "../../fs/mode.ts";
import type { NewNode, Stat } from "../../fs/tree.ts";
import { accessOf } from "../wire/access.ts";
import { DirMode, OpenMode } from "../wire/constants.ts";
import { newNodeOf, permissionsOf } from "../wire/dir.ts";
import type { Message } from "../wire/messages.ts";
import { core } from "./core.ts";
import type { FileFid } from "./fid.ts";
import { create, hardLinkTo, make, type Opened, open, settle, withChild } from "./open.ts";
import type { Handlers, Request } from "./request.ts";
import { dirOf } from "./stat.ts";
import { wstat } from "./wstat.ts";

const UNIX_KINDS = DirMode.SYMLINK | DirMode.LINK | DirMode.DEVICE | DirMode.NAMEDPIPE | DirMode.SOCKET;

export const classic: Handlers = {
  ...core,

  async Topen(request, { fid: number, mode }) {
    const fid = request.file(number);
    const removeOnClose = (mode & OpenMode.RCLOSE) !== 0;
    if (removeOnClose) await checkRemovable(fid);
    if ((mode & OpenMode.ACCESS) === OpenMode.EXEC && ((await fid.stat()).mode & ANY_EXECUTE) === 0) {
      throw new FsError("EACCES");
    }
    const opened = await open(request, fid, accessOf(mode, OpenMode));
    fid.removeOnClose = removeOnClose;
    return { type: "Ropen", ...opened };
  },

  async Tcreate(request, message) {
    const fid = request.file(message.fid);
    const opened = await createAny(request, fid, message);
    fid.removeOnClose = (message.mode & OpenMode.RCLOSE) !== 0;
    return { type: "Rcreate", ...opened };
  },

  async Tstat(request, { fid: number }) {
    const fid = request.file(number);
    const { node } = fid;
    const name = node === fid.root ? "/" : node.name;
    const readlink = (): Promise<string> => node.tree.readlink(node.path);
    return {
      type: "Rstat",
      stat: await dirOf(name, await fid.stat(), request.conversation.dialect, readlink),
    };
  },

  async Twstat(request, { fid, stat }) {
    await wstat(request.file(fid), stat, request.conversation.dialect);
    return { type: "Rwstat" };
  },
};

/** Nobody hears of a failure at the clunk. A change of nothing finds a read-only tree out now. */
async function checkRemovable(fid: FileFid): Promise<void> {
  if (fid.kind === "directory") throw new FsError("EISDIR");
  await fid.setattr({});
}

async function createAny(request: Request, fid: FileFid, message: Message<"Tcreate">): Promise<Opened> {
  const access = accessOf(message.mode, OpenMode);
  const perm =
    request.conversation.dialect === "9P2000" ? masked(message.perm, await fid.stat()) : message.perm;
  const made = newNodeIn(request, fid, { ...message, perm });
  if (!made) return create(request, fid, message.name, permissionsOf(perm), access);
  fid.checkUnopened();
  const changesIt = access.write || access.truncate || message.mode & OpenMode.RCLOSE;
  if (made.kind === "directory" && changesIt) throw new FsError("EISDIR");
  return withChild(fid, message.name, async (node) => settle(request, fid, node, await make(node, made)));
}

/**
 * Plan 9 has no umask. Its programs ask for 0666 or 0777, and count on open(5): a new file gets no
 * read or write permission, and a new directory no permission at all, that its directory lacks.
 */
function masked(perm: number, directory: Stat): number {
  const inherited = perm & DirMode.DIR ? 0o777 : 0o666;
  return (perm & ~(inherited & ~directory.mode)) >>> 0;
}

function newNodeIn(
  request: Request,
  directory: FileFid,
  { perm, extension }: Message<"Tcreate">,
): NewNode | undefined {
  if (extension === undefined && perm & UNIX_KINDS) {
    throw new FsError("ENOTSUP", "9P2000 has only files and directories");
  }
  if (!(perm & DirMode.LINK)) return newNodeOf(perm, extension ?? "");
  // Linux gives the fid of the existing file, in decimal and followed by a newline.
  return hardLinkTo(request.file(Number.parseInt(extension ?? "", 10)), directory);
}
