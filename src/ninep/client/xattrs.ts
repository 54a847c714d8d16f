/** Extended attributes over 9P2000.L. */
import { fromBytes } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import { ACCESS_ACL, modeOfAcl, parseAcl } from "../../fs/posix/acl.ts";
import type { Xattrs } from "../../fs/tree.ts";
import { XATTR_SIZE_MAX, XattrFlag } from "../wire/constants.ts";
import type { Attachment, DialectOps } from "./dialect.ts";
import { anyKind } from "./fids.ts";
import { readOnce, transferSize, writeOnce } from "./transfer.ts";

const RWX = 0o777;

export function remoteXattrs(attachment: Attachment, ops: DialectOps): Xattrs {
  return {
    get: (path, name) => fetch(attachment, path, name),
    list: async (path) =>
      fromBytes(await fetch(attachment, path, ""))
        .split("\0")
        .filter(Boolean),
    async set(path, name, value, only) {
      // On the wire, to replace with nothing is to remove.
      const wouldRemove = only === "replace" && value.length === 0;
      if (wouldRemove) await fetch(attachment, path, name);
      await store(attachment, path, name, value, only && !wouldRemove ? XattrFlag[only] : 0);
      if (name === ACCESS_ACL) await followAcl(attachment, ops, path, value);
    },
    remove: (path, name) => store(attachment, path, name, new Uint8Array(0), XattrFlag.replace),
  };
}

/** An access control list sets the mode, also where the server keeps it as any other attribute. */
async function followAcl(
  { fids }: Attachment,
  ops: DialectOps,
  path: string,
  value: Uint8Array,
): Promise<void> {
  const acl = parseAcl(value);
  if (acl.length === 0) return;
  await fids.with(path, anyKind, async (fid) => {
    const { kind, mode } = await ops.stat(fid);
    const wanted = (mode & ~RWX) | modeOfAcl(acl);
    if (kind !== "symlink" && mode !== wanted) await ops.setattr(fid, { mode: wanted });
  });
}

function fetch(attachment: Attachment, path: string, name: string): Promise<Uint8Array> {
  const { rpc, fids } = attachment;
  return fids.with(path, anyKind, async (fid) => {
    const { newfid, size } = await fids.claim(async (newfid) => {
      return { newfid, size: (await rpc.call({ type: "Txattrwalk", fid, newfid, name })).size };
    });
    try {
      if (size < 0 || size > XATTR_SIZE_MAX) throw new FsError("E2BIG");
      const value = new Uint8Array(size);
      await inPieces(attachment, value, (piece, offset) => readOnce(rpc, newfid, piece, offset));
      return value;
    } finally {
      fids.discard(newfid);
    }
  });
}

/** The server makes the change at the clunk. */
async function store(
  attachment: Attachment,
  path: string,
  name: string,
  value: Uint8Array,
  flags: number,
): Promise<void> {
  const { rpc, fids } = attachment;
  const written = await fids.keep(path, anyKind, async (fid) => {
    await rpc.inOrder(rpc.call({ type: "Txattrcreate", fid, name, size: value.length, flags }), () =>
      inPieces(attachment, value, (piece, offset) => writeOnce(rpc, fid, piece, offset)),
    );
    return fid;
  });
  await fids.clunk(written);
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
