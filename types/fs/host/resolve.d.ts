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
/** The same, but the directory is opened on another thread, since it may lie on a remote file system. */
export declare function coverDirectory(path: string): Promise<() => void>;
/** Opens `path` with open(2)'s flags. A link before the last name is ENOTDIR. */
export declare function openPath(path: string, flags: number, mode?: number): number;
/** The same, but spares the usual ENOENT an exception. */
export declare function openIfPresent(path: string, flags: number, mode?: number): number | undefined;
/** Runs `use` on a descriptor that names the file at `path` without opening it. */
export declare function withPathFd<T>(path: string, use: (fd: number) => T, flags?: number): T;
/** Runs `use` on the directory that holds `path`, and the name in it. */
export declare function withParentFd<T>(path: string, use: (directory: number, name: Buffer) => T): T;
/** The same for two paths, in the order of renameat(2)'s arguments. */
export declare function withParentFds<T>(from: string, to: string, use: (fromDirectory: number, fromName: Buffer, toDirectory: number, toName: Buffer) => T): T;
/** A path to exactly the file that `fd` names, for the calls that have no descriptor form. */
export declare const pathOfDescriptor: (fd: number) => Buffer;
