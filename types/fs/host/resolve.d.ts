/**
 * How the host tree reaches a file without following a link. The kernel resolves the whole path
 * in one step and refuses any link on the way, so nothing can be swapped in between a check and
 * its use; the operation then works on the descriptor.
 */
/**
 * Call before mounting on the canonical host `path`. Until the returned function is called, the
 * host tree goes on seeing the directory beneath, so the server never enters its own mount.
 */
export declare function cover(path: string): () => void;
/** Whether the runtime's own file calls, which do not know of the cover, would enter one of our mounts. */
export declare const isBeneathOwnMount: (path: string) => boolean;
/** Whether looking at `path` by its name would enter one of our own mounts. */
export declare const isCovered: (path: string) => boolean;
/** The names in `directory` of which that is true. */
export declare const coveredIn: (directory: string) => string[];
/** Opens `path` with open(2)'s flags. A link before the last name is ENOTDIR. */
export declare function openPath(path: string, flags: number, mode?: number): number;
/** The same, but spares the usual ENOENT an exception. */
export declare function openIfPresent(path: string, flags: number, mode?: number): number | undefined;
/** Runs `use` on a descriptor that names the file at `path` without opening it. */
export declare function withPathFd<T>(path: string, use: (fd: number) => T): T;
/** Runs `use` on the directory that holds `path`, and the name in it. */
export declare function withParentFd<T>(path: string, use: (directory: number, name: Buffer) => T): T;
/** A path to exactly the file that `fd` names, for the calls that have no descriptor form. */
export declare const pathOfDescriptor: (fd: number) => Buffer;
