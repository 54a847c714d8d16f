import type { Access, Changes, Handle, Stat } from "../tree.js";
export type Data = string | Uint8Array;
/** A callback may throw an FsError to choose the error. Its `signal` aborts if the caller gives up. */
export interface FileCallbacks {
    /** The whole contents. It is asked at an open file's first read, and again at each from offset 0. */
    read?(signal: AbortSignal): Data | Promise<Data>;
    /** In place of `read`, for a stream: waits for more and returns it. Nothing ends the file. */
    next?(signal: AbortSignal): Data | undefined | Promise<Data | undefined>;
    /** Gets each write as it comes. */
    write?(data: Buffer, offset: number, signal: AbortSignal): unknown;
    close?(): unknown;
}
export declare const bytesOf: (data: Data) => Uint8Array;
/** Runs a callback, and makes whatever it throws an FsError. */
export declare function callBack<T>(callback: (signal: AbortSignal) => T | Promise<T>): Promise<T>;
/** A shell's `>` truncates and touches a file, which a writable one must not refuse. */
export declare function checkChanges({ mode, uid, gid }: Changes, stat: Stat): void;
/** One opening of a synthetic file. */
export declare class SyntheticFile implements Handle {
    #private;
    constructor(callbacks: FileCallbacks, access: Access, stat: Stat);
    read(into: Uint8Array, offset: number): Promise<number>;
    write(data: Uint8Array, offset: number): Promise<number>;
    stat(): Promise<Stat>;
    setattr(changes: Changes): Promise<void>;
    /** Every write has been handed over by the time that it returns. */
    sync(): Promise<void>;
    close(): Promise<void>;
}
