/**
 * The operations that read a directory. An offset is an index into the listing as it was when the
 * reading began, so each entry comes once, whatever is removed or added meanwhile.
 */

import { constants } from "node:fs";
import { together } from "../../fs/async/batch.ts";
import { atMost } from "../../fs/async/race.ts";
import { writeBytes } from "../../fs/bytes.ts";
import { direntType } from "../../fs/mode.ts";
import type { Entry, Stat } from "../../fs/tree.ts";
import { checkAccess } from "../access.ts";
import { statNode } from "./attributes.ts";
import type { Connection, Listing } from "./connection.ts";
import { putEntry } from "./encode.ts";
import type { Reply, Request } from "./message.ts";
import type { Node } from "./nodes.ts";
import { Dirent, EntryOut, HandleIn, Opcode, OpenOut, ReadIn } from "./protocol.ts";

/** How long the attributes that came with a listing are passed on, if nothing was changed through us. */
const LISTED_STAT_MS = 1000;
/** A silent server must not hold up the listing of the directory that it is mounted in. */
const STAT_PATIENCE_MS = 250;
const DOT_ENTRIES = 2;

/** An entry that has been given its place in the reply. */
interface Placed {
  readonly entry: Entry;
  readonly at: number;
  stat: Stat | undefined;
}

export async function opendir(connection: Connection, request: Request): Promise<number> {
  const node = connection.nodes.get(request.nodeid);
  const stat = await statNode(connection, node);
  if (node.observe(stat)) connection.cache.expire(node);
  await checkAccess(connection.tree, () => node.path, stat, constants.R_OK);
  request.reply.clear(0, OpenOut.length);
  request.reply.u64(OpenOut.fh, connection.listings.add({ entries: undefined, changes: 0, readAt: 0 }));
  return OpenOut.length;
}

export function releasedir({ listings }: Connection, request: Request): number {
  listings.take(request.u64(HandleIn.fh));
  return 0;
}

async function entriesOf(
  connection: Connection,
  request: Request,
  listing: Listing,
): Promise<readonly Entry[]> {
  if (listing.entries && request.u64(ReadIn.offset) > 0) return listing.entries;
  const node = connection.nodes.get(request.nodeid);
  const dots: Entry[] = [
    { name: ".", kind: "directory", id: node.fileId },
    { name: "..", kind: "directory", id: (node.parent ?? node).fileId },
  ];
  listing.changes = connection.changes;
  listing.readAt = performance.now();
  const stats = request.opcode === Opcode.readdirplus;
  listing.entries = dots.concat(await connection.tree.list(node.path, { stats }));
  return listing.entries;
}

/** Returns where the record ends, or 0 if it would pass `limit`. */
function putDirent(reply: Reply, at: number, limit: number, entry: Entry, next: number): number {
  if (at + Dirent.name >= limit) return 0;
  const length = writeBytes(entry.name, reply.body, at + Dirent.name);
  const end = at + Math.ceil((Dirent.name + length) / Dirent.alignment) * Dirent.alignment;
  if (end > limit) return 0;
  for (let padding = at + Dirent.name + length; padding < end; padding++) reply.body[padding] = 0;
  reply.u64(at + Dirent.ino, entry.id);
  reply.u64(at + Dirent.off, next);
  reply.u32(at + Dirent.namelen, length);
  reply.u32(at + Dirent.type, direntType(entry.kind));
  return end;
}

/** Writes as many entries as fit, each after `gap` zero bytes. `placed` leaves out the dots. */
function putDirents(
  request: Request,
  entries: readonly Entry[],
  gap: number,
): { placed: Placed[]; length: number } {
  // A name that the reply had no room for then ends beyond the limit.
  const limit = Math.min(request.u32(ReadIn.size), request.reply.body.length - Dirent.alignment);
  const placed: Placed[] = [];
  let length = 0;
  for (let index = request.u64(ReadIn.offset); index < entries.length; index++) {
    const entry = entries[index] as Entry;
    const end = putDirent(request.reply, length + gap, limit, entry, index + 1);
    if (end === 0) break;
    request.reply.clear(length, gap);
    if (index >= DOT_ENTRIES) placed.push({ entry, at: length, stat: undefined });
    length = end;
  }
  return { placed, length };
}

export async function readdir(connection: Connection, request: Request): Promise<number> {
  const listing = connection.listings.get(request.u64(ReadIn.fh));
  return putDirents(request, await entriesOf(connection, request, listing), 0).length;
}

/** An entry whose attributes cannot be had soon is listed without them, and is looked up if it is needed. */
async function fetchStats(
  connection: Connection,
  directory: Node,
  listing: Listing,
  placed: Placed[],
): Promise<void> {
  const fresh = listing.changes === connection.changes && performance.now() - listing.readAt < LISTED_STAT_MS;
  const prefix = directory.pathOf("");
  if (fresh) for (const item of placed) item.stat = item.entry.stat;
  const fetch = async (item: Placed): Promise<void> => {
    item.stat = await connection.tree.stat(prefix + item.entry.name);
  };
  const fetches = together(() => placed.filter(({ stat }) => !stat).map(fetch));
  if (fetches.length > 0) await atMost(STAT_PATIENCE_MS, Promise.allSettled(fetches));
}

export async function readdirplus(connection: Connection, request: Request): Promise<number> {
  const directory = connection.nodes.get(request.nodeid);
  const listing = connection.listings.get(request.u64(ReadIn.fh));
  const entries = await entriesOf(connection, request, listing);
  const { placed, length } = putDirents(request, entries, EntryOut.length);
  await fetchStats(connection, directory, listing, placed);
  for (const { entry, at, stat } of placed) {
    if (stat) putEntry(connection, request, at, connection.nodes.lookUp(directory, entry.name, stat), stat);
  }
  return length;
}
