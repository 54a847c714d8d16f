/** The file builtins. They act on the namespace itself, also where programs cannot see it. */

export { cat } from "./cat.ts";
export { cp } from "./cp.ts";
export { ls } from "./ls.ts";
export { mkdir } from "./mkdir.ts";
export { mv } from "./mv.ts";
export { rm } from "./rm.ts";
