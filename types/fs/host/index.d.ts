import type { Tree } from "../tree.js";
export { cover, isBeneathOwnMount } from "./resolve.js";
/** The host's files, from its root. */
export declare const host: Tree;
