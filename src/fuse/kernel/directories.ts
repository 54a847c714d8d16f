/**
 * The operations that read a directory. Each open directory reads from the listing as it was when
 * the reading began, so each entry comes once, whatever is removed or added meanwhile.
 *
 * The trap is the kernel's cache of listings, which can hand a reader over to us in the middle,
 * with an offset from someone else's listing. Where it is used, an offset is a hash of the name.
 */

import { together } from "../../fs/async/batch.ts";
import { atMost } from "../../fs/async/race.ts";
import { writeBytes } from "../../fs/bytes.ts";
import { direntType } from "../../fs/mode.ts";
import { MAY_READ, NO_XATTRS, permits } from "../../fs/posix/index.ts";
import type { Entry, Stat } from "../../fs/tree.ts";
import { checkAccess } from "../access.ts";
import type { Answer, Connection, DirectorySnapshot, OpenDirectory } from "./connection.ts";
import { putEntry } from "./encode.ts";
import { mayShare, shareNode, statNode } from "./lookup.ts";
import type { Reply, Request } from "./message.ts";
import { Directory } from "./node.ts";
import { Dirent, EntryOut, Fopen, HandleIn, Opcode, OpenOut, ReadIn } from "./protocol.ts";

/** How long the attributes that came with a listing are passed on, if nothing is known to have changed. */
const LISTED_STAT_MS = 1000;
/** A silent server must not hold up the listing of the directory that it is mounted in. */
const STAT_PATIENCE_MS = 250;
const DOT_ENTRIES = 2;
const HASH_BITS = 52;

/** An entry that has been given its place in the reply. */
interface Placed {
  readonly entry: Entry;
  readonly at: number;
  stat: Stat | undefined;
}

function putOpenDirectory({ cache, directories }: Connection, request: Request, node: Directory): number {
  const isCached = cache.covers(node);
  const keepsListing = isCached && node.pagesCurrent;
  // Without KEEP_CACHE the kernel starts afresh, but an earlier reader could still add its old entries.
  node.pagesCurrent = keepsListing || (isCached && node.readers === 0);
  node.readers++;
  request.reply.clear(0, OpenOut.length);
  request.reply.u64(OpenOut.fh, directories.add({ node, isCached, listing: undefined }));
  request.reply.u32(
    OpenOut.openFlags,
    (isCached ? Fopen.cacheDir : 0) | (keepsListing ? Fopen.keepCache : 0),
  );
  return OpenOut.length;
}

async function checkReadable(connection: Connection, request: Request, node: Directory): Promise<void> {
  if (connection.watches.wants(node)) await connection.watch(node, request);
  const stat = await statNode(connection, node);
  if (connection.nodes.observe(node, stat)) connection.cache.expire(node);
  // An ACL may cost a round trip to read, and the listing obeys it anyway.
  if (!permits({ ...stat, xattrs: NO_XATTRS }, MAY_READ))
    await checkAccess(connection.tree, () => node.path, stat, MAY_READ);
}

export function opendir(connection: Connection, request: Request): Answer | Promise<Answer> {
  const node = connection.nodes.directory(request.nodeid);
  if (node.pagesCurrent && connection.cache.covers(node)) return putOpenDirectory(connection, request, node);
  return checkReadable(connection, request, node).then(() => putOpenDirectory(connection, request, node));
}

export function releasedir({ directories }: Connection, request: Request): number {
  directories.take(request.u64(HandleIn.fh)).node.readers--;
  return 0;
}

export async function fsyncdir({ nodes, tree }: Connection, request: Request): Promise<number> {
  const node = nodes.get(request.nodeid);
  if (node.hasName) await tree.sync?.([node.path]);
  return 0;
}

const offsetOf = (name: string): number =>
  DOT_ENTRIES + 1 + Number(BigInt.asUintN(HASH_BITS, BigInt(Bun.hash(name))));

async function list(
  connection: Connection,
  request: Request,
  { node, isCached }: OpenDirectory,
): Promise<DirectorySnapshot> {
  const dots: Entry[] = [
    { name: ".", kind: "directory", id: node.fileId },
    { name: "..", kind: "directory", id: (node.parent ?? node).fileId },
  ];
  const when = { changes: connection.changes, epoch: request.epoch, readAt: performance.now() };
  const entries = await connection.tree.list(node.path, { stats: request.opcode === Opcode.readdirplus });
  if (!isCached) return { ...when, entries: dots.concat(entries), offsets: undefined };
  const sorted = entries
    .map((entry) => ({ entry, offset: offsetOf(entry.name) }))
    .sort((a, b) => a.offset - b.offset);
  const offsets = [1, 2].concat(sorted.map(({ offset }) => offset));
  return { ...when, entries: dots.concat(sorted.map(({ entry }) => entry)), offsets };
}

