/** The library's public surface. docs/library.md describes all of it. */

export { type ErrorCode, FsError } from "./fs/error.ts";
export { host } from "./fs/host/tree.ts";
export { MemoryTree } from "./fs/memory/index.ts";
export { readOnly } from "./fs/read-only.ts";
export { subtree } from "./fs/subtree.ts";
export { type FileCallbacks, type FileDefinition, SyntheticTree } from "./fs/synthetic/index.ts";
export type {
  Access,
  Allocation,
  Changes,
  Creation,
  Entry,
  Handle,
  Kind,
  Lock,
  NewNode,
  Notice,
  Stat,
  Tree,
  Usage,
  Watcher,
  Xattrs,
} from "./fs/tree.ts";
export { type Client, type ClientOptions, connect, type NamedStat } from "./library/client.ts";
export { type BindOptions, createNamespace, type HideOptions, type Namespace } from "./library/namespace.ts";
export { type ServeOptions, type Service, serve } from "./library/serve.ts";
export { decode, encode } from "./ninep/wire/codec.ts";
export type { Dialect } from "./ninep/wire/constants.ts";
export type { Message } from "./ninep/wire/messages.ts";
