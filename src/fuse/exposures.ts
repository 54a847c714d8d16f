/** Kept apart from expose.ts, so that asking whether anything is exposed loads no driver. */
import type { Tree } from "../fs/tree.ts";

/** A driver at work on one mount. */
export interface FuseServer {
  /**
   * Await this after the tree has changed in any way at or beneath `path`, as by a bind, and it shows.
   * Given the tree as it was `before`, programs that watch hear of each name that differs.
   */
  invalidate(path?: string, before?: Tree): Promise<void>;
  /**
   * The same, for when only files can have changed. It is cheap enough to precede every program:
   * it takes in what the tree has announced, and costs a stat for each unwatched directory, and a
   * microsecond for each file in one, that was looked at in the last second.
   */
  refresh(): Promise<void>;
  /** Whether a program has a file open. A driver that cannot tell says no. */
  hasOpenFiles(): boolean;
  /** Stops serving and closes every open file, even if programs are still using the mount. */
  close(): Promise<void>;
  /** Settles after `close`, or when someone has unmounted the file system. */
  readonly ended: Promise<void>;
}

/** A tree that this process shows on the host. When it has ended, it has also been unmounted. */
export interface Exposure extends FuseServer {
  /** Canonical. This thread must never wait on a path within it. */
  readonly directory: string;
  /** Takes the mount off the host, and goes on serving whoever is still inside until `close`. */
  detach(): Promise<void>;
}

/** Each is here from just before its mount. Whoever starts a program first awaits their `refresh`. */
export const exposures = new Set<Pick<Exposure, "refresh">>();
