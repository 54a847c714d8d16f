export interface Cover {
    readonly path: string;
    readonly fd: number;
    /** What was true of the path before the mount. */
    readonly remoteMount: string | undefined;
    readonly type: string;
}
/** Each is told the mount points at which something has been mounted or unmounted. */
export declare const mountListeners: Set<(points: string[]) => void>;
/** Brings the table up to date. */
export declare function checkMounts(): void;
/** Every mount point of the host, as of now. */
export declare function hostMountPoints(): ReadonlySet<string>;
/** The mount point of a FUSE or network file system that a lookup of `path` would enter, if any. */
export declare function remoteMountOf(path: string): string | undefined;
/** Whether a call on `path` may wait for long, so that the thread that serves must not make it. */
export declare const isRemote: (path: string) => boolean;
/** Whether any path may be remote, for a caller whose path has links in it. */
export declare function hasRemoteMounts(): boolean;
/** Whether inotify hears of every change in the directory `path`. */
export declare const isWatchable: (path: string) => boolean;
/** The names in `directory` that must not be looked at in passing: our own mounts, and remote ones. */
export declare const mountedIn: (directory: string) => string[];
/** The deepest covered directory that holds `path`. */
export declare function coverOf(path: string): Cover | undefined;
/** Whether looking at `path` by its name would enter one of our own mounts. */
export declare const isCovered: (path: string) => boolean;
/** Whether the runtime's own file calls, which know of no cover, would enter one of our mounts. */
export declare const isBeneathOwnMount: (path: string) => boolean;
/** Takes over `fd`, which names the directory `path`, until the returned function is called. */
export declare function addCover(path: string, fd: number): () => void;
