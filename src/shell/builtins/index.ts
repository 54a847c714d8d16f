/** Every builtin. A new one is a file in one of these folders, and a line in that folder's index. */

export * from "./files/index.ts";
export * from "./language/index.ts";
export * from "./namespace/index.ts";
export * from "./ninep/index.ts";
export * from "./programs/index.ts";
export * from "./review/index.ts";
