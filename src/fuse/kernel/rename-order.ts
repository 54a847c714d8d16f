/**
 * A request works out its path first and uses it later, so on a slow tree the directory above it
 * could be renamed in between. Such a pair of requests must run one after the other.
 */
import type { Request } from "./message.ts";
import type { Node, NodeTable } from "./nodes.ts";
import { LinkIn, Opcode, Rename2In, RenameIn } from "./protocol.ts";

const NEEDS_NO_PATH: readonly number[] = [
  Opcode.read,
  Opcode.write,
  Opcode.fsync,
  Opcode.flush,
  Opcode.release,
  Opcode.releasedir,
];

export const isRename = ({ opcode }: Request): boolean =>
  opcode === Opcode.rename || opcode === Opcode.rename2;

function directoryMovedBy(nodes: NodeTable, request: Request): Node | undefined {
  if (!isRename(request)) return undefined;
  const name = request.text(request.opcode === Opcode.rename ? RenameIn.length : Rename2In.length);
  const node = nodes.get(request.nodeid).children?.get(name);
  return node?.kind === "directory" ? node : undefined;
}

function nodesUsedBy(request: Request): number[] {
  const { opcode, nodeid } = request;
  if (NEEDS_NO_PATH.includes(opcode)) return [];
  if (opcode === Opcode.link) return [nodeid, request.u64(LinkIn.oldnodeid)];
  return isRename(request) ? [nodeid, request.u64(RenameIn.newdir)] : [nodeid];
}

const isWithin = (directory: Node, node: Node | undefined): boolean =>
  node !== undefined && (node === directory || isWithin(directory, node.parent));

function movesPathOf(nodes: NodeTable, mover: Request, other: Request): boolean {
  const directory = directoryMovedBy(nodes, mover);
  return directory !== undefined && nodesUsedBy(other).some((id) => isWithin(directory, nodes.get(id)));
}

export const mustRunInOrder = (nodes: NodeTable, a: Request, b: Request): boolean =>
  movesPathOf(nodes, a, b) || movesPathOf(nodes, b, a);
