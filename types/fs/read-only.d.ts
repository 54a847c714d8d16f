import type { Handle, Tree } from "./tree.js";
/** `tree`, with every change refused. */
export declare function readOnly(tree: Tree): Tree;
/** It has no `fd`: even one that is open only for reading lets a program change the file's mode. */
export declare function readOnlyHandle(handle: Handle): Handle;
