/**
 * The host's files, as a tree.
 *
 * One thread serves everything, and a call on a local disk is ten times cheaper when that thread
 * makes it than by way of a thread pool. But a call on a FUSE or network file system can wait for
 * ever, perhaps for this very thread. So the mount table decides: a local path goes straight to
 * `linuxHost`, and any other to the same code in a helper process.
 *
 * The trap is to go round `host`. A synchronous call on a user's path, by the runtime or on
 * another module of this folder, brings the hang back unless `isRemote` has been asked first.
 */
export { HELPER_FLAG, useOwnBinaryAsHelper } from "./helper-client.ts";
export { rememberUmask } from "./identity.ts";
export {
  type HostMount,
  hasRemoteMounts,
  hostMountPoints,
  hostMounts,
  isBeneathOwnMount,
  isMountedReadOnly,
  isMountPoint,
  isRemote,
} from "./mounts.ts";
export { openRemoteSocket } from "./remote.ts";
export { coverDirectory } from "./resolve.ts";
export { host, isWritable } from "./tree.ts";
