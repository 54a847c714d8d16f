/** Kept apart from expose.ts, so that asking whether anything is exposed loads no driver. */

/** A tree that this process shows at a directory of the host. */
export interface Exposure {
  /** Canonical. This thread must never wait on a path within it. */
  readonly directory: string;
  /** Await this after the tree has changed by another way than the mount, and the change shows. */
  invalidate(): Promise<void>;
  /** Unmounts, even if programs are still using the mount. */
  close(): Promise<void>;
  /** Settles once the mount is gone, whether by `close` or because someone unmounted it. */
  readonly ended: Promise<void>;
}

export const exposures = new Set<Exposure>();
