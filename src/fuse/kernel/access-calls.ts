/**
 * Makes access(2) true in a mount whose permissions the kernel checks. The kernel cannot know that a
 * file is read-only or immutable, or that it is only shown as the user's own.
 *
 * Such a mount gets no ACCESS requests. But before each check the kernel renews attributes that have
 * lapsed, and passes an error on. So the lease on such a file's attributes is withheld, and /proc is
 * asked which call wants them. The price is a request for each use of the file. A lookup does not
 * stop to ask whether a file is read-only, so one that is not gets its lease with its first GETATTR.
 */
import { fromBytes } from "../../fs/bytes.ts";
import { InodeFlag } from "../../fs/posix/index.ts";
import type { Stat } from "../../fs/tree.ts";
import { accessCallOf, pathOfCall } from "../../sys/current-call.ts";
import { checkAccess } from "../access.ts";
import type { Connection } from "./connection.ts";
import type { Request } from "./message.ts";
import { Directory, type Node } from "./node.ts";
import { GETATTR_FH, GetattrIn, Opcode } from "./protocol.ts";

/** Whether the attributes that the kernel is shown promise more than the real ones. */
export const looksMoreOpen = ({ options, self }: Connection, { uid, flags = 0 }: Stat): boolean =>
  (options.singleUser === true && uid !== self.uid) || (flags & InodeFlag.immutable) !== 0;

/** Whether the kernel might grant more than the tree would. It opens a special file without us. */
export function mayMislead(connection: Connection, node: Node, stat: Stat): boolean {
  const { kernelChecksPermissions, accessPaths } = connection.options;
  if (!kernelChecksPermissions || !accessPaths || !node.hasName) return false;
  if (node.kind !== "file" && node.kind !== "directory") return false;
  return looksMoreOpen(connection, stat) || accessPaths.mayBeReadOnly(node.path);
}

/** Fails if `request` is made for an access(2) that asks more of `node` than the tree would grant. */
export async function checkAccessCall(
  { options, tree }: Connection,
  request: Request,
  node: Node,
  stat: Stat,
): Promise<void> {
  if (request.opcode !== Opcode.getattr || request.u32(GetattrIn.flags) & GETATTR_FH) return;
  const call = accessCallOf(request.pid);
  if (!call) return;
  try {
    await checkAccess(tree, () => node.path, stat, call.mode);
  } catch (refusal) {
    if (!(node instanceof Directory)) throw refusal;
    // A directory is also checked when it only lies on the way.
    const resolving = pathOfCall(call).then((path) => options.accessPaths?.resolve(fromBytes(path)));
    if ((await resolving.catch(() => undefined)) === node.path) throw refusal;
  }
}
