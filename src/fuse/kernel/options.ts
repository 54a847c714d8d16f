/** How a mount is served, and what the driver needs from whoever mounted it. */
import type { Stat } from "../../fs/tree.ts";

export interface FuseOptions {
  /** Shows every file as the user's own. In a user namespace the kernel lets nobody change any other. */
  readonly singleUser?: boolean;
  /** Serves the tree under this name in the mount's root, and not as that root; see outer-root.ts. */
  readonly beneath?: string;
  /** Does not keep the process alive. */
  readonly background?: boolean;
  /**
   * Every program that uses the mount is started after a `refresh`. The kernel may then keep what
   * it is told for as long as the tree's announcements cover it.
   */
  readonly isPrivate?: boolean;
  /**
   * The kernel checks modes and ACLs itself. A mount that other users can enter needs this, and so
   * do ACLs in a user namespace. Without `accessPaths`, access(2) then goes by the mode alone.
   */
  readonly kernelChecksPermissions?: boolean;
  readonly accessPaths?: AccessPaths | undefined;
  /**
   * The inode number to show for a file, where that is not its id. It can change at any time, so
   * attributes that carry one are never cached.
   */
  readonly shownNumber?: (path: string, stat: Stat) => number | undefined;
  /** False if nothing is mounted at or beneath this directory, in any namespace. Without it anything may be. */
  readonly mayHoldMounts?: (directory: string) => boolean;
  /** Whether programs can get at this directory through the mount. Others are not watched. */
  readonly isReachable?: (directory: string) => boolean;
  /**
   * Gives a child that holds none of our descriptors, and whose current directory is the tree's
   * root; or nothing, if no program can be using the mount. Without it, inotify in the mount
   * reports only the changes that are made through the mount.
   */
  readonly enterMount?: (() => ChildCalls | undefined) | undefined;
}

/** What access-calls.ts needs, of a tree whose paths are also those of the programs that use it. */
export interface AccessPaths {
  /** False if `Tree.isReadOnly` is sure to be. */
  mayBeReadOnly(path: string): boolean;
  /** Where the kernel would end up, given an absolute path that may have links and dots. */
  resolve(path: string): Promise<string>;
}

/** What INIT settled. */
export interface Features {
  /** The kernel can read and write a host file for us. */
  passthrough: boolean;
  /** A write that goes around the kernel's pages also drops them. */
  coherentDirectIo: boolean;
  /** Programs can read and set ACLs. In a user namespace, only if the kernel enforces them. */
  acls: boolean;
  /** A name can be expired without being dropped. */
  expireOnly: boolean;
}

/** Stands for what an earlier call returned. */
export interface ChildResult {
  readonly step: number;
}

type ChildArgument = number | string | NodeJS.TypedArray | ChildResult | null;

/** A list of C library calls for a child process to make: `SyscallList`, which lies above this folder. */
export interface ChildCalls {
  /** Adds a call whose failure ends the list. */
  call(name: string, ...args: ChildArgument[]): ChildResult;
  attempt(name: string, ...args: ChildArgument[]): ChildResult;
  run(): Promise<void>;
  /** While it runs: the child's id, and the `step` of the call that it is making. */
  readonly pid: number;
  readonly callsDone: number;
}
