/** The builtins that decide how programs run. */

export { confine } from "./confine.ts";
export { doctor } from "./doctor.ts";
export { host } from "./host.ts";
export { rfork } from "./rfork.ts";
