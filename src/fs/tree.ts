/**
 * The one file interface. The host, memory, a 9P client, the wrappers and the namespace itself
 * implement it; the shell, the 9P server and FUSE consume it and know nothing else.
 *
 * Every tree keeps this contract, and the conformance suites in test/support check it:
 *
 * - A path is absolute within the tree and clean: no `.`, `..`, empty name or trailing slash.
 * - A tree never follows a symbolic link. A link or file where the path needs a directory is
 *   ENOTDIR, and opening a link is ELOOP. Following links is the namespace resolver's job, which
 *   is why no path can lead out of a tree.
 * - Modes are used as given, unless a default ACL narrows them; whoever stands for the user applies
 *   the umask. A tree that has owners acts with the rights, and in the name, of `currentUser()`.
 * - Every failure is an FsError.
 * - An operation that can wait for long gives up with EINTR when `currentSignal()` aborts.
 * - A tree may lack any optional member. A wrapper around such a tree fails with ENOTSUP instead,
 *   unless the member says otherwise.
 */
export interface Tree {
  stat(path: string): Promise<Stat>;
  /** Each name once, in no particular order, without `.` and `..`. */
  list(path: string, options?: ListOptions): Promise<Entry[]>;
  /** Opens an existing file. A directory is EISDIR. */
  open(path: string, access: Access): Promise<Handle>;
  /** Makes and opens a regular file, or fails with EEXIST. `mode` does not limit the handle. */
  create(path: string, mode: number, access: Access & Creation): Promise<Handle>;
  /** Makes anything but a new regular file, or fails with EEXIST. */
  make(path: string, node: NewNode & Creation): Promise<void>;
  readlink(path: string): Promise<string>;
  /** Removes a file, a link or an empty directory. */
  remove(path: string): Promise<void>;
  /** As rename(2): replaces `to` atomically. EXDEV means that nothing changed. */
  rename(from: string, to: string, options?: RenameOptions): Promise<void>;
  setattr(path: string, changes: Changes): Promise<void>;
  statfs(path: string): Promise<Usage>;
  /** Absent from a tree that has no extended attributes. */
  readonly xattrs?: Xattrs | undefined;
  /**
   * Returns once these files, and these directories' entries, would survive a power cut. It takes
   * many so that a tree can sync them together. Without a disk there is nothing to do.
   */
  sync?(paths: readonly string[]): Promise<void>;
  /** Swaps two existing names atomically, as RENAME_EXCHANGE does. */
  exchange?(first: string, second: string): Promise<void>;
  /** Makes and opens a regular file that has no name, as O_TMPFILE does. */
  createUnnamed?(directory: string, mode: number, access: Access & Creation): Promise<Handle>;
  /** Gives a new name to a file that this tree opened, or fails with EEXIST. */
  linkOpen?(handle: Handle, path: string): Promise<void>;
  /** Whether every change to `path` would fail with EROFS. Taken to be false when absent. */
  isReadOnly?(path: string): Promise<boolean>;
  /** Whether something is mounted at `path`, which can then not be removed. Taken to be false when absent. */
  isMountPoint?(path: string): Promise<boolean>;
  /** Announces changes in the directories that are then added to the watcher. */
  watch?(listener: (notice: Notice) => void): Watcher;
}

/** An open file. It outlives a rename, a removal and an unmount, and is never reopened by path. */
export interface Handle {
  /** Fills the start of `into` and returns the count; 0 is the end of the file. */
  read(into: Uint8Array, offset: number): Promise<number>;
  /** May write less than all. `data` is the caller's again once the promise settles. */
  write(data: Uint8Array, offset: number): Promise<number>;
  stat(): Promise<Stat>;
  setattr(changes: Changes): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
  /** The host's descriptor, when using it directly is the same as using this handle. */
  readonly fd?: number | undefined;
  /** A host descriptor that has this file's bytes now, and may only be read or spliced from. */
  readonly readFd?: number | undefined;
  /** Of a host file that has no `fd`, because any call on it might wait, but that a program can inherit. */
  readonly inheritable?: Inheritable | undefined;
  /** As fallocate(2). */
  allocate?(offset: number, length: number, mode: Allocation): Promise<void>;
  /** The first offset of data, or of a hole, at or after `offset`. Past the end it is ENXIO. */
  seek?(offset: number, to: "data" | "hole"): Promise<number>;
  /** Takes, changes or releases a lock that this handle owns. It never waits: a conflict is EAGAIN. */
  lock?(lock: Lock): Promise<void>;
  /** Another owner's lock that stands in the way of `lock`, which has a range, if there is one. */
  testLock?(lock: Lock): Promise<Lock | undefined>;
  /** Opens the same regular file again, if its mode allows that, even after it has lost its name. */
  reopen?(access: Access): Promise<Handle>;
  /** The file's extended attributes, whatever path is given. */
  readonly xattrs?: Xattrs | undefined;
}

/** An open file with one position, which the programs that inherit it share. */
export interface Inheritable {
  read(into: Uint8Array): Promise<number>;
  write(data: Uint8Array): Promise<number>;
  /** A descriptor for a program that is about to start, if one can be had. Make no call on it. */
  lend(): (Disposable & { readonly fd: number }) | undefined;
}

export interface Access {
  readonly read?: boolean;
  readonly write?: boolean;
  /** Every write goes to the end, whatever its offset. */
  readonly append?: boolean;
  readonly truncate?: boolean;
  /** Every write is on disk when it returns, as with O_SYNC. */
  readonly sync?: boolean;
  /** The caller knows that it is a regular file, so a tree may skip its own check. If it is not, its use may fail. */
  readonly isRegular?: boolean;
}

