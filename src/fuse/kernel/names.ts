/** The operations that make, move and remove names. */
import { currentUser, withOwnRights } from "../../fs/async/caller.ts";
import { toBytes } from "../../fs/bytes.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { readXattrs } from "../../fs/io/copy.ts";
import { kindOfMode, PERMISSION_BITS } from "../../fs/mode.ts";
import type { Creation, NewNode } from "../../fs/tree.ts";
import { keepHiddenPermissions } from "./acl.ts";
import type { Answer, Connection } from "./connection.ts";
import { putEntry } from "./encode.ts";
import { checkAllNames, describe, hasLostName, statNode } from "./lookup.ts";
import type { Request } from "./message.ts";
import { type Dentry, Directory, type Node } from "./node.ts";
import { LinkIn, MkdirIn, MknodIn, Opcode, Rename2In, RenameFlag } from "./protocol.ts";
import { namesOfRename } from "./rename-order.ts";

export async function readlink({ nodes, tree }: Connection, request: Request): Promise<number> {
  const node = nodes.get(request.nodeid);
  if (!node.hasName && node.lastTarget !== undefined)
    return toBytes(node.lastTarget).copy(request.reply.body);
  const target = await tree.readlink(node.path).catch((error: unknown) => {
    throw hasCode(error, "EINVAL", "ENOENT") ? new FsError("ESTALE") : error;
  });
  return toBytes(target).copy(request.reply.body);
}

/** The kernel leaves the umask to us, since a default ACL overrides it. */
export function modesOf(
  request: Request,
  layout: { mode: number; umask: number },
): { mode: number } & Creation {
  const unmaskedMode = request.u32(layout.mode) & PERMISSION_BITS;
  return { mode: unmaskedMode & ~request.u32(layout.umask), unmaskedMode };
}

/** A tree that cannot act for another user has made that user's file in root's name, which must not stand. */
export async function checkMadeForUser({ tree }: Connection, path: string): Promise<void> {
  if ((await tree.stat(path)).uid === currentUser()?.uid) return;
  await withOwnRights(() => tree.remove(path));
  throw new FsError("EACCES");
}

async function make(
  connection: Connection,
  request: Request,
  name: string,
  node: NewNode & Creation,
): Promise<Answer> {
  const parent = connection.nodes.directory(request.nodeid);
  await connection.uncovered.creating(request, { parent, name }, () =>
    connection.tree.make(parent.pathOf(name), node),
  );
  return describeNew(connection, request, parent, name);
}

async function describeNew(
  connection: Connection,
  request: Request,
  parent: Directory,
  name: string,
): Promise<Answer> {
  if (currentUser()) await checkMadeForUser(connection, parent.pathOf(name));
  return describe(connection, request, parent, name);
}

export const mkdir = (connection: Connection, request: Request): Promise<Answer> =>
  make(connection, request, request.text(MkdirIn.length), {
    kind: "directory",
    ...modesOf(request, MkdirIn),
  });

export function symlink(connection: Connection, request: Request): Promise<Answer> {
  const target = request.text(request.after(0));
  return make(connection, request, request.text(0), { kind: "symlink", target });
}

export async function mknod(connection: Connection, request: Request): Promise<Answer> {
  const name = request.text(MknodIn.length);
  const kind = kindOfMode(request.u32(MknodIn.mode));
  const { mode, unmaskedMode } = modesOf(request, MknodIn);
  if (kind === "directory" || kind === "symlink") throw new FsError("EINVAL");
  if (kind !== "file")
    return make(connection, request, name, { kind, mode, unmaskedMode, rdev: request.u32(MknodIn.rdev) });
  const parent = connection.nodes.directory(request.nodeid);
  const file = await connection.uncovered.creating(request, { parent, name }, () =>
    connection.tree.create(parent.pathOf(name), mode, { write: true, unmaskedMode }),
  );
  await file.close();
  return describeNew(connection, request, parent, name);
}

async function makeLink(connection: Connection, existing: Node, path: string): Promise<void> {
  const { tree } = connection;
  const [open] = existing.opens;
  if (open && (await hasLostName(connection, existing))) {
    if (existing.hasName) throw new FsError("ESTALE");
    if (!tree.linkOpen || existing.staysUnnamed) throw new FsError("ENOENT");
    return tree.linkOpen(open.handle, path);
  }
  if (existing.otherNames) await checkAllNames(connection, existing);
  else if (!open) await statNode(connection, existing);
  await tree.make(path, { kind: "hardlink", existing: existing.path });
}

