/** The file interface's attributes in the terms of 9P2000.L, and back. */
import { kindOfMode, PERMISSION_BITS, unixMode } from "../../fs/mode.ts";
import type { Changes, Stat } from "../../fs/tree.ts";
import { GETATTR_BASIC, Setattr } from "./constants.ts";
import type { Body } from "./messages.ts";
import { qidOf } from "./qid.ts";

/** The size of transfer that programs are told to prefer. */
const BLOCK_SIZE = 128 * 1024;

export function getattrReply(stat: Stat): Body<"Rgetattr"> {
  return {
    type: "Rgetattr",
    valid: GETATTR_BASIC,
    qid: qidOf(stat),
    mode: unixMode(stat),
    uid: stat.uid,
    gid: stat.gid,
    nlink: stat.links,
    rdev: stat.rdev,
    size: stat.size,
    blksize: BLOCK_SIZE,
    blocks: stat.blocks,
    atime: stat.atime,
    mtime: stat.mtime,
    ctime: stat.ctime,
    btime: 0n,
    gen: 0n,
    dataVersion: 0n,
  };
}

export function statOfGetattr(reply: Omit<Body<"Rgetattr">, "type">, id: number): Stat {
  return {
    kind: kindOfMode(reply.mode),
    id,
    mode: reply.mode & PERMISSION_BITS,
    links: Math.max(reply.nlink, 0),
    uid: reply.uid,
    gid: reply.gid,
    size: Math.max(reply.size, 0),
    blocks: Math.max(reply.blocks, 0),
    rdev: reply.rdev >>> 0,
    atime: reply.atime,
    mtime: reply.mtime,
    ctime: reply.ctime,
  };
}

const NUMBERS = [
  ["mode", Setattr.MODE],
  ["uid", Setattr.UID],
  ["gid", Setattr.GID],
  ["size", Setattr.SIZE],
] as const;

/** A time's bit without its SET bit means now. */
const TIMES = [
  ["atime", Setattr.ATIME, Setattr.ATIME_SET],
  ["mtime", Setattr.MTIME, Setattr.MTIME_SET],
] as const;

export function setattrRequest(fid: number, changes: Changes): Body<"Tsetattr"> {
  const request = {
    type: "Tsetattr" as const,
    fid,
    valid: 0,
    mode: 0,
    uid: 0,
    gid: 0,
    size: 0,
    atime: 0n,
    mtime: 0n,
  };
  for (const [name, bit] of NUMBERS) {
    const value = changes[name];
    if (value === undefined) continue;
    request.valid |= bit;
    request[name] = value;
  }
  for (const [name, bit, setBit] of TIMES) {
    const value = changes[name];
    if (value === undefined) continue;
    request.valid |= value === "now" ? bit : bit | setBit;
    if (value !== "now") request[name] = value;
  }
  return request;
}

export function changesOfSetattr(request: Body<"Tsetattr">): Changes {
  const changes: Changes = {};
  for (const [name, bit] of NUMBERS) if (request.valid & bit) changes[name] = request[name];
  for (const [name, bit, setBit] of TIMES) {
    if (request.valid & bit) changes[name] = request.valid & setBit ? request[name] : "now";
  }
  if (changes.mode !== undefined) changes.mode &= PERMISSION_BITS;
  return changes;
}
