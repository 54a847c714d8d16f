/**
 * A request works out its path first and uses it later, so on a slow tree the directory above it
 * could be renamed in between. Such a pair of requests must run one after the other.
 */
import type { Request } from "./message.ts";
import { type Dentry, Directory, type Node } from "./node.ts";
import type { NodeTable } from "./node-table.ts";
import { LinkIn, Opcode, Rename2In, RenameIn } from "./protocol.ts";

const NEEDS_NO_PATH: readonly number[] = [
  Opcode.read,
  Opcode.write,
  Opcode.fsync,
  Opcode.flush,
  Opcode.fallocate,
  Opcode.lseek,
  Opcode.copyFileRange,
  Opcode.getlk,
  Opcode.setlk,
  Opcode.setlkw,
  Opcode.release,
  Opcode.releasedir,
];

export const isRename = ({ opcode }: Request): boolean =>
  opcode === Opcode.rename || opcode === Opcode.rename2;

/** The old and the new name of a rename. */
export function namesOfRename(nodes: NodeTable, request: Request): [from: Dentry, to: Dentry] {
  const at = request.opcode === Opcode.rename ? RenameIn.length : Rename2In.length;
  return [
    { parent: nodes.directory(request.nodeid), name: request.text(at) },
    { parent: nodes.directory(request.u64(RenameIn.newdir)), name: request.text(request.after(at)) },
  ];
}

/** An exchange moves what has the new name too. */
function directoriesMovedBy(nodes: NodeTable, request: Request): Node[] {
  if (!isRename(request)) return [];
  const moved = namesOfRename(nodes, request).map(({ parent, name }) => parent.children.get(name));
  return moved.filter((node) => node instanceof Directory);
}

export function nodesUsedBy(request: Request): number[] {
  const { opcode, nodeid } = request;
  if (NEEDS_NO_PATH.includes(opcode)) return [];
  if (opcode === Opcode.link) return [nodeid, request.u64(LinkIn.oldnodeid)];
  return isRename(request) ? [nodeid, request.u64(RenameIn.newdir)] : [nodeid];
}

const isWithin = (directory: Node, node: Node | undefined): boolean =>
  node !== undefined && (node === directory || isWithin(directory, node.parent));

function movesPathOf(nodes: NodeTable, mover: Request, other: Request): boolean {
  return directoriesMovedBy(nodes, mover).some((directory) =>
    nodesUsedBy(other).some((id) => isWithin(directory, nodes.get(id))),
  );
}

export const mustRunInOrder = (nodes: NodeTable, a: Request, b: Request): boolean =>
  movesPathOf(nodes, a, b) || movesPathOf(nodes, b, a);