export async function link(connection: Connection, request: Request): Promise<Answer> {
  const { cache, nodes, tree } = connection;
  const existing = nodes.get(request.u64(LinkIn.oldnodeid));
  const parent = nodes.directory(request.nodeid);
  const name = request.text(LinkIn.length);
  await connection.uncovered.creating(request, { parent, name }, () =>
    makeLink(connection, existing, parent.pathOf(name)),
  );
  cache.expire(existing);
  connection.expireTwins(existing);
  const stat = await tree.stat(parent.pathOf(name));
  if (stat.id === existing.fileId && stat.kind !== "symlink") nodes.addName(existing, parent, name);
  return putEntry(connection, request, 0, parent, nodes.lookUp(parent, name, stat), stat);
}

export async function unlink(connection: Connection, request: Request): Promise<number> {
  const parent = connection.nodes.directory(request.nodeid);
  const name = request.text(0);
  await connection.uncovered.removing(request, { parent, name }, () =>
    connection.tree.remove(parent.pathOf(name)),
  );
  connection.expireTwins(connection.nodes.unlink(parent, name));
  return 0;
}

/** A tree removes files and directories alike, and the kernel's idea of which this is may be old. */
export async function rmdir(connection: Connection, request: Request): Promise<number> {
  const parent = connection.nodes.directory(request.nodeid);
  const name = request.text(0);
  const stat = await connection.tree.stat(parent.pathOf(name));
  if (stat.kind !== "directory") throw new FsError("ESTALE");
  const node = parent.children.get(name);
  if (node instanceof Directory) node.lastStat = stat;
  await rememberXattrs(connection, node);
  return unlink(connection, request);
}

/** For a directory that is about to go, and that a program may still ask through its descriptor. */
async function rememberXattrs({ tree }: Connection, node: Node | undefined): Promise<void> {
  if (node instanceof Directory && node.readers > 0)
    node.lastXattrs = new Map(await readXattrs(tree, node.path));
}

/** Takes a name from its node, and returns the step that gives the node another. */
function lift(connection: Connection, { parent, name }: Dentry): (to: Dentry) => void {
  const { cache, dentries, nodes } = connection;
  const node = parent.children.get(name);
  const recheck = node instanceof Directory ? connection.suspendWatches(node) : undefined;
  nodes.removeName(parent, name);
  connection.expireTwins(node);
  return (to) => {
    if (!node) return;
    nodes.addName(node, to.parent, to.name);
    recheck?.();
    if (cache.covers(to.parent)) return;
    // The dentry has brought its lease along.
    dentries.noteUncovered(to.parent, node.namedUntil);
    cache.expire(node);
  };
}

export async function rename(connection: Connection, request: Request): Promise<Answer> {
  const { nodes, tree } = connection;
  const flags = request.opcode === Opcode.rename2 ? request.u32(Rename2In.flags) : 0;
  const [from, to] = namesOfRename(nodes, request);
  const paths = [from.parent.pathOf(from.name), to.parent.pathOf(to.name)] as const;
  if (flags & ~(RenameFlag.noReplace | RenameFlag.exchange)) return "EINVAL";
  if (flags & RenameFlag.exchange) {
    // Programs take EINVAL to mean that a file system cannot exchange.
    if (!tree.exchange) return "EINVAL";
    await tree.exchange(...paths).catch((error: unknown) => {
      throw hasCode(error, "ENOTSUP") ? new FsError("EINVAL") : error;
    });
    const [moveFirst, moveSecond] = [lift(connection, from), lift(connection, to)];
    moveFirst(to);
    moveSecond(from);
  } else {
    const replaced = to.parent.children.get(to.name);
    if (replaced?.kind === "symlink")
      replaced.lastTarget = await tree.readlink(paths[1]).catch(() => undefined);
    if (replaced instanceof Directory) await rememberXattrs(connection, replaced);
    const savesFile = replaced && from.parent.children.get(from.name)?.creator === request.pid;
    if (savesFile && connection.options.singleUser) await keepHiddenPermissions(connection, ...paths);
    const noReplace = (flags & RenameFlag.noReplace) !== 0;
    await connection.uncovered.removing(request, from, () => tree.rename(...paths, { noReplace }), to);
    connection.expireTwins(nodes.unlink(to.parent, to.name));
    lift(connection, from)(to);
  }
  to.parent.pagesCurrent = false;
  return 0;
}
