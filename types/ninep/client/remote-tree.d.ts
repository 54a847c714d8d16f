import type { Access, Changes, Entry, Handle, NewNode, Stat, Tree, Usage, Xattrs } from "../../fs/tree.js";
import type { RemoteSource } from "../source.js";
import type { Channel } from "../transport/channel.js";
import type { Dialect } from "../wire/constants.js";
import { type ConnectOptions } from "./connector.js";
export interface RemoteOptions extends ConnectOptions {
    /** Remember attributes, links and listings for a second. */
    readonly cache?: boolean | undefined;
}
export declare class RemoteTree implements Tree {
    #private;
    /** The server's address. */
    readonly name: string;
    /** That of the first connection. */
    readonly dialect: Dialect;
    readonly xattrs: Xattrs | undefined;
    private constructor();
    /** Fails with the real cause if the server cannot be reached now. */
    static connect(source: RemoteSource, options?: RemoteOptions): Promise<RemoteTree>;
    /** A tree on a channel that is already open, and that cannot be opened again once it is lost. */
    static over(channel: Channel, name: string, options?: RemoteOptions): Promise<RemoteTree>;
    /** False from the loss of a connection until the next one is made. */
    get up(): boolean;
    /** Returns the function that stops the calls. */
    onStateChange(listener: () => void): () => void;
    /** Hangs up once the last open file has closed. Later use connects again, for just that long. */
    close(): void;
    stat(path: string): Promise<Stat>;
    list(path: string): Promise<Entry[]>;
    readlink(path: string): Promise<string>;
    statfs(path: string): Promise<Usage>;
    open(path: string, access: Access): Promise<Handle>;
    create(path: string, mode: number, access: Access): Promise<Handle>;
    make(path: string, node: NewNode): Promise<void>;
    remove(path: string): Promise<void>;
    rename(from: string, to: string): Promise<void>;
    setattr(path: string, changes: Changes): Promise<void>;
}
