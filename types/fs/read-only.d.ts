import type { Handle, Tree } from "./tree.js";
/** `tree`, with every change refused. Its handles hide the descriptor, which could change the file. */
export declare function readOnly(tree: Tree): Tree;
export declare function readOnlyHandle(handle: Handle): Handle;
