/// <reference types="bun-types" />
/** The library's public surface. docs/library.md describes all of it. */
export { type ErrorCode, FsError } from "./fs/error.js";
export { host } from "./fs/host/tree.js";
export { MemoryTree } from "./fs/memory/index.js";
export { readOnly } from "./fs/read-only.js";
export { subtree } from "./fs/subtree.js";
export { type FileCallbacks, type FileDefinition, SyntheticTree } from "./fs/synthetic/index.js";
export type { Access, Allocation, Changes, Creation, Entry, Handle, Kind, Lock, NewNode, Notice, Stat, Tree, Usage, Watcher, Xattrs, } from "./fs/tree.js";
export { type Client, type ClientOptions, connect, type NamedStat } from "./library/client.js";
export { type BindOptions, createNamespace, type HideOptions, type Namespace } from "./library/namespace.js";
export { type ServeOptions, type Service, serve } from "./library/serve.js";
export { decode, encode } from "./ninep/wire/codec.js";
export type { Dialect } from "./ninep/wire/constants.js";
export type { Message } from "./ninep/wire/messages.js";
