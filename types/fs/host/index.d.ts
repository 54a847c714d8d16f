import type { Tree } from "../tree.js";
export { HELPER_FLAG, useOwnBinaryAsHelper } from "./helper-client.js";
export { hasRemoteMounts, hostMountPoints, isBeneathOwnMount, isRemote } from "./mounts.js";
export { holdsRemoteDescriptor } from "./remote.js";
export { cover, coverDirectory } from "./resolve.js";
/** The host's files, from its root. */
export declare const host: Tree;
/** Whether this user may write the host's file, as access(2) says. Only on Linux. */
export declare const isWritable: (path: string) => Promise<boolean>;
