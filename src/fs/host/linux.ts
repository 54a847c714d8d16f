/** The host's files on Linux. Calls are synchronous: a thread-pool round trip costs ten times more. */

import { constants } from "node:fs";
import { F_SETFL } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { fromBytes } from "../bytes.ts";
import { FsError, hasCode, missing } from "../error.ts";
import { checked, cString } from "../io/syscall.ts";
import { unixMode } from "../mode.ts";
import type { NewNode, Tree } from "../tree.ts";
import { changeAttributes, EMPTY_PATH, statOf, usageOf } from "./attributes.ts";
import * as direct from "./direct.ts";
import { readEntries } from "./listing.ts";
import { openPath, pathOfDescriptor, withParentFd, withPathFd } from "./resolve.ts";
import { retryWhile } from "./stream.ts";
import { hostXattrs } from "./xattrs.ts";

const AT_REMOVEDIR = 0x200;
const SET_GROUP_ID = 0o2000;
const LONGEST_LINK = 4096;

export const linuxHost: Tree = {
  xattrs: hostXattrs,

  stat: async (path) => direct.stat(path) ?? missing(),

  statfs: async (path) => withPathFd(path, usageOf),

  async list(path, wishes) {
    const fd = openPath(path, constants.O_RDONLY | constants.O_DIRECTORY);
    // Only the owner may ask that the access time be left alone; for anyone else this fails.
    libc.fcntl(fd, F_SETFL, constants.O_NOATIME);
    try {
      return await readEntries(fd, path, wishes?.stats ?? false);
    } finally {
      libc.close(fd);
    }
  },

  async open(path, access) {
    try {
      return direct.open(path, access) ?? missing();
    } catch (error) {
      const awaitsReader = hasCode(error, "ENXIO") && direct.stat(path)?.kind === "fifo";
      if (!awaitsReader) throw error;
      return (await retryWhile("ENXIO", () => direct.open(path, access))) ?? missing();
    }
  },

  create: async (path, mode, access) => direct.create(path, mode, access) ?? missing(),

  async make(path, node) {
    withParentFd(path, (directory, name) => makeNode(directory, name, node));
    if ("mode" in node && node.mode & process.umask()) {
      withPathFd(path, (fd) => direct.undoUmask(fd, node.mode | (statOf(fd).mode & SET_GROUP_ID)));
    }
  },

  async readlink(path) {
    return withPathFd(path, (fd) => {
      if (statOf(fd).kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
      const target = Buffer.allocUnsafe(LONGEST_LINK);
      return fromBytes(target, 0, checked(libc.readlinkat(fd, EMPTY_PATH, target, target.length)));
    });
  },

  async remove(path) {
    withParentFd(path, (directory, name) => {
      try {
        checked(libc.unlinkat(directory, name, 0));
      } catch (error) {
        if (!hasCode(error, "EISDIR")) throw error;
        checked(libc.unlinkat(directory, name, AT_REMOVEDIR));
      }
    });
  },

  async rename(from, to) {
    withParentFd(from, (fromDirectory, fromName) =>
      withParentFd(to, (toDirectory, toName) =>
        checked(libc.renameat(fromDirectory, fromName, toDirectory, toName)),
      ),
    );
  },

  async setattr(path, changes) {
    withPathFd(path, (fd) => {
      if (changes.size !== undefined) checked(libc.truncate(pathOfDescriptor(fd), changes.size));
      changeAttributes(fd, changes);
    });
  },
};

function makeNode(directory: number, name: Buffer, node: NewNode): number {
  switch (node.kind) {
    case "directory":
      return checked(libc.mkdirat(directory, name, node.mode));
    case "symlink":
      return checked(libc.symlinkat(cString(node.target), directory, name));
    case "hardlink":
      return withParentFd(node.existing, (from, existing) =>
        checked(libc.linkat(from, existing, directory, name, 0)),
      );
    default:
      return checked(libc.mknodat(directory, name, unixMode(node), node.rdev));
  }
}
