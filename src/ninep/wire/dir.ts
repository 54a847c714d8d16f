/** The file interface's attributes in the terms of 9P2000 and 9P2000.u, and back. */

import { FsError } from "../../fs/error.ts";
import { SECOND } from "../../fs/time.ts";
import type { Kind, NewNode, Stat } from "../../fs/tree.ts";
import { deviceNumber, majorOf, minorOf } from "../../sys/device-number.ts";
import { type Dialect, DirMode, NOUID, QidType } from "./constants.ts";
import type { Dir } from "./messages.ts";
import { kindOfQid } from "./qid.ts";

const RWX = 0o777;
const SECTOR = 512;
const SPECIAL_BITS = [
  [0o4000, DirMode.SETUID],
  [0o2000, DirMode.SETGID],
  [0o1000, DirMode.SETVTX],
] as const;

const BIT_OF_KIND: Readonly<Record<Kind, number>> = {
  file: 0,
  directory: DirMode.DIR,
  symlink: DirMode.SYMLINK,
  fifo: DirMode.NAMEDPIPE,
  socket: DirMode.SOCKET,
  character: DirMode.DEVICE,
  block: DirMode.DEVICE,
};

/** All ones, in a 4-byte field of a Twstat. */
export const DONT_TOUCH = 0xffffffff;

/** The Twstat that changes nothing. */
export const UNTOUCHED: Dir = {
  type: 0xffff,
  dev: DONT_TOUCH,
  qid: { type: 0xff, version: DONT_TOUCH, path: 0xffffffffffffffffn },
  mode: DONT_TOUCH,
  atime: DONT_TOUCH,
  mtime: DONT_TOUCH,
  length: -1,
  name: "",
  uid: "",
  gid: "",
  muid: "",
};

/** Plain 9P2000 has only directories and files, and only the nine permission bits. */
export function dirModeOf(kind: Kind, mode: number, dialect: Dialect): number {
  if (dialect === "9P2000") return ((kind === "directory" ? DirMode.DIR : 0) | (mode & RWX)) >>> 0;
  let bits = BIT_OF_KIND[kind] | (mode & RWX);
  for (const [unix, wire] of SPECIAL_BITS) if (mode & unix) bits |= wire;
  return bits >>> 0;
}

export function permissionsOf(dirMode: number): number {
  let mode = dirMode & RWX;
  for (const [unix, wire] of SPECIAL_BITS) if (dirMode & wire) mode |= unix;
  return mode;
}

function kindOfDirMode(dirMode: number, extension: string | undefined): Kind {
  if (dirMode & DirMode.SYMLINK) return "symlink";
  if (dirMode & DirMode.DIR) return "directory";
  if (dirMode & DirMode.DEVICE) return extension?.startsWith("b") ? "block" : "character";
  return dirMode & DirMode.NAMEDPIPE ? "fifo" : dirMode & DirMode.SOCKET ? "socket" : "file";
}

/** The 9P2000.u extension of anything but a link: a device's numbers, or Linux's note of hard links. */
export function extensionOf({ kind, rdev, links }: Pick<Stat, "kind" | "rdev" | "links">): string {
  if (kind === "block" || kind === "character") return `${kind[0]} ${majorOf(rdev)} ${minorOf(rdev)}`;
  return kind === "file" && links > 1 ? `HARDLINKCOUNT ${links}` : "";
}

function deviceOf(extension: string): number | undefined {
  const match = /^[bc] (\d+) (\d+)\s*$/.exec(extension);
  return match ? deviceNumber(Number(match[1]), Number(match[2])) : undefined;
}

/** What a Tcreate asks for, or undefined for a regular file. */
export function newNodeOf(perm: number, extension: string): NewNode | undefined {
  const kind = kindOfDirMode(perm, extension);
  const mode = permissionsOf(perm);
  if (kind === "file") return undefined;
  if (kind === "directory") return { kind, mode };
  if (kind === "symlink") return { kind, target: extension };
  const rdev = perm & DirMode.DEVICE ? deviceOf(extension) : 0;
  if (rdev === undefined) throw new FsError("EINVAL", "not a device's type and numbers");
  return { kind, mode, rdev };
}

/** Whole seconds, held to what four bytes can say without meaning "don't touch". */
export const secondsOf = (time: bigint): number =>
  Math.min(Math.max(Number(time / SECOND), 0), DONT_TOUCH - 1);

export const timeOf = (seconds: number): bigint => BigInt(seconds) * SECOND;

/** An owner's number, from 9P2000.u's own field or from a name that is all digits. */
export function ownerOf(number: number | undefined, name: string): number | undefined {
  if (number !== undefined && number !== NOUID) return number;
  return /^\d{1,10}$/.test(name) && Number(name) < NOUID ? Number(name) : undefined;
}

/**
 * Files whose owner has only a name appear to be this user's. On plain 9P2000, which has no
 * extension field, the kind is the qid's: some servers leave stray bits high in the mode.
 */
export function statOfDir(dir: Dir, id: number): Stat {
  const isPlain = dir.extension === undefined;
  const extension = dir.extension ?? "";
  const kind =
    isPlain || dir.qid.type & QidType.SYMLINK ? kindOfQid(dir.qid) : kindOfDirMode(dir.mode, extension);
  const size = Math.max(dir.length, 0);
  return {
    kind,
    id,
    mode: isPlain ? dir.mode & RWX : permissionsOf(dir.mode),
    links: kind === "file" ? Number(/^HARDLINKCOUNT (\d{1,9})$/.exec(extension)?.[1] ?? 1) : 1,
    uid: ownerOf(dir.nuid, dir.uid) ?? process.getuid?.() ?? 0,
    gid: ownerOf(dir.ngid, dir.gid) ?? process.getgid?.() ?? 0,
    size,
    blocks: Math.ceil(size / SECTOR),
    rdev: dir.mode & DirMode.DEVICE ? (deviceOf(extension) ?? 0) : 0,
    atime: timeOf(dir.atime),
    mtime: timeOf(dir.mtime),
    ctime: timeOf(dir.mtime),
  };
}
