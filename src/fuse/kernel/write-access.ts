/**
 * Lets access(2) foresee a read-only file in a mount whose permissions the kernel checks.
 *
 * Such a mount gets no ACCESS requests. But before each check the kernel renews attributes that have
 * lapsed, and passes an error on. So the lease on a read-only file's attributes is withheld, and /proc
 * is asked which call wants them. The price is a request for each use of such a file. A lookup does not
 * stop to ask whether a file is read-only, so one that is not gets its lease with its first GETATTR.
 */
import { fromBytes } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import { pathOfCall, writeTestOf } from "../../sys/current-call.ts";
import type { Connection } from "./connection.ts";
import type { Request } from "./message.ts";
import { Directory, type Node } from "./node.ts";
import { GETATTR_FH, GetattrIn, Opcode } from "./protocol.ts";

/** A special file can be written wherever it lies, and a link has no permissions. */
export function mayBeReadOnly({ options }: Connection, node: Node): boolean {
  if (!options.kernelChecksPermissions || !node.hasName) return false;
  return (
    (node.kind === "file" || node instanceof Directory) && !!options.readOnlyFiles?.mayInclude(node.path)
  );
}

/** Fails if `request` is made for an access(2) that asks whether the read-only `node` can be written. */
export async function checkWriteAccess(connection: Connection, request: Request, node: Node): Promise<void> {
  if (request.opcode !== Opcode.getattr || request.u32(GetattrIn.flags) & GETATTR_FH) return;
  const call = writeTestOf(request.pid);
  if (!call || !(await connection.tree.isReadOnly?.(node.path).catch(() => false))) return;
  // A directory is also checked when it only lies on the way.
  const isMeant = async (): Promise<boolean> =>
    (await connection.options.readOnlyFiles?.resolve(fromBytes(await pathOfCall(call)))) === node.path;
  if (!(node instanceof Directory) || (await isMeant().catch(() => false))) throw new FsError("EROFS");
}
