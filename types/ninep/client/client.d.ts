import { type Data } from "../../fs/synthetic-file.js";
import type { Stat } from "../../fs/tree.js";
import { type RemoteOptions, RemoteTree } from "./remote-tree.js";
export interface ClientOptions extends Omit<RemoteOptions, "dial"> {
    readonly attachName?: string | undefined;
}
export interface NamedStat extends Stat {
    readonly name: string;
}
/** `address` is written as for `mount`, or is the path of a socket. */
export declare function connect(address: string, options?: ClientOptions): Promise<Client>;
/** Paths start at the attached root. Symbolic links are not followed. Failures are FsErrors. */
export declare class Client {
    /** For all else: open files, renames, links. It can also be bound into a namespace. */
    readonly tree: RemoteTree;
    constructor(tree: RemoteTree);
    /** Sorted by name. */
    list(path?: string): Promise<NamedStat[]>;
    stat(path: string): Promise<Stat>;
    read(path: string): Promise<Buffer>;
    readText(path: string): Promise<string>;
    /** Replaces a file's contents, and makes the file if it is missing. */
    write(path: string, data: Data): Promise<void>;
    /** Makes a new file, or fails with EEXIST. */
    create(path: string, data?: Data, mode?: number): Promise<void>;
    mkdir(path: string, mode?: number): Promise<void>;
    /** Removes a file or an empty directory. */
    remove(path: string): Promise<void>;
    close(): void;
}
