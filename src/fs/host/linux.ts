/** The host's files on Linux, by synchronous calls. index.ts decides which process makes them. */

import { constants } from "node:fs";
import { AT_FDCWD, F_SETFL } from "../../sys/constants.ts";
import {
  AT_REMOVEDIR,
  files,
  O_TMPFILE,
  PATH_MAX,
  RENAME_EXCHANGE,
  RENAME_NOREPLACE,
} from "../../sys/files.ts";
import { type CText, errno, libc } from "../../sys/libc.ts";
import { fromBytes } from "../bytes.ts";
import { errnoOf, FsError, hasCode, missing } from "../error.ts";
import { checked, cText } from "../io/syscall.ts";
import { unixMode } from "../mode.ts";
import type { Access, Creation, Handle, NewNode, Tree, Xattrs } from "../tree.ts";
import { changeAttributes, EMPTY_PATH, isOnReadOnlyMount, kindOf, usageOf } from "./attributes.ts";
import { checkOffset, openFlags } from "./file.ts";
import { asCaller, callAsCaller, openAsCaller, withUmask } from "./identity.ts";
import { LinuxFile } from "./linux-file.ts";
import { readEntries } from "./listing.ts";
import { Raises } from "./notices.ts";
import { pathOfDescriptor, withParentFd, withParentFds, withPathFd } from "./resolve.ts";
import { statAt } from "./stat.ts";
import { HostStream, retryWhile } from "./stream.ts";
import { syncPaths } from "./sync.ts";
import { changing, watchEntry } from "./watch.ts";
import { hostXattrs } from "./xattrs.ts";

/** Every member of a tree that makes a call on a path. */
export interface HostCalls extends Required<Omit<Tree, "xattrs" | "isMountPoint" | "watch">> {
  readonly xattrs: Xattrs;
  isWritable(path: string): Promise<boolean>;
}

const linkTarget = Buffer.allocUnsafeSlow(PATH_MAX);

export const linuxHost: HostCalls = {
  xattrs: hostXattrs,
  sync: syncPaths,

  stat: async (path) => statAt(path) ?? missing(),

  statfs: async (path) => withPathFd(path, usageOf),

  isReadOnly: async (path) => withPathFd(path, isOnReadOnlyMount),

  isWritable: async (path) =>
    withPathFd(path, (fd) => libc.faccessat(AT_FDCWD, pathOfDescriptor(fd), constants.W_OK, 0) === 0),

  async list(path, options) {
    const fd = openAsCaller(path, constants.O_RDONLY | constants.O_DIRECTORY);
    if (fd === undefined) return missing();
    // Only the owner may ask that the access time be left alone; for anyone else this fails.
    libc.fcntl(fd, F_SETFL, constants.O_NOATIME);
    try {
      return await readEntries(fd, path, options?.stats ?? false);
    } finally {
      libc.close(fd);
    }
  },

  async open(path, access) {
    try {
      return openNow(path, access) ?? missing();
    } catch (error) {
      const awaitsReader = hasCode(error, "ENXIO") && statAt(path)?.kind === "fifo";
      if (!awaitsReader) throw error;
      return (await retryWhile("ENXIO", () => openNow(path, access))) ?? missing();
    }
  },

  async create(path, mode, access) {
    const flags = openFlags(access) | constants.O_CREAT | constants.O_EXCL;
    const fd = changing(Raises.creation, [path], () =>
      withUmask(mode, access, (asked) => openAsCaller(path, flags, asked)),
    );
    return fd === undefined ? missing() : new LinuxFile(fd, path, access.write);
  },

  async createUnnamed(directory, mode, access) {
    const fd = withUmask(mode, access, (asked) =>
      openAsCaller(directory, openFlags(access) | O_TMPFILE, asked),
    );
    return fd === undefined ? missing() : new LinuxFile(fd, undefined, true);
  },

  async linkOpen(handle, path) {
    if (!(handle instanceof LinuxFile)) throw new FsError("EXDEV");
    return handle.link(path);
  },

  async make(path, node) {
    if (node.kind !== "hardlink") {
      changing(Raises.creation, [path], () =>
        withParentFd(path, (directory, name) => makeNode(directory, name, node)),
      );
      return;
    }
    changing(Raises.creation, [node.existing, path], () =>
      withParentFds(node.existing, path, (...names) => callAsCaller(() => libc.linkat(...names, 0))),
    );
  },

  async readlink(path) {
    return withPathFd(path, (fd) => {
      const length = libc.readlinkat(fd, EMPTY_PATH, linkTarget, linkTarget.length);
      // With an empty path, this is the kernel's word for a file that is no link.
      if (length < 0 && errno() === errnoOf("ENOENT")) throw new FsError("EINVAL", "not a symbolic link");
      return fromBytes(linkTarget, 0, checked(length));
    });
  },

  async remove(path) {
    changing(Raises.removal, [path], () =>
      withParentFd(path, (directory, name) =>
        callAsCaller(() => {
          const result = libc.unlinkat(directory, name, 0);
          return result < 0 && errno() === errnoOf("EISDIR")
            ? libc.unlinkat(directory, name, AT_REMOVEDIR)
            : result;
        }),
      ),
    );
  },

  async rename(from, to, options) {
    try {
      rename(from, to, options?.noReplace ? RENAME_NOREPLACE : 0);
    } catch (error) {
      // NFS and some FUSE servers lack the flag. They refuse it once the kernel has found the name free.
      if (!options?.noReplace || !hasCode(error, "EINVAL")) throw error;
      rename(from, to, 0);
    }
  },

  exchange: async (first, second) => rename(first, second, RENAME_EXCHANGE),

  async setattr(path, changes) {
    changing(Raises.change, [path], () =>
      withPathFd(path, (fd) =>
        asCaller(() => {
          if (changes.size !== undefined)
            checked(libc.truncate(pathOfDescriptor(fd), checkOffset(changes.size)));
          changeAttributes(fd, changes, false);
        }),
      ),
    );
  },
};

/** Does not wait: to write to a FIFO that has no reader is ENXIO. */
function openNow(path: string, access: Access): Handle | undefined {
  watchEntry(path);
  const flags = openFlags(access);
  const fd = access.truncate
    ? changing(Raises.change, [path], () => openAsCaller(path, flags))
    : openAsCaller(path, flags);
  if (fd === undefined) return undefined;
  try {
    const kind = access.isRegular ? "file" : kindOf(fd);
    if (kind === "directory") throw new FsError("EISDIR");
    return new (kind === "file" || kind === "block" ? LinuxFile : HostStream)(fd, path, access.write);
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

function rename(from: string, to: string, flags: number): void {
  changing(Raises.rename, [from, to], () =>
    withParentFds(from, to, (...names) => callAsCaller(() => files.renameat2(...names, flags))),
  );
}

function makeNode(
  directory: number,
  name: CText,
  node: Exclude<NewNode, { kind: "hardlink" }> & Creation,
): number {
  if (node.kind === "symlink") return callAsCaller(() => libc.symlinkat(cText(node.target), directory, name));
  return withUmask(node.mode, node, (mode) =>
    callAsCaller(() =>
      node.kind === "directory"
        ? libc.mkdirat(directory, name, mode)
        : libc.mknodat(directory, name, unixMode({ kind: node.kind, mode }), node.rdev),
    ),
  );
}
