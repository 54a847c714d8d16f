/**
 * The host's files, as a tree.
 *
 * One thread serves everything, and a call on a local disk is ten times cheaper when that thread
 * makes it than by way of a thread pool. But a call on a FUSE or network file system can wait for
 * ever, perhaps for this very thread. So the mount table decides: a local path goes straight to
 * `linuxHost`, and any other to the same code in a helper process.
 *
 * The trap is to go round this file. A synchronous call on a user's path, by the runtime or on
 * another module of this folder, brings the hang back unless `isRemote` has been asked first.
 */
import { isLinux } from "../../sys/platform.ts";
import type { Tree } from "../tree.ts";
import { type HostCalls, linuxHost } from "./linux.ts";
import { isRemote } from "./mounts.ts";
import { portableHost } from "./portable.ts";
import { remoteHost } from "./remote.ts";
import { watchHost } from "./watch.ts";

export { HELPER_FLAG, useOwnBinaryAsHelper } from "./helper-client.ts";
export { hasRemoteMounts, hostMountPoints, isBeneathOwnMount, isRemote } from "./mounts.ts";
export { holdsRemoteDescriptor } from "./remote.ts";
export { cover, coverDirectory } from "./resolve.ts";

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
  rename: (from, to) => atBoth(from, to).rename(from, to),
  exchange: (first, second) => atBoth(first, second).exchange(first, second),
  setattr: (path, changes) => at(path).setattr(path, changes),
  statfs: (path) => at(path).statfs(path),
  isReadOnly: (path) => at(path).isReadOnly(path),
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