async function listingFor(connection: Connection, request: Request): Promise<DirectorySnapshot> {
  const open = connection.directories.get(request.u64(ReadIn.fh));
  if (!open.listing || request.u64(ReadIn.offset) === 0) open.listing = await list(connection, request, open);
  return open.listing;
}

/** The index of the entry with which a read at `offset` begins. */
function indexAt({ offsets }: DirectorySnapshot, offset: number): number {
  if (!offsets) return offset;
  let [low, high] = [0, offsets.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((offsets[middle] as number) <= offset) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Returns where the record ends, or 0 if it would pass `limit`. */
function putDirent(
  { numbers }: Connection,
  reply: Reply,
  at: number,
  limit: number,
  entry: Entry,
  next: number,
): number {
  if (at + Dirent.name >= limit) return 0;
  const length = writeBytes(entry.name, reply.body, at + Dirent.name);
  const end = at + Math.ceil((Dirent.name + length) / Dirent.alignment) * Dirent.alignment;
  if (end > limit) return 0;
  for (let padding = at + Dirent.name + length; padding < end; padding++) reply.body[padding] = 0;
  reply.u64(at + Dirent.ino, numbers.of(entry.id));
  reply.u64(at + Dirent.off, next);
  reply.u32(at + Dirent.namelen, length);
  reply.u32(at + Dirent.type, direntType(entry.kind));
  return end;
}

/** Writes as many entries as fit, each after `gap` zero bytes. `placed` leaves out the dots. */
function putDirents(
  connection: Connection,
  request: Request,
  listing: DirectorySnapshot,
  gap: number,
): { placed: Placed[]; length: number } {
  const { entries, offsets } = listing;
  // A name that the reply had no room for then ends beyond the limit.
  const limit = Math.min(request.u32(ReadIn.size), request.reply.body.length - Dirent.alignment);
  const placed: Placed[] = [];
  let length = 0;
  for (let index = indexAt(listing, request.u64(ReadIn.offset)); index < entries.length; index++) {
    const entry = entries[index] as Entry;
    const end = putDirent(
      connection,
      request.reply,
      length + gap,
      limit,
      entry,
      offsets?.[index] ?? index + 1,
    );
    if (end === 0) break;
    request.reply.clear(length, gap);
    if (index >= DOT_ENTRIES) placed.push({ entry, at: length, stat: undefined });
    length = end;
  }
  return { placed, length };
}

export async function readdir(connection: Connection, request: Request): Promise<number> {
  return putDirents(connection, request, await listingFor(connection, request), 0).length;
}

/** An entry whose attributes cannot be had soon is listed without them, and is looked up if it is needed. */
async function fetchStats(
  connection: Connection,
  directory: Directory,
  listing: DirectorySnapshot,
  placed: Placed[],
): Promise<void> {
  const isFresh =
    listing.changes === connection.changes &&
    performance.now() - listing.readAt < LISTED_STAT_MS &&
    (directory.watch?.since ?? 0) <= listing.epoch;
  if (isFresh) for (const item of placed) item.stat = item.entry.stat;
  const fetch = async (item: Placed): Promise<void> => {
    item.stat = await connection.tree.stat(directory.pathOf(item.entry.name));
  };
  const fetches = together(() => placed.filter(({ stat }) => !stat).map(fetch));
  if (fetches.length > 0) await atMost(STAT_PATIENCE_MS, Promise.allSettled(fetches));
}

export async function readdirplus(connection: Connection, request: Request): Promise<number> {
  const { nodes, watches } = connection;
  const directory = nodes.directory(request.nodeid);
  const listing = await listingFor(connection, request);
  const { placed, length } = putDirents(connection, request, listing, EntryOut.length);
  if (placed.length > 0) await fetchStats(connection, directory, listing, placed);
  for (const { entry, at, stat } of placed) {
    if (!stat) continue;
    if (mayShare(connection, directory, entry.name, stat))
      await shareNode(connection, directory, entry.name, stat);
    const node = nodes.lookUp(directory, entry.name, stat);
    putEntry(connection, request, at, directory, node, stat);
    // A subdirectory is watched when it is looked up, so that a mere listing costs no watches.
    if (node instanceof Directory && directory.watch && watches.wants(node))
      request.reply.u64(at + EntryOut.entryValid, 0);
  }
  return length;
}
