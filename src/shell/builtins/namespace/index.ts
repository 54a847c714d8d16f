/** The builtins that change or show the namespace. */

export { bind } from "./bind.ts";
export { expose } from "./expose.ts";
export { hide } from "./hide.ts";
export { layers } from "./layers.ts";
export { ns } from "./ns.ts";
export { ramfs } from "./ramfs.ts";
export { undo } from "./undo.ts";
export { unmount } from "./unmount.ts";
