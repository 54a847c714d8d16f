/** The host's files on Linux. Calls are synchronous: a thread-pool round trip costs ten times more. */

import { constants } from "node:fs";
import { F_SETFL, O_PATH } from "../../sys/constants.ts";
import { libc } from "../../sys/libc.ts";
import { fromBytes } from "../bytes.ts";
import { FsError, hasCode, ignoreMissing, missing } from "../error.ts";
import { unixMode } from "../mode.ts";
import { checked, cString } from "../syscall.ts";
import type { Handle, Kind, NewNode, Tree } from "../tree.ts";
import { changeAttributes, EMPTY_PATH, statOf, usageOf } from "./attributes.ts";
import { type Attributes, HostFile, openFlags } from "./file.ts";
import { readEntries } from "./listing.ts";
import { inParent, isCovered, openIfPresent, openPath, pathOfDescriptor, pinned } from "./pin.ts";
import { HostStream, patiently } from "./stream.ts";
import { hostXattrs } from "./xattrs.ts";

const AT_REMOVEDIR = 0x200;
const SET_GROUP_ID = 0o2000;
const LONGEST_LINK = 4096;

const attributes: Attributes = { stat: statOf, change: changeAttributes };

export const linuxHost: Tree = {
  xattrs: hostXattrs,

  async stat(path) {
    const fd = openIfPresent(path, O_PATH);
    if (fd === undefined) return missing();
    try {
      return statOf(fd);
    } finally {
      libc.close(fd);
    }
  },

  statfs: async (path) => pinned(path, usageOf),

  async list(path, wishes) {
    const fd = openPath(path, constants.O_RDONLY | constants.O_DIRECTORY);
    // Only the owner may ask that the access time be left alone; for anyone else this fails.
    libc.fcntl(fd, F_SETFL, constants.O_NOATIME);
    try {
      return await readEntries(fd, wishes?.stats ?? false, (name) => !isCovered(path, name));
    } finally {
      libc.close(fd);
    }
  },

  async open(path, access) {
    const open = (): Handle => adopt(openPath(path, openFlags(access)));
    try {
      const fd = openIfPresent(path, openFlags(access));
      return fd === undefined ? missing() : adopt(fd);
    } catch (error) {
      const awaitsReader = hasCode(error, "ENXIO") && kindAt(path) === "fifo";
      if (awaitsReader) return patiently("ENXIO", open);
      throw error;
    }
  },

  async create(path, mode, access) {
    const fd = openPath(path, openFlags(access) | constants.O_CREAT | constants.O_EXCL, mode);
    undoUmask(fd, mode);
    return new HostFile(fd, attributes);
  },

  async make(path, node) {
    inParent(path, (directory, name) => makeNode(directory, name, node));
    if ("mode" in node && node.mode & process.umask()) {
      pinned(path, (fd) => undoUmask(fd, node.mode | (statOf(fd).mode & SET_GROUP_ID)));
    }
  },

  async readlink(path) {
    return pinned(path, (fd) => {
      if (statOf(fd).kind !== "symlink") throw new FsError("EINVAL", "not a symbolic link");
      const target = Buffer.allocUnsafe(LONGEST_LINK);
      return fromBytes(target, 0, checked(libc.readlinkat(fd, EMPTY_PATH, target, target.length)));
    });
  },

  async remove(path) {
    inParent(path, (directory, name) => {
      try {
        checked(libc.unlinkat(directory, name, 0));
      } catch (error) {
        if (!hasCode(error, "EISDIR")) throw error;
        checked(libc.unlinkat(directory, name, AT_REMOVEDIR));
      }
    });
  },

  async rename(from, to) {
    inParent(from, (fromDirectory, fromName) =>
      inParent(to, (toDirectory, toName) =>
        checked(libc.renameat(fromDirectory, fromName, toDirectory, toName)),
      ),
    );
  },

  async setattr(path, changes) {
    pinned(path, (fd) => {
      if (changes.size !== undefined) checked(libc.truncate(pathOfDescriptor(fd), changes.size));
      changeAttributes(fd, changes);
    });
  },
};

function kindAt(path: string): Kind | undefined {
  try {
    return pinned(path, statOf).kind;
  } catch (error) {
    return ignoreMissing(error);
  }
}

/** The right handle for whatever `fd` turned out to be. */
function adopt(fd: number): Handle {
  try {
    const { kind } = statOf(fd);
    if (kind === "directory") throw new FsError("EISDIR");
    return kind === "file" || kind === "block"
      ? new HostFile(fd, attributes)
      : new HostStream(fd, attributes);
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

/** The process keeps its umask for its children's sake. A file system without modes may refuse. */
function undoUmask(fd: number, mode: number): void {
  if (mode & process.umask()) libc.fchmodat(fd, pathOfDescriptor(fd), mode, 0);
}

function makeNode(directory: number, name: Buffer, node: NewNode): number {
  switch (node.kind) {
    case "directory":
      return checked(libc.mkdirat(directory, name, node.mode));
    case "symlink":
      return checked(libc.symlinkat(cString(node.target), directory, name));
    case "hardlink":
      return inParent(node.existing, (from, existing) =>
        checked(libc.linkat(from, existing, directory, name, 0)),
      );
    default:
      return checked(libc.mknodat(directory, name, unixMode(node), node.rdev));
  }
}
