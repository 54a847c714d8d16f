/** The operations that find, make, move and remove names. */
import { toBytes } from "../../fs/bytes.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { kindOfMode, PERMISSION_BITS } from "../../fs/mode.ts";
import type { NewNode, Stat } from "../../fs/tree.ts";
import type { Answer, Connection } from "./connection.ts";
import { putEntry } from "./encode.ts";
import type { Request } from "./message.ts";
import { EntryOut, LinkIn, MkdirIn, MknodIn, RENAME_NOREPLACE, Rename2In, RenameIn } from "./protocol.ts";

function describe(connection: Connection, request: Request, name: string): Promise<Answer> {
  const { nodes, tree } = connection;
  const parent = nodes.get(request.nodeid);
  const found = (stat: Stat): number => {
    putEntry(connection, request, 0, nodes.lookUp(parent, name, stat), stat);
    return EntryOut.length;
  };
  const failed = (error: unknown): Answer => {
    if (!hasCode(error, "ENOENT")) throw error;
    // A closed node keeps its place: it may be a current directory or a mount's root, and its name may return.
    const node = parent.children?.get(name);
    if (node?.opens.length) node.displace();
    return "ENOENT";
  };
  return tree.stat(parent.pathOf(name)).then(found, failed);
}

export const lookup = (connection: Connection, request: Request): Promise<Answer> =>
  describe(connection, request, request.text(0));

export async function readlink({ nodes, tree }: Connection, request: Request): Promise<number> {
  const target = await tree.readlink(nodes.get(request.nodeid).path).catch((error: unknown) => {
    throw hasCode(error, "EINVAL", "ENOENT") ? new FsError("ESTALE") : error;
  });
  return toBytes(target).copy(request.reply.body);
}

async function make(connection: Connection, request: Request, name: string, node: NewNode): Promise<Answer> {
  await connection.tree.make(connection.nodes.get(request.nodeid).pathOf(name), node);
  return describe(connection, request, name);
}

export function mkdir(connection: Connection, request: Request): Promise<Answer> {
  const mode = request.u32(MkdirIn.mode) & PERMISSION_BITS;
  return make(connection, request, request.text(MkdirIn.length), { kind: "directory", mode });
}

export function symlink(connection: Connection, request: Request): Promise<Answer> {
  const target = request.text(request.after(0));
  return make(connection, request, request.text(0), { kind: "symlink", target });
}

export async function mknod(connection: Connection, request: Request): Promise<Answer> {
  const name = request.text(MknodIn.length);
  const kind = kindOfMode(request.u32(MknodIn.mode));
  const mode = request.u32(MknodIn.mode) & PERMISSION_BITS;
  if (kind === "directory" || kind === "symlink") throw new FsError("EINVAL");
  if (kind !== "file")
    return make(connection, request, name, { kind, mode, rdev: request.u32(MknodIn.rdev) });
  const path = connection.nodes.get(request.nodeid).pathOf(name);
  await (await connection.tree.create(path, mode, { write: true })).close();
  return describe(connection, request, name);
}

export async function link(connection: Connection, request: Request): Promise<Answer> {
  const { cache, nodes, tree } = connection;
  const existing = nodes.get(request.u64(LinkIn.oldnodeid));
  if (!existing.canBe(await tree.stat(existing.path))) throw new FsError("ESTALE");
  const name = request.text(LinkIn.length);
  await tree.make(nodes.get(request.nodeid).pathOf(name), { kind: "hardlink", existing: existing.path });
  cache.expire(existing);
  cache.expireAliases(existing);
  return describe(connection, request, name);
}

export async function unlink({ cache, nodes, tree }: Connection, request: Request): Promise<number> {
  const parent = nodes.get(request.nodeid);
  const name = request.text(0);
  await tree.remove(parent.pathOf(name));
  const node = parent.children?.get(name);
  cache.expireAliases(node);
  nodes.remove(node);
  return 0;
}

/** A tree removes files and directories alike, and the kernel's idea of which this is may be old. */
export async function rmdir(connection: Connection, request: Request): Promise<number> {
  const stat = await connection.tree.stat(connection.nodes.get(request.nodeid).pathOf(request.text(0)));
  if (stat.kind !== "directory") throw new FsError("ESTALE");
  return unlink(connection, request);
}

async function move(connection: Connection, request: Request, namesAt: number): Promise<number> {
  const { cache, dentries, nodes, tree } = connection;
  const from = nodes.get(request.nodeid);
  const to = nodes.get(request.u64(RenameIn.newdir));
  const oldName = request.text(namesAt);
  const newName = request.text(request.after(namesAt));
  await tree.rename(from.pathOf(oldName), to.pathOf(newName));
  const node = from.children?.get(oldName);
  cache.expireAliases(node);
  cache.expireAliases(to.children?.get(newName));
  nodes.rename(node, to, newName);
  dentries.note(to, performance.now());
  return 0;
}

export const rename = (connection: Connection, request: Request): Promise<number> =>
  move(connection, request, RenameIn.length);

/** For NOREPLACE the kernel has just found the new name missing, and holds its directory's lock. */
export function rename2(connection: Connection, request: Request): Promise<number> {
  if (request.u32(Rename2In.flags) & ~RENAME_NOREPLACE) throw new FsError("EINVAL");
  return move(connection, request, Rename2In.length);
}
