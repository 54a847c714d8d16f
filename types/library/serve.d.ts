import type { Tree } from "../fs/tree.js";
import type { Counters } from "../ninep/counters.js";
import type { TlsIdentity } from "../ninep/transport/tls.js";
export interface ServeOptions {
    /** The contents of a key file. Clients must prove that they have the same. */
    readonly key?: string | Uint8Array | undefined;
    /** Admit whoever can reach a TCP or TLS address. */
    readonly noAuth?: boolean | undefined;
    readonly tls?: TlsIdentity | undefined;
    /** Gets a line for each message. */
    readonly trace?: ((line: string) => void) | undefined;
}
export interface Service {
    /** With the real port, if 0 was asked for. `connect` and `mount` take it. */
    readonly address: string;
    readonly counters: Readonly<Counters>;
    /** Stops listening, and hangs up on the clients. */
    close(): void;
}
/** Serves `tree` at `unix!PATH`, `tcp!HOST!PORT` or `tls!HOST!PORT`, in all three dialects. */
export declare function serve(tree: Tree, at: string, { key, noAuth, tls, trace }?: ServeOptions): Promise<Service>;
