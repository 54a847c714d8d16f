/** Opening and creating, for every dialect. */

import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import { checkName } from "../../fs/path.ts";
import type { Access, Handle, Kind, NewNode, Stat } from "../../fs/tree.ts";
import type { Qid } from "../wire/messages.ts";
import { qidOf } from "../wire/qid.ts";
import type { FileFid } from "./fid.ts";
import { Listing } from "./listing.ts";
import type { PathNode } from "./path-node.ts";
import type { Request } from "./request.ts";

export interface Opened {
  readonly qid: Qid;
  readonly iounit: number;
}

/** A fid syncs its own writes, since a tree need not know of `Access.sync`. */
const withoutSync = ({ sync: _, ...access }: Access): Access => access;

/** Runs `use` on the node of `name` in a directory. */
export async function withChild<T>(
  directory: FileFid,
  name: string,
  use: (node: PathNode) => Promise<T>,
): Promise<T> {
  const node = directory.node.enter(checkName(name));
  try {
    return await use(node);
  } finally {
    node.release();
  }
}

export async function open(request: Request, fid: FileFid, access: Access): Promise<Opened> {
  fid.checkUnopened();
  const { node } = fid;
  if (fid.kind !== "directory") {
    checkOpenable(request, fid.kind);
    return adopt(request, fid, node, await node.tree.open(node.path, withoutSync(access)), access);
  }
  if (access.write || access.truncate) throw new FsError("EISDIR");
  const stat = await fid.stat();
  if (stat.kind !== "directory") throw new FsError("ENOTDIR");
  return settle(request, fid, node, stat);
}

/** Makes and opens a regular file, for which `fid` then stands. */
export function create(
  request: Request,
  fid: FileFid,
  name: string,
  mode: number,
  access: Access,
): Promise<Opened> {
  fid.checkUnopened();
  checkOpenable(request, "file");
  return withChild(fid, name, async (node) =>
    adopt(request, fid, node, await node.tree.create(node.path, mode, withoutSync(access)), access),
  );
}

/** Opens a file in the directory `fid`, which then stands for it. */
export function openChild(request: Request, fid: FileFid, name: string, access: Access): Promise<Opened> {
  return withChild(fid, name, async (node) => {
    checkOpenable(request, (await node.tree.stat(node.path)).kind);
    return adopt(request, fid, node, await node.tree.open(node.path, withoutSync(access)), access);
  });
}

/** Makes anything but a regular file. */
export async function make(node: PathNode, made: NewNode): Promise<Stat> {
  if (made.kind === "symlink" && (made.target === "" || made.target.includes("\0"))) {
    throw new FsError("EINVAL", "not a valid target for a link");
  }
  refuseDevice(made.kind);
  await node.tree.make(node.path, made);
  return node.tree.stat(node.path);
}

export function hardLinkTo(existing: FileFid, directory: FileFid): NewNode {
  if (existing.node.tree !== directory.node.tree) throw new FsError("EXDEV");
  return { kind: "hardlink", existing: existing.node.path };
}

/** Leaves `fid` on `node`, and open if that is a directory. */
export function settle(request: Request, fid: FileFid, node: PathNode, stat: Stat): Opened {
  request.checkWanted();
  fid.checkUnopened();
  fid.moveTo(node, stat.kind);
  if (stat.kind === "directory") fid.contents = new Listing(fid, request.conversation);
  return { qid: qidOf(stat), iounit: request.conversation.iounit };
}

/** A device's contents lie outside the export. */
function refuseDevice(kind: NewNode["kind"] | Kind): void {
  if (kind === "block" || kind === "character") throw new FsError("EPERM", "devices are not served");
}

function checkOpenable({ conversation }: Request, kind: Kind): void {
  refuseDevice(kind);
  if (conversation.openFiles >= conversation.config.limits.openFiles) throw new FsError("EMFILE");
}

/** Gives `handle` to `fid`, or closes it. The file may have been swapped since the walk. */
async function adopt(
  request: Request,
  fid: FileFid,
  node: PathNode,
  handle: Handle,
  access: Access,
): Promise<Opened> {
  const { conversation } = request;
  try {
    const stat = await handle.stat();
    checkOpenable(request, stat.kind);
    const opened = settle(request, fid, node, stat);
    conversation.openFiles++;
    fid.adopt(handle, access, () => conversation.openFiles--);
    return opened;
  } catch (error) {
    await uninterruptibly(() => handle.close()).catch(() => {});
    throw error;
  }
}
