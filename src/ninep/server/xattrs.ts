/** Extended attributes, which 9P2000.L reads and writes through a fid of their own. */
import { toBytes } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import type { Xattrs } from "../../fs/tree.ts";
import { XATTR_SIZE_MAX, XattrFlag } from "../wire/constants.ts";
import type { Message } from "../wire/messages.ts";
import type { Conversation } from "./conversation.ts";
import { Fid, type FidContents } from "./fid.ts";
import type { PathNode } from "./path-node.ts";
import type { Handlers } from "./request.ts";

export const xattrs: Handlers = {
  /** The empty name asks for the list of names, each ended by a NUL. */
  async Txattrwalk(request, { fid, newfid, name }) {
    const { conversation } = request;
    const { node } = request.file(fid);
    const store = storeOf(node, name);
    if (newfid !== fid) conversation.checkUnused(newfid);
    const value = await (name === ""
      ? store.list(node.path).then((names) => toBytes(names.map((each) => `${each}\0`).join("")))
      : store.get(node.path, name));
    request.checkWanted();
    if (newfid === fid) conversation.clunk(fid);
    conversation.add(newfid, () => Object.assign(new Fid(), { contents: reader(conversation, value) }));
    return { type: "Rxattrwalk", size: value.length };
  },

  async Txattrcreate(request, message) {
    const fid = request.file(message.fid);
    fid.checkUnopened();
    if (message.name === "") throw new FsError("EINVAL", "an attribute needs a name");
    if (message.size < 0 || message.size > XATTR_SIZE_MAX) throw new FsError("E2BIG");
    fid.contents = writer(request.conversation, fid.node, message);
    return { type: "Rxattrcreate" };
  },
};

function storeOf({ tree }: PathNode, name: string): Xattrs {
  if (name.includes("\0")) throw new FsError("EINVAL", "not a valid attribute name");
  if (!tree.xattrs) throw new FsError("ENOTSUP");
  return tree.xattrs;
}

function reserve(conversation: Conversation, bytes: number): void {
  if (conversation.heldBytes + bytes > conversation.config.limits.heldBytes / 2) throw new FsError("ENOMEM");
  conversation.heldBytes += bytes;
}

function reader(conversation: Conversation, value: Uint8Array): FidContents {
  reserve(conversation, value.length);
  return {
    async read(into: Uint8Array, offset: number): Promise<number> {
      const piece = value.subarray(offset, offset + into.length);
      into.set(piece);
      return piece.length;
    },
    async close(): Promise<void> {
      conversation.heldBytes -= value.length;
    },
  };
}

/**
 * The change is made at the clunk. Linux removes an attribute by replacing it with nothing, and
 * without that flag means an empty value. diod's tools send the latter to remove one.
 */
function writer(
  conversation: Conversation,
  node: PathNode,
  { name, size, flags }: Message<"Txattrcreate">,
): FidContents {
  const store = storeOf(node, name);
  const only = flags & XattrFlag.create ? "create" : flags & XattrFlag.replace ? "replace" : undefined;
  const removes = size === 0 && (only === "replace" || (only === undefined && conversation.triedAuth));
  reserve(conversation, size);
  const value = new Uint8Array(size);
  let written = 0;
  return {
    async write(data: Uint8Array, offset: number): Promise<number> {
      if (offset + data.length > size) throw new FsError("ENOSPC", "more than the attribute's stated size");
      value.set(data, offset);
      written += data.length;
      return data.length;
    },
    async close(): Promise<void> {
      conversation.heldBytes -= size;
      if (conversation.ended) return;
      if (written !== size) throw new FsError("EINVAL", "not the attribute's stated size");
      await (removes ? store.remove(node.path, name) : store.set(node.path, name, value, only));
    },
  };
}
