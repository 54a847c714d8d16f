/** Sends each call to the process that may make it. */
import { isLinux } from "../../sys/platform.ts";
import type { Tree } from "../tree.ts";
import { type HostCalls, linuxHost } from "./linux.ts";
import { isMountPoint, isRemote } from "./mounts.ts";
import { portableHost } from "./portable.ts";
import { remoteHost } from "./remote.ts";
import { watchHost } from "./watch.ts";

const at = (path: string): HostCalls => (isRemote(path) ? remoteHost : linuxHost);
const atBoth = (first: string, second: string): HostCalls => (isRemote(first) ? remoteHost : at(second));

const routedHost: Required<Tree> = {
  stat: (path) => at(path).stat(path),
  list: (path, options) => at(path).list(path, options),
  open: (path, access) => at(path).open(path, access),
  create: (path, mode, access) => at(path).create(path, mode, access),
  createUnnamed: (directory, mode, access) => at(directory).createUnnamed(directory, mode, access),
  make: (path, node) => (node.kind === "hardlink" ? atBoth(node.existing, path) : at(path)).make(path, node),
  linkOpen: (handle, path) => at(path).linkOpen(handle, path),
  readlink: (path) => at(path).readlink(path),
  remove: (path) => at(path).remove(path),
  rename: (from, to, options) => atBoth(from, to).rename(from, to, options),
  exchange: (first, second) => atBoth(first, second).exchange(first, second),
  setattr: (path, changes) => at(path).setattr(path, changes),
  statfs: (path) => at(path).statfs(path),
  isReadOnly: (path) => at(path).isReadOnly(path),
  isMountPoint: async (path) => isMountPoint(path),
  watch: watchHost,
  async sync(paths) {
    for (const [tree, group] of Map.groupBy(paths, at)) await tree.sync(group);
  },
  xattrs: {
    list: (path) => at(path).xattrs.list(path),
    get: (path, name) => at(path).xattrs.get(path, name),
    set: (path, name, value, only) => at(path).xattrs.set(path, name, value, only),
    remove: (path, name) => at(path).xattrs.remove(path, name),
  },
};

/** The host's files, from its root. */
export const host: Tree = isLinux ? routedHost : portableHost;

/** Whether this user may write the host's file, as access(2) says. Only on Linux. */
export const isWritable = (path: string): Promise<boolean> => at(path).isWritable(path);
