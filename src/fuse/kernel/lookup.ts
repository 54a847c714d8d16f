/**
 * From a name to a node, and back from a node to a path.
 *
 * A file has one node whatever its names, so that the kernel keeps one set of pages and attributes
 * for it. The trap is that a request then does not say which name the program used. So names share
 * a node only while it makes no difference: they are the same file, will stay so, and all or none are read-only.
 */
import { atMost } from "../../fs/async/race.ts";
import { FsError, hasCode, ignoreAbsence } from "../../fs/error.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import { leaseMs, SHORT_SECONDS } from "./cache.ts";
import type { Answer, Connection } from "./connection.ts";
import { putEntry } from "./encode.ts";
import type { Request } from "./message.ts";
import { type Dentry, Directory, type Node } from "./node.ts";
import { EntryOut } from "./protocol.ts";

export function lookup(connection: Connection, request: Request): Promise<Answer> {
  const parent = connection.nodes.directory(request.nodeid);
  const name = request.text(0);
  // What is found where no program can be is about to be mounted. The kernel asks again before it lets anyone in.
  const { isReachable, kernelChecksPermissions } = connection.options;
  const isMounting = !parent.watch && kernelChecksPermissions && isReachable?.(parent.path) === false;
  if (!connection.watches.wants(parent)) return describe(connection, request, parent, name, !isMounting);
  return connection.watch(parent, request).then(() => describe(connection, request, parent, name));
}

/** Answers with the entry for a name. A directory is watched first, since a program may watch it and ask no more. */
export function describe(
  connection: Connection,
  request: Request,
  parent: Directory,
  name: string,
  mayWatch: boolean = true,
): Promise<Answer> {
  const { nodes, tree, watches } = connection;
  const answer = (stat: Stat): number =>
    putEntry(connection, request, 0, parent, nodes.lookUp(parent, name, stat), stat);

  const watchFirst = async (stat: Stat): Promise<Answer> => {
    // The notice that an earlier directory of this name was removed must not find the new node.
    if (parent.watch && !parent.children.has(name)) await watches.catchUpOn({ parent, name });
    const node = nodes.lookUp(parent, name, stat) as Directory;
    if (!watches.wants(node) || !(await connection.watch(node, request))) return answer(stat);
    return describe(connection, request, parent, name, false).finally(() => nodes.abandon(node));
  };

  const found = (stat: Stat): Answer | Promise<Answer> => {
    if (stat.kind === "directory") {
      const known = parent.children.get(name);
      return mayWatch && (!(known instanceof Directory) || watches.wants(known))
        ? watchFirst(stat)
        : answer(stat);
    }
    if (!request.isChange && connection.uncovered.isFreeFor(request, { parent, name }, stat.id))
      return "ENOENT";
    return mayShare(connection, parent, name, stat)
      ? shareNode(connection, parent, name, stat).then(() => answer(stat))
      : answer(stat);
  };

  const failed = (error: unknown): Answer => {
    if (!hasCode(error, "ENOENT")) throw error;
    return answerMissing(connection, request, parent, name);
  };
  return tree.stat(parent.pathOf(name)).then(found, failed);
}

function answerMissing(
  { cache, nodes }: Connection,
  request: Request,
  parent: Directory,
  name: string,
): Answer {
  // A closed node keeps its place: it may be a current directory or a mount's root, and its name may return.
  const node = parent.children.get(name);
  if (node && (node.opens.length > 0 || node.otherNames)) {
    nodes.displace(parent, name);
    nodes.pruneNames(node);
  }
  const seconds = request.isChange ? 0 : cache.leaseMissingName(parent, name, request);
  if (seconds === 0) return "ENOENT";
  request.reply.clear(0, EntryOut.length);
  request.reply.u64(EntryOut.entryValid, seconds);
  return EntryOut.length;
}

/**
 * Whether a name that has just been found may be a new one for a file that has a node. A server's
 * ids are not trusted unless it also counts more than one link.
 */
export function mayShare({ nodes }: Connection, parent: Directory, name: string, stat: Stat): boolean {
  if (stat.kind === "directory" || stat.kind === "symlink" || (stat.links <= 1 && !parent.watch))
    return false;
  return nodes.ofFile(stat.id) !== undefined && parent.children.get(name)?.fileId !== stat.id;
}