export interface Creation {
  /** The mode before the umask. In a directory with a default ACL it is used instead, as POSIX says. */
  readonly unmaskedMode?: number | undefined;
}

export interface Allocation {
  /** What becomes of the range. Without it the range keeps its bytes, and gets space. */
  readonly clear?: "punch-hole" | "zero";
  /** The file does not grow. Punching a hole never makes it. */
  readonly keepSize?: boolean;
}

export interface Lock {
  readonly type: "read" | "write" | "unlock";
  /** A lock of fcntl(2), where a length of 0 has no end. Without a range it is one of flock(2). */
  readonly range?: {
    readonly start: number;
    readonly length: number;
    /** Of a range that numbers cannot hold. They then give one that is a little wider. */
    readonly exact?: { readonly start: bigint; readonly length: bigint };
  };
}

export interface Watcher {
  /**
   * True promises that whatever the tree tells from now on, of the directory, its names and the
   * files that they name, holds until a notice says otherwise. So add first, and look afterwards.
   * Access times are left out. False means that the tree cannot promise that here.
   */
  add(directory: string): Promise<boolean>;
  remove(directory: string): void;
  /** Returns once every change that was complete before the call has been announced. */
  flush(): Promise<void>;
  close(): void;
}

export interface Notice {
  /**
   * "replaced": the name now means another file. "lost": anything at or beneath the path may have
   * changed. After either, and after "removed", nothing beneath the path is watched any more.
   * "closed": a writer has closed the file, and may have changed it through a shared mapping.
   * A change of a name also changes its directory's times, with no notice of its own.
   */
  readonly kind: "created" | "removed" | "replaced" | "modified" | "attributes" | "closed" | "lost";
  readonly path: string;
  readonly isDirectory: boolean;
  /** Who asked for the change, if it was made through the tree. A consumer knows its own by this. */
  readonly origin?: unknown;
  /**
   * What was known of the path is stale, but inotify would tell a watcher of its directory nothing:
   * the change came through another hard link, or lies inside a subdirectory.
   */
  readonly silent?: boolean;
  /** Of a silent notice: a watcher of the file itself would hear, as when it gains or loses a hard link. */
  readonly reachesFile?: boolean;
  /** Equal on the "removed" and the "replaced" of one rename. An exchange may be two, with both "removed" first. */
  readonly move?: number;
  /**
   * A tree that shows one directory in several places announces a rename in each. The two halves
   * that belong to one place have the same values here.
   */
  readonly route?: readonly unknown[];
}

export type Kind = "file" | "directory" | "symlink" | SpecialKind;
export type SpecialKind = "fifo" | "socket" | "character" | "block";

/** Times are nanoseconds since 1970. */
export interface Stat {
  readonly kind: Kind;
  /** Equal for two names of one file, and otherwise unique among all trees: see Volume. */
  readonly id: number;
  /** Permission, set-id and sticky bits only. */
  readonly mode: number;
  readonly links: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  /** In units of 512 bytes. */
  readonly blocks: number;
  /** A device's number, in the kernel's 32-bit encoding. */
  readonly rdev: number;
  readonly atime: bigint;
  readonly mtime: bigint;
  readonly ctime: bigint;
  /** When the file was made, if its file system keeps that. */
  readonly btime?: bigint | undefined;
  /** Of the flags of chattr(1): 0x10 immutable, 0x20 append-only and 0x40 no-dump. Absent if it has none. */
  readonly flags?: number | undefined;
  /**
   * A copy-on-write layer's source can show one file at two paths, which the first change parts.
   * Until then they have one id, and differ in this.
   */
  readonly copiedAs?: string | undefined;
  /** Though the file is someone else's, its owner's bit says whether the user may write it, as it would of a copy. */
  readonly isAdopted?: true | undefined;
}

export interface RenameOptions {
  /**
   * Fail with EEXIST if the new name is taken, as RENAME_NOREPLACE does. A tree that cannot do so in
   * one step may ignore this, so the caller looks first.
   */
  readonly noReplace?: boolean;
}

/** A tree may ignore these. */
export interface ListOptions {
  /** The caller will want each entry's attributes, so bring them if that is cheaper than asking later. */
  readonly stats?: boolean;
}

export interface Entry {
  readonly name: string;
  readonly kind: Kind;
  readonly id: number;
  /** Present when the listing brought it along. */
  readonly stat?: Stat;
}

export type NewNode =
  | { readonly kind: "directory"; readonly mode: number }
  | { readonly kind: "symlink"; readonly target: string }
  | { readonly kind: "hardlink"; readonly existing: string }
  | { readonly kind: SpecialKind; readonly mode: number; readonly rdev: number };

/** What is absent stays as it is. */
export interface Changes {
  mode?: number;
  uid?: number;
  gid?: number;
  size?: number;
  atime?: bigint | "now";
  mtime?: bigint | "now";
  /** As `Stat.flags`, and never along with another change. A tree that keeps no flags ignores it. */
  flags?: number;
}

export interface Usage {
  readonly blockSize: number;
  readonly blocks: number;
  readonly freeBlocks: number;
  readonly availableBlocks: number;
  readonly files: number;
  readonly freeFiles: number;
}

/** A missing attribute is ENODATA. */
export interface Xattrs {
  list(path: string): Promise<string[]>;
  get(path: string, name: string): Promise<Uint8Array>;
  set(path: string, name: string, value: Uint8Array, only?: "create" | "replace"): Promise<void>;
  remove(path: string, name: string): Promise<void>;
}
