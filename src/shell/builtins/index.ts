/** Every builtin. A new one is a file in this directory and a line here. */

export { bind } from "./bind.ts";
export { cat } from "./cat.ts";
export { changes } from "./changes.ts";
export { commit } from "./commit.ts";
export { cp } from "./cp.ts";
export { discard } from "./discard.ts";
export { doctor } from "./doctor.ts";
export { expose } from "./expose.ts";
export { host } from "./host.ts";
export { layers } from "./layers.ts";
export { ls } from "./ls.ts";
export { mkdir } from "./mkdir.ts";
export { mount } from "./mount.ts";
export { mv } from "./mv.ts";
export { ns } from "./ns.ts";
export { pwd } from "./pwd.ts";
export { ramfs } from "./ramfs.ts";
export { rm } from "./rm.ts";
export { serve } from "./serve.ts";
export { undo } from "./undo.ts";
export { unmount } from "./unmount.ts";