/** Adds the name to the file's node, if it has one that will do. Never fails. */
export async function shareNode(
  connection: Connection,
  parent: Directory,
  name: string,
  stat: Stat,
): Promise<void> {
  const { nodes, tree } = connection;
  try {
    const readOnly = await isReadOnly(tree, parent.pathOf(name));
    for (let node = nodes.ofFile(stat.id); node; node = node.twin) {
      // An id is reused once its file is gone, so the node must be open or still have its name.
      const willDo = node.parent
        ? await leadsTo(tree, { parent: node.parent, name: node.name }, node, readOnly, stat)
        : node.opens.length > 0 && !readOnly;
      if (willDo && node.kind === stat.kind && node.lookups > 0) return nodes.addName(node, parent, name);
    }
  } catch {
    // The name gets a node of its own.
  }
}

export const isReadOnly = async (tree: Tree, path: string): Promise<boolean> =>
  (await tree.isReadOnly?.(path).catch(() => false)) ?? false;

async function leadsTo(
  tree: Tree,
  { parent, name }: Dentry,
  node: Node,
  readOnly: boolean,
  newcomer?: Stat,
): Promise<boolean> {
  if (parent.children.get(name) !== node) return false;
  const stat = await tree.stat(parent.pathOf(name)).catch(() => undefined);
  if (newcomer && newcomer.copiedAs !== stat?.copiedAs) return false;
  return stat?.id === node.fileId && (await isReadOnly(tree, parent.pathOf(name))) === readOnly;
}

/**
 * Before a node with several names is used by path: if any has changed hands, that may be the one
 * that the program meant. Those are revoked, and ESTALE makes the kernel start again.
 */
export async function checkAllNames({ dentries, tree }: Connection, node: Node): Promise<void> {
  const readOnly = await isReadOnly(tree, node.path);
  const { names } = node;
  const verdicts = await Promise.all(
    names.map((dentry) => leadsTo(tree, dentry, node, readOnly).catch(() => false)),
  );
  const stale = names.filter((_, index) => !verdicts[index]);
  if (stale.length === 0) return;
  // The program may hold a lock that the drop is waiting for.
  await atMost(
    leaseMs(SHORT_SECONDS),
    Promise.all(stale.map(({ parent, name }) => dentries.revoke(parent, name, node))),
  );
  throw new FsError("ESTALE");
}

/** An open file answers through its handle, whatever has become of its name, unless it is closed meanwhile. */
export async function statNode(connection: Connection, node: Node): Promise<Stat> {
  const open = node.opens[0];
  if (open) {
    try {
      return await open.handle.stat();
    } catch (error) {
      if (node.opens.includes(open)) throw error;
      return statNode(connection, node);
    }
  }
  if (node.removedStat) return node.removedStat;
  // A successor has not seen what was removed before its time, and a program may still be in there.
  if (!node.hasName && node instanceof Directory) return node.lastKnownStat(connection.self, 0);
  if (!node.hasName) throw new FsError("ESTALE");
  if (node.otherNames) return statSharedNode(connection, node);
  if (node.kind === "fifo" && node.isDisplaced) return statDisplacedFifo(connection, node);
  const stat = await connection.tree.stat(node.path);
  if (!node.canBe(stat)) throw new FsError("ESTALE");
  return stat;
}

/** The kernel opens a FIFO without us, so one that was removed in its layer may well be in use. */
async function statDisplacedFifo({ self, tree }: Connection, node: Node): Promise<Stat> {
  const stat = await tree.stat(node.path).catch(ignoreAbsence);
  return stat?.id === node.fileId ? stat : node.lastKnownStat(self, 0);
}

async function statSharedNode(connection: Connection, node: Node): Promise<Stat> {
  const stat = await connection.tree.stat(node.path).catch(() => undefined);
  if (stat && node.canBe(stat)) return stat;
  await checkAllNames(connection, node);
  throw new FsError("ESTALE");
}

/** Whether no name of an open node leads to its file any more. If one does, the node goes by that one. */
export async function hasLostName({ tree }: Connection, node: Node): Promise<boolean> {
  for (const { parent, name } of node.names) {
    try {
      if (!node.canBe(await tree.stat(parent.pathOf(name)))) continue;
      const isFound = (dentry: Dentry): number => Number(dentry.parent === parent && dentry.name === name);
      if (node.otherNames) node.names = node.names.sort((a, b) => isFound(b) - isFound(a));
      return false;
    } catch (error) {
      if (!hasCode(error, "ENOENT", "ENOTDIR", "EACCES")) throw error;
    }
  }
  return true;
}
