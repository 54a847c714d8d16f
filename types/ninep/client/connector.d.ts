import type { RemoteSource } from "../source.js";
import type { Channel } from "../transport/channel.js";
import { type DialOptions } from "../transport/dial.js";
import { type Dialect } from "../wire/constants.js";
import { AttachedTree } from "./attached-tree.js";
export declare const DEFAULT_TIMEOUT_MS = 10000;
export interface ConnectOptions extends DialOptions {
    /** The host path of the key that this client and the server share. */
    readonly keyFile?: string | undefined;
    /** Milliseconds of silence after which the server counts as dead; 0 waits for ever. */
    readonly timeout?: number | undefined;
    /** Speak only this dialect. */
    readonly dialect?: Dialect | undefined;
    /** The largest message to offer. */
    readonly msize?: number | undefined;
    /** Gives the channel, in place of dialling the address. */
    readonly dial?: (() => Promise<Channel>) | undefined;
}
export declare class Connector {
    #private;
    readonly name: string;
    constructor(source: RemoteSource, options: ConnectOptions);
    /** Gives up when `signal` aborts. Every failure names the server. */
    connect(signal: AbortSignal): Promise<AttachedTree>;
}
