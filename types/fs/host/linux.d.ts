/** The host's files on Linux, by synchronous calls. index.ts decides which process makes them. */
import type { Tree, Xattrs } from "../tree.js";
/** Every member of a tree that makes a call on a path. */
export interface HostCalls extends Required<Omit<Tree, "xattrs" | "watch">> {
    readonly xattrs: Xattrs;
    isWritable(path: string): Promise<boolean>;
}
export declare const linuxHost: HostCalls;
