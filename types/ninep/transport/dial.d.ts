import type { Address } from "./address.js";
import { type Channel } from "./channel.js";
/** Files are named by their host paths and read at each dial, so options hold no secret. */
export interface DialOptions {
    /** Who may have signed the server's certificate, in place of the system's authorities. */
    readonly caFile?: string | undefined;
    /** This client's certificate, and its private key if that is in another file. */
    readonly certFile?: string | undefined;
    readonly certKeyFile?: string | undefined;
    /** For a program. */
    readonly cwd?: string | undefined;
    readonly env?: Readonly<Record<string, string>> | undefined;
}
/** Gives up when `signal` aborts. */
export declare function dial(address: Address, options: DialOptions, signal: AbortSignal): Promise<Channel>;
/** Whether the Unix socket at `path` has lost its listener. */
export declare function isRefused(path: string): Promise<boolean>;
export declare function readHostFile(path: string): Promise<Buffer>;
