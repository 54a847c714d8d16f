/** The library's client: whole files, by path. */
import { type Data } from "../fs/synthetic/file.js";
import type { Stat, Tree } from "../fs/tree.js";
import type { Dialect } from "../ninep/wire/constants.js";
export interface ClientOptions {
    readonly attachName?: string | undefined;
    /** The path of the key that this client and the server share. */
    readonly keyFile?: string | undefined;
    /** For TLS, in PEM: who signed the server's certificate, and a client certificate with its key. */
    readonly caFile?: string | undefined;
    readonly certFile?: string | undefined;
    readonly certKeyFile?: string | undefined;
    /** Milliseconds of silence after which the server counts as dead; 0 waits for ever. */
    readonly timeout?: number | undefined;
    /** Remember attributes, links and listings for a second, and file data. */
    readonly cache?: boolean | undefined;
    /** For how many milliseconds, in place of that second. It turns the cache on. */
    readonly cacheFor?: number | undefined;
    /** Speak only this dialect. */
    readonly dialect?: Dialect | undefined;
    /** The largest message to offer. */
    readonly msize?: number | undefined;
    /** For the program of an `exec!` or `ssh!` address. */
    readonly cwd?: string | undefined;
    readonly env?: Readonly<Record<string, string>> | undefined;
}
export interface NamedStat extends Stat {
    readonly name: string;
}
/** `address` is written as for `mount`, or is the path of a socket. */
export declare function connect(address: string, options?: ClientOptions): Promise<Client>;
/** Paths start at the attached root. Symbolic links are not followed. Failures are FsErrors. */
export declare class Client {
    /** For all else: open files, renames, links. It can also be bound into a namespace. */
    readonly tree: Tree;
    /** Hangs up once open files have closed. */
    readonly close: () => void;
    constructor(tree: Tree, close: () => void);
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
}
