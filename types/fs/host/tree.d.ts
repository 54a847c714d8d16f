import type { Tree } from "../tree.js";
/** The host's files, from its root. */
export declare const host: Tree;
/** Whether this user may write the host's file, as access(2) says. Only on Linux. */
export declare const isWritable: (path: string) => Promise<boolean>;
