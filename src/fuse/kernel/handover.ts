/**
 * Hands a live mount to another process, which has built the same tree anew. The kernel knows
 * nothing of it, so the successor must know every number that the kernel may use. Ids of files
 * differ between the two, and are learnt again. Locks are taken again, so there is a moment in which
 * a process outside the mount could take them first.
 */
import { FsError } from "../../fs/error.ts";
import type { Access, Handle, Kind, Lock } from "../../fs/tree.ts";
import type { Connection, Features } from "./connection.ts";
import { Directory, type Node } from "./node.ts";

interface SavedNode {
  readonly id: number;
  readonly kind: Kind;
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
  /** A lock of flock(2) has no `owner`. */
  readonly locks: readonly {
    readonly owner: string | undefined;
    readonly pid: number;
    readonly lock: Lock;
  }[];
}

/** Plain JSON, for a successor of the same version. */
export interface SavedMount {
  readonly features: Features;
  readonly lastId: number;
  readonly nodes: readonly SavedNode[];
  readonly files: readonly SavedFile[];
  readonly directories: readonly { readonly fh: number; readonly node: number; readonly isCached: boolean }[];
}

export function saveMount({ directories, features, files, locks, nodes }: Connection): SavedMount {
  // A set visits what is added to it meanwhile: here, the directories that the kernel has forgotten.
  const all = new Set(nodes.all());
  for (const node of all) for (const { parent } of node.names) all.add(parent);
  return {
    features,
    lastId: nodes.lastId,
    nodes: [...all].map(saveNode),
    files: files.entries().map(([fh, file]) => ({
      fh,
      node: file.node.id,
      access: file.access,
      locks: (locks.of(file.node)?.heldThrough(file) ?? []).map(({ key, ...rest }) => ({
        ...rest,
        owner: typeof key === "bigint" ? String(key) : undefined,
      })),
    })),
    directories: directories.entries().map(([fh, { node, isCached }]) => ({ fh, node: node.id, isCached })),
  };
}

function saveNode(node: Node): SavedNode {
  const { id, kind, lookups, backingId } = node;
  const names = node.names.map(({ parent, name }) => ({
    parent: parent.id,
    name,
    isLive: parent.children.get(name) === node,
  }));
  const { missing = [], watch = undefined } = node instanceof Directory ? node : {};
  return { id, kind, lookups, backingId, names, missing: [...missing], wasWatched: watch !== undefined };
}

/** No request may be read until this has settled. The kernel is made to forget all that it knew. */
export async function restoreMount(connection: Connection, saved: SavedMount): Promise<void> {
  const { directories, files, nodes } = connection;
  Object.assign(connection.features, saved.features);
  nodes.lastId = saved.lastId;
  const byId = new Map(
    saved.nodes.map(({ id, kind }) => [id, id === nodes.root.id ? nodes.root : nodes.create(kind, id)]),
  );
  const nodeOf = (id: number): Node => byId.get(id) as Node;
  const wasWatched = new Set<Directory>();

  for (const { id, lookups, backingId, names, missing, ...rest } of saved.nodes) {
    const node = nodeOf(id);
    if (lookups > 0) nodes.countLookup(node);
    Object.assign(node, { lookups, backingId, namedUntil: Number.POSITIVE_INFINITY });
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
  for (const node of byId.values()) if (node.otherNames) await identify(connection, node);
  for (const { fh, node: id, access, locks } of saved.files) {
    const node = nodeOf(id);
    const file = { node, access, handle: await reopen(connection, node, access).catch(() => STALE_HANDLE) };
    node.opens = [...node.opens, file];
    files.restore(fh, file);
    for (const { owner, pid, lock } of locks) {
      await connection.locks
        .use(node)
        .lock(file, owner === undefined ? file : BigInt(owner), pid, lock)
        .catch(() => {});
    }
  }
  connection.dentries.recheck(nodes.root, wasWatched);
}

async function identify({ nodes, tree }: Connection, node: Node): Promise<void> {
  const stat = node.isAttached ? await tree.stat(node.path).catch(() => undefined) : undefined;
  if (stat && node.canBe(stat)) nodes.observe(node, stat);
}

async function reopen({ nodes, tree }: Connection, node: Node, access: Access): Promise<Handle> {
  if (!node.isAttached) throw new FsError("ESTALE");
  const handle = await tree.open(node.path, { ...access, truncate: false });
  nodes.observe(node, await handle.stat());
  return handle;
}

const stale = (): Promise<never> => Promise.reject(new FsError("ESTALE"));

/** For a file that has lost its name, and so cannot be opened again. */
const STALE_HANDLE: Handle = {
  read: stale,
  write: stale,
  stat: stale,
  setattr: stale,
  sync: stale,
  close: async () => {},
};
