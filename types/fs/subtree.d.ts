import type { Tree } from "./tree.js";
/** The part of `tree` at `root`, as a tree of its own. Its root can be neither removed nor renamed. */
export declare function subtree(tree: Tree, root: string): Tree;
