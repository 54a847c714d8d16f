/** The builtins that show, commit and discard copy-on-write changes. */

export { changes } from "./changes.ts";
export { commit } from "./commit.ts";
export { discard } from "./discard.ts";
