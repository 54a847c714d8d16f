/** What passes between the session and its Node child, besides 9P. */

/** The child's one argument, as JSON. */
export interface ChildOptions {
  readonly directory: string;
  /** A file from which `fuse-native` can be found. */
  readonly installedAt: string;
}

export const MOUNTED = "\0mounted\n";

/** How long the kernel keeps a name; it keeps no attributes. libfuse 2 cannot take either back. */
export const NAME_CACHE_MS = 100;
