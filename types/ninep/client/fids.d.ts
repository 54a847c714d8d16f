import type { Kind } from "../../fs/tree.js";
import type { Rpc } from "./rpc.js";
/** A fid, and what its qid says of its file. */
export interface Walked {
    readonly fid: number;
    readonly kind: Kind;
}
export declare class Fids {
    #private;
    root: Walked;
    constructor(rpc: Rpc);
    /** Runs a request that makes a new fid. If it fails, the number is free again. */
    claim<T>(make: (fid: number) => Promise<T>): Promise<T>;
    /** The caller clunks the fid. */
    walk(path: string): Promise<Walked>;
    with<T>(path: string, use: (walked: Walked) => Promise<T>): Promise<T>;
    withDirectory<T>(path: string, use: (fid: number) => Promise<T>): Promise<T>;
    /** Tclunk and Tremove free the fid even when they fail. */
    release(type: "Tclunk" | "Tremove", fid: number): Promise<void>;
    /** Clunks without waiting for the reply. */
    discard(fid: number): void;
}
export declare function checkDirectory(walked: Walked): Walked;
