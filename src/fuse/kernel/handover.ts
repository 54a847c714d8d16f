/**
 * Hands a live mount to another process, which has built the same tree anew. The kernel knows
 * nothing of it, so the successor must know every number that the kernel may use. Ids of files
 * differ between the two, and are learnt again; programs go on seeing the old ones. A lock on a host
 * file goes along with the descriptor that holds it, and any other is taken again.
 */
import { concurrently } from "../../fs/async/concurrently.ts";
import { LinuxFile } from "../../fs/host/linux-file.ts";
import type { Access, Kind, Lock } from "../../fs/tree.ts";
import type { Connection } from "./connection.ts";
import { Descriptors, openByName, STALE_HANDLE } from "./handover-files.ts";
import { Directory, type Node, type OpenFile } from "./node.ts";
import type { Features } from "./options.ts";

interface SavedNode {
  readonly id: number;
  readonly kind: Kind;
  /** The inode number that programs have seen, or 0. */
  readonly fileId: number;
  readonly mode: number;
  readonly lookups: number;
  readonly backingId: number;
  readonly names: readonly { readonly parent: number; readonly name: string; readonly isLive: boolean }[];
  readonly missing: readonly string[];
  readonly wasWatched: boolean;
}

interface SavedFile {
  readonly fh: number;
  readonly node: number;
  readonly access: Access;
  /** Its place among the descriptors that go along, unless it is to be opened by name. */
  readonly descriptor: number | undefined;
  /** A lock of flock(2) has no `owner`. */
  readonly locks: readonly {
    readonly owner: string | undefined;
    readonly pid: number;
    readonly lock: Lock;
    readonly descriptor: number | undefined;
  }[];
}

/** Plain data, for a successor of the same version. */
export interface SavedMount {
  readonly features: Features;
  readonly lastId: number;
  readonly nodes: readonly SavedNode[];
  readonly files: readonly SavedFile[];
  readonly directories: readonly { readonly fh: number; readonly node: number; readonly isCached: boolean }[];
  /** The requests that are waiting for a lock, and that the successor is to answer. */
  readonly waiting: readonly Uint8Array[];
}

export interface MountHandover {
  readonly saved: SavedMount;
  /** For the successor to inherit. */
  readonly descriptors: readonly number[];
}

export async function saveMount(
  connection: Connection,
  waiting: readonly Uint8Array[],
): Promise<MountHandover> {
  const { directories, features, files, nodes, tree } = connection;
  const descriptors = new Descriptors(tree);
  const savedFiles: SavedFile[] = [];
  for (const [fh, file] of files.entries())
    savedFiles.push(await saveFile(connection, descriptors, fh, file));
  // A set visits what is added to it meanwhile: here, the directories that the kernel has forgotten.
  const all = new Set(nodes.all());
  for (const node of all) for (const { parent } of node.names) all.add(parent);
  const saved: SavedMount = {
    features,
    lastId: nodes.lastId,
    nodes: [...all].map(saveNode),
    files: savedFiles,
    directories: directories.entries().map(([fh, { node, isCached }]) => ({ fh, node: node.id, isCached })),
    waiting,
  };
  return { saved, descriptors: descriptors.all };
}

async function saveFile(
  { locks }: Connection,
  descriptors: Descriptors,
  fh: number,
  file: OpenFile,
): Promise<SavedFile> {
  const { node, access } = file;
  const descriptor = await descriptors.forFile(file);
  const held = locks.of(node);
  const savedLocks = held
    ?.heldThrough(file)
    .map(({ key, pid, lock, holder }) =>
      typeof key === "bigint"
        ? { owner: String(key), pid, lock, descriptor: descriptors.duplicate(holder, held) }
        : { owner: undefined, pid, lock, descriptor: descriptors.duplicate(holder, file) },
    );
  return { fh, node: node.id, access, descriptor, locks: savedLocks ?? [] };
}

function saveNode(node: Node): SavedNode {
  const { id, kind, fileId, mode, lookups, backingId } = node;
  const names = node.names.map(({ parent, name }) => ({
    parent: parent.id,
    name,
    isLive: parent.children.get(name) === node,
  }));
  const { missing = [], watch = undefined } = node instanceof Directory ? node : {};
  return {
    id,
    kind,
    fileId,
    mode,
    lookups,
    backingId,
    names,
    missing: [...missing],
    wasWatched: watch !== undefined,
  };
}

/** No request may be read until this has settled. The kernel is made to forget all that it knew. */
export async function restoreMount(connection: Connection, handover: MountHandover): Promise<void> {
  const { directories, nodes } = connection;
  const { saved } = handover;
  Object.assign(connection.features, saved.features);
  nodes.lastId = saved.lastId;
  const byId = new Map(
    saved.nodes.map(({ id, kind }) => [id, id === nodes.root.id ? nodes.root : nodes.create(kind, id)]),
  );
  const nodeOf = (id: number): Node => byId.get(id) as Node;
  const wasWatched = new Set<Directory>();

  for (const { id, mode, lookups, backingId, names, missing, ...rest } of saved.nodes) {
    const node = nodeOf(id);
    if (lookups > 0) nodes.countLookup(node);
    Object.assign(node, { mode, lookups, backingId, namedUntil: Number.POSITIVE_INFINITY });
    node.names = names.map(({ parent, name }) => ({ parent: nodeOf(parent) as Directory, name }));
    for (const { parent, name, isLive } of names)
      if (isLive) (nodeOf(parent) as Directory).children.set(name, node);
    if (node instanceof Directory) node.missing = new Set(missing);
    if (node instanceof Directory && rest.wasWatched) wasWatched.add(node);
  }
  for (const { fh, node: id, isCached } of saved.directories) {
    const node = nodeOf(id) as Directory;
    node.readers++;
    directories.restore(fh, { node, isCached, listing: undefined });
  }
  await concurrently([...byId.values()], (node) => identify(connection, node));
  await restoreFiles(connection, handover, nodeOf);
  // What we were told of a closed file may be out of date, so the open ones come first.
  const byUse = saved.nodes.toSorted((a, b) => nodeOf(b.id).opens.length - nodeOf(a.id).opens.length);
  const pairs = byUse.map(({ id, fileId }) => [nodeOf(id).fileId, fileId] as const);
  connection.numbers.inherit(pairs.filter((pair) => !pair.includes(0)));
  connection.dentries.recheck(nodes.root, wasWatched);
}

async function restoreFiles(
  connection: Connection,
  { saved, descriptors }: MountHandover,
  nodeOf: (id: number) => Node,
): Promise<void> {
  const { files, nodes, tree } = connection;
  const inherited = descriptors.map((fd) => new LinuxFile(fd));
  for (const { fh, node: id, access, descriptor = -1, locks } of saved.files) {
    const node = nodeOf(id);
    const handle = inherited[descriptor] ?? (await openByName(tree, node, access).catch(() => STALE_HANDLE));
    await handle.stat().then(
      (stat) => nodes.observe(node, stat),
      () => {},
    );
    const file = { node, access, handle };
    node.opens = [...node.opens, file];
    files.restore(fh, file);
    for (const { owner, pid, lock, descriptor = -1 } of locks) {
      const held = {
        key: owner === undefined ? file : BigInt(owner),
        pid,
        lock,
        holder: inherited[descriptor],
      };
      await connection.locks
        .use(node)
        .restore(file, held)
        .catch(() => {});
    }
  }
}

async function identify({ nodes, tree }: Connection, node: Node): Promise<void> {
  const stat = node.isAttached ? await tree.stat(node.path).catch(() => undefined) : undefined;
  if (stat && node.canBe(stat)) nodes.observe(node, stat);
}
