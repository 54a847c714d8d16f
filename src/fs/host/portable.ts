/**
 * The host's files where Linux's calls are absent, on the runtime's own functions. It checks for
 * links before it acts and not in the same step, rounds the times that it sets, and has no
 * special files or extended attributes.
 */
import * as fs from "node:fs";
import { fromBytes, toBytes } from "../bytes.ts";
import { syncHandle } from "../durability.ts";
import { FsError, hasCode, ignoreMissing } from "../error.ts";
import { closing } from "../io/files.ts";
import { kindOfMode, PERMISSION_BITS } from "../mode.ts";
import { checkPath, child, parentOf } from "../path.ts";
import type { Changes, Entry, Stat, Tree } from "../tree.ts";
import { deviceVolume } from "../volume.ts";
import { attempt, HostFile, openFlags } from "./file.ts";

const UNCHANGED_OWNER = -1;

function convert(stats: fs.BigIntStats): Stat {
  const mode = Number(stats.mode);
  return {
    kind: kindOfMode(mode),
    id: deviceVolume(Number(stats.dev)).id(Number(BigInt.asUintN(32, stats.ino)), Number(stats.ino >> 32n)),
    mode: mode & PERMISSION_BITS,
    links: Number(stats.nlink),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size: Number(stats.size),
    blocks: Number(stats.blocks),
    rdev: Number(stats.rdev),
    atime: stats.atimeNs,
    mtime: stats.mtimeNs,
    ctime: stats.ctimeNs,
  };
}

const lstat = (file: Buffer): Stat => convert(fs.lstatSync(file, { bigint: true }));

/** `path` as bytes, once every name before the last has proved to be a directory. */
function located(path: string): Buffer {
  if (checkPath(path) !== "/") directoryAt(parentOf(path));
  return toBytes(path);
}

function directoryAt(path: string): Buffer {
  const file = located(path);
  if (lstat(file).kind !== "directory") throw new FsError("ENOTDIR");
  return file;
}

const at = async <T>(path: string, use: (file: Buffer) => T): Promise<T> => attempt(() => use(located(path)));

function times(changes: Changes, old: Stat): [atime: number, mtime: number] {
  const seconds = (time: bigint | "now"): number => (time === "now" ? Date.now() / 1e3 : Number(time) / 1e9);
  return [seconds(changes.atime ?? old.atime), seconds(changes.mtime ?? old.mtime)];
}

/** One way to apply changes, given the runtime's functions for a descriptor or for a path. */
function changer<File>(
  stat: (file: File) => Stat,
  chown: (file: File, uid: number, gid: number) => void,
  chmod: (file: File, mode: number) => void,
  utimes: (file: File, atime: number, mtime: number) => void,
): (file: File, changes: Changes) => void {
  return (file, changes) => {
    const { uid, gid, mode, atime, mtime } = changes;
    if ((uid ?? gid) !== undefined) chown(file, uid ?? UNCHANGED_OWNER, gid ?? UNCHANGED_OWNER);
    if (mode !== undefined) chmod(file, mode);
    if ((atime ?? mtime) !== undefined) utimes(file, ...times(changes, stat(file)));
  };
}

const fstat = (fd: number): Stat => convert(fs.fstatSync(fd, { bigint: true }));
const changeOpen = changer(fstat, fs.fchownSync, fs.fchmodSync, fs.futimesSync);
const changePath = changer<Buffer>(lstat, fs.lchownSync, fs.chmodSync, fs.lutimesSync);

class PortableFile extends HostFile {
  async stat(): Promise<Stat> {
    return this.use(fstat);
  }

  protected changeAttributes(fd: number, changes: Changes): void {
    changeOpen(fd, changes);
  }
}

function entryAt(directory: string, name: string): Entry[] {
  try {
    const stat = attempt(() => lstat(toBytes(child(directory, name))));
    return [{ name, kind: stat.kind, id: stat.id, stat }];
  } catch (error) {
    return ignoreMissing(error) ?? [];
  }
}

/** Without syncfs there is no way to sync a file that the user may not open. */
function ignoreUnreadable(error: unknown): undefined {
  if (!hasCode(error, "EACCES")) throw error;
}

export const portableHost: Tree = {
  stat: (path) => at(path, lstat),
  readlink: (path) => at(path, (file) => fromBytes(fs.readlinkSync(file, "buffer"))),
  remove: (path) =>
    at(path, (file) => (lstat(file).kind === "directory" ? fs.rmdirSync : fs.unlinkSync)(file)),
  rename: (from, to) => at(from, (file) => fs.renameSync(file, located(to))),

  list: (path) =>
    at(path, () =>
      fs.readdirSync(directoryAt(path), "buffer").flatMap((name) => entryAt(path, fromBytes(name))),
    ),

  open: (path, access) =>
    at(path, (file) => {
      if (lstat(file).kind === "directory") throw new FsError("EISDIR");
      return new PortableFile(fs.openSync(file, openFlags(access) | fs.constants.O_NOFOLLOW));
    }),

  create: (path, mode, access) =>
    at(path, (file) => {
      const fd = fs.openSync(file, openFlags(access) | fs.constants.O_CREAT | fs.constants.O_EXCL, mode);
      fs.fchmodSync(fd, mode);
      return new PortableFile(fd);
    }),

  make: (path, node) =>
    at(path, (file) => {
      if (node.kind === "symlink") return fs.symlinkSync(toBytes(node.target), file);
      if (node.kind === "hardlink") return fs.linkSync(located(node.existing), file);
      if (node.kind !== "directory") throw new FsError("ENOTSUP");
      fs.mkdirSync(file, node.mode);
      fs.chmodSync(file, node.mode);
    }),

  setattr: (path, changes) =>
    at(path, (file) => {
      const wouldFollow = (changes.size ?? changes.mode) !== undefined && lstat(file).kind === "symlink";
      if (wouldFollow) throw new FsError("ENOTSUP");
      if (changes.size !== undefined) fs.truncateSync(file, changes.size);
      changePath(file, changes);
    }),

  async sync(paths) {
    for (const path of paths) {
      const kind = (await at(path, lstat).catch(ignoreMissing))?.kind;
      if (!kind) continue;
      // A link or a special file cannot be opened to be synced, and is written with its directory.
      const synced = kind === "file" || kind === "directory" ? path : parentOf(path);
      const fd = await at(synced, (file) => fs.openSync(file, "r")).catch(ignoreUnreadable);
      if (fd !== undefined) await closing(new PortableFile(fd), syncHandle);
    }
  },

  statfs: (path) =>
    at(path, (file) => {
      const { bsize, blocks, bfree, bavail, files, ffree } = fs.statfsSync(file);
      return {
        blockSize: bsize,
        blocks,
        freeBlocks: bfree,
        availableBlocks: bavail,
        files,
        freeFiles: ffree,
      };
    }),
};
