/** Extended attributes over 9P2000.L. */
import { fromBytes } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import type { Xattrs } from "../../fs/tree.ts";
import { XATTR_SIZE_MAX, XattrFlag } from "../wire/constants.ts";
import type { Attachment } from "./dialect.ts";
import { readOnce, transferSize, writeOnce } from "./transfer.ts";

export function remoteXattrs(link: Attachment): Xattrs {
  return {
    get: (path, name) => fetch(link, path, name),
    list: async (path) =>
      fromBytes(await fetch(link, path, ""))
        .split("\0")
        .filter(Boolean),
    async set(path, name, value, only) {
      if (only !== "replace" || value.length > 0)
        return store(link, path, name, value, only ? XattrFlag[only] : 0);
      // On the wire, to replace with nothing is to remove.
      await fetch(link, path, name);
      return store(link, path, name, value, 0);
    },
    remove: (path, name) => store(link, path, name, new Uint8Array(0), XattrFlag.replace),
  };
}

function fetch(link: Attachment, path: string, name: string): Promise<Uint8Array> {
  const { rpc, fids } = link;
  return fids.with(path, async ({ fid }) => {
    const { newfid, size } = await fids.claim(async (newfid) => {
      return { newfid, size: (await rpc.call({ type: "Txattrwalk", fid, newfid, name })).size };
    });
    try {
      if (size < 0 || size > XATTR_SIZE_MAX) throw new FsError("E2BIG");
      const value = new Uint8Array(size);
      await inPieces(link, value, (piece, offset) => readOnce(rpc, newfid, piece, offset));
      return value;
    } finally {
      fids.discard(newfid);
    }
  });
}

/** The server makes the change at the clunk. */
async function store(
  link: Attachment,
  path: string,
  name: string,
  value: Uint8Array,
  flags: number,
): Promise<void> {
  const { rpc, fids } = link;
  const { fid } = await fids.walk(path);
  try {
    await rpc.call({ type: "Txattrcreate", fid, name, size: value.length, flags });
    await inPieces(link, value, (piece, offset) => writeOnce(rpc, fid, piece, offset));
  } catch (error) {
    fids.discard(fid);
    throw error;
  }
  await fids.release("Tclunk", fid);
}

async function inPieces(
  { rpc }: Attachment,
  value: Uint8Array,
  move: (piece: Uint8Array, offset: number) => Promise<number>,
): Promise<void> {
  const size = transferSize(rpc, { iounit: 0 });
  for (let offset = 0; offset < value.length; ) {
    const count = await move(value.subarray(offset, offset + size), offset);
    if (count === 0) throw new FsError("EIO", "the attribute ended early");
    offset += count;
  }
}
