/** What the child that replays changes is told. None of it changes the tree, and no pretence may be cached. */
import { ignoreAbsence } from "../../fs/error.ts";
import { PRIVATE_DIRECTORY } from "../../fs/mode.ts";
import type { Stat } from "../../fs/tree.ts";
import { mayMislead } from "./access-calls.ts";
import type { Answer, Connection } from "./connection.ts";
import { putAttributes, putUnleasedAttributes, putUnleasedEntry } from "./encode.ts";
import { describe, statNode } from "./lookup.ts";
import type { Request } from "./message.ts";
import { Directory, type Node } from "./node.ts";
import { NO_HANDLE } from "./open.ts";
import { EntryOut, Fopen, MkdirIn, Opcode, OpenOut } from "./protocol.ts";
import type { ReplayState, Target } from "./replay-script.ts";
import { getxattr } from "./xattrs.ts";

/** `isLate` says that mounts may have been made since the change. */
export function pretend(
  connection: Connection,
  request: Request,
  scene: ReplayState,
  isLate: boolean,
): Answer | Promise<Answer> {
  switch (request.opcode) {
    case Opcode.lookup:
      return pretendLookup(connection, request, scene, isLate);
    case Opcode.getxattr:
      return getxattr(connection, request);
    case Opcode.getattr:
      return pretendGetattr(connection, request);
    case Opcode.setattr:
      return statOf(connection, connection.nodes.get(request.nodeid)).then((stat) =>
        putUnleasedAttributes(connection, request.reply, stat),
      );
    case Opcode.mkdir:
    case Opcode.mknod:
      return pretendCreation(connection, request);
    case Opcode.unlink:
    case Opcode.rmdir:
    case Opcode.rename:
      return wouldHitNewer(scene) ? "EBUSY" : 0;
    case Opcode.open:
      return pretendOpen(connection, request);
    case Opcode.access:
    case Opcode.flush:
      return 0;
    default:
      return "EPERM";
  }
}

/**
 * Where the kernel has not taken the pretence, it holds what has the name now. That must not be
 * removed or moved, nor be replaced if it is a directory, which would be dead to the programs in it.
 */
const wouldHitNewer = ({ names, source, believed }: ReplayState): boolean =>
  names.some((target) => {
    if (believed.has(target)) return false;
    const live = target.parent.children.get(target.name);
    return target === source || (live instanceof Directory && !names.some(({ node }) => node === live));
  });

const targetOf = (lookup: Request, targets: Target[]): Target | undefined =>
  targets.find(({ parent, name }) => parent.id === lookup.nodeid && name === lookup.text(0));

/** The truth, but a directory that only the child has passed through is not worth watching. */
async function lookUpQuietly(
  connection: Connection,
  request: Request,
  { fallbacks }: ReplayState,
): Promise<Answer> {
  const parent = connection.nodes.directory(request.nodeid);
  const name = request.text(0);
  const exists = parent.isAttached && (await connection.tree.stat(parent.pathOf(name)).catch(ignoreAbsence));
  if (!exists) return putPretended(connection, request, targetOf(request, fallbacks)?.node);
  const known = parent.children.get(name);
  if (exists.kind === "directory" && known instanceof Directory && !hasBeenNamed(known))
    return putPretended(connection, request, known);
  const answer = await describe(connection, request, parent, name, false);
  const node = parent.children.get(name);
  if (node instanceof Directory && connection.watches.wants(node))
    request.reply.clear(EntryOut.entryValid, EntryOut.attr - EntryOut.entryValid);
  return answer;
}

async function pretendGetattr(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  // A program's first look at a directory must still reach us.
  const mayLease = node instanceof Directory && node.isAttached && !connection.watches.wants(node);
  const stat = mayLease ? await statNode(connection, node).catch(() => undefined) : undefined;
  if (stat)
    return putAttributes(connection, request, node, { stat, isWithheld: mayMislead(connection, node, stat) });
  return putUnleasedAttributes(connection, request.reply, await statOf(connection, node));
}

function pretendLookup(
  connection: Connection,
  request: Request,
  scene: ReplayState,
  isLate: boolean,
): Answer | Promise<Answer> {
  const name = request.text(0);
  const target = targetOf(request, scene.names);
  if (!target) return lookUpQuietly(connection, request, scene);
  const live = target.parent.children.get(name);
  const isOusted = live !== undefined && !scene.names.some(({ node }) => node === live);
  const risksMount =
    (isOusted && mayHoldMount(connection, live, target, isLate)) ||
    (isLate && target.node !== live && mayBeMountedAtNewName(connection, target.node));
  if (risksMount) {
    scene.believed.delete(target);
    return lookUpQuietly(connection, request, scene);
  }
  scene.believed.add(target);
  return putPretended(connection, request, target.node);
}

/** Whatever is mounted at or beneath `live` would go with its dentry, if the kernel were told of `pretended`. */
function mayHoldMount({ options }: Connection, live: Node, pretended: Target, isLate: boolean): boolean {
  if (!(live instanceof Directory)) return isLate || live.kind === "socket";
  if (!hasBeenNamed(live)) return false;
  const isNewAndEmpty = pretended.node === undefined && live.children.size === 0;
  return isLate || (!isNewAndEmpty && options.mayHoldMounts?.(live.path) !== false);
}

/** Its dentry would be taken back to the old name, with whatever is mounted there. */
const mayBeMountedAtNewName = ({ options }: Connection, node: Node | undefined): boolean =>
  node instanceof Directory &&
  node.isAttached &&
  hasBeenNamed(node) &&
  options.mayHoldMounts?.(node.path) !== false;

/** False of a directory that has moved in its layer, until a program looks up its new name. */
const hasBeenNamed = ({ namedUntil }: Directory): boolean => namedUntil > 0;

async function putPretended(
  connection: Connection,
  request: Request,
  node: Node | undefined,
): Promise<Answer> {
  return node
    ? putUnleasedEntry(connection, request.reply, 0, node, await statOf(connection, node))
    : "ENOENT";
}

/** A directory that a program has already entered gets its dentry back. */
function pretendCreation(connection: Connection, request: Request): Promise<Answer> {
  const { nodes } = connection;
  const isDirectory = request.opcode === Opcode.mkdir;
  const live = isDirectory && nodes.directory(request.nodeid).children.get(request.text(MkdirIn.length));
  const node = live instanceof Directory ? live : nodes.create(isDirectory ? "directory" : "fifo");
  return putPretended(connection, request, node);
}

/** The kernel would insist on passthrough for a file that has it, and so open the real one. */
function pretendOpen({ nodes }: Connection, request: Request): Answer {
  if (nodes.get(request.nodeid).backingId !== 0) return "EBUSY";
  request.reply.clear(0, OpenOut.length);
  request.reply.u64(OpenOut.fh, NO_HANDLE);
  request.reply.u32(OpenOut.openFlags, Fopen.directIo | Fopen.keepCache | Fopen.noFlush);
  return OpenOut.length;
}

/** The real attributes if there are any, since the kernel shows them to whoever else has the inode. */
async function statOf(connection: Connection, node: Node): Promise<Stat> {
  const exists = node.opens.length > 0 || node.isAttached;
  const stat = exists ? await statNode(connection, node).catch(() => undefined) : undefined;
  return stat ?? { ...node.lastKnownStat(connection.self, 1), mode: PRIVATE_DIRECTORY };
}
