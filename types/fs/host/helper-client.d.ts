import { type Call } from "./helper-protocol.js";
export type Request = Omit<Call, "id" | "user">;
export interface Slot {
    readonly start: number;
    read(into: Uint8Array): number;
    write(data: Uint8Array): number;
    release(): void;
}
/** The file in memory through which reads and writes pass their bytes. */
declare class Slots {
    #private;
    get fd(): number;
    take(): Slot;
    close(): void;
}
export declare class Helper {
    #private;
    readonly slots: Slots;
    /** Whether it has started. */
    readonly ready: Promise<boolean>;
    hasEnded: boolean;
    constructor(command: readonly string[]);
    get pid(): number;
    /** Keeps the helper for an open file, until the returned function is called. */
    hold(): () => void;
    /**
     * `outcome` settles when the call has ended, and `result` as soon as the caller gives up. A call
     * that was given up may still take effect.
     */
    call(request: Request): {
        result: Promise<unknown>;
        outcome: Promise<unknown>;
    };
    /** Sends a call whose end nobody waits for. */
    post(request: Request): void;
}
export declare const HELPER_FLAG = "--host-helper";
/** For an entry point that calls `runHelper` when it is given `HELPER_FLAG`. */
export declare function useOwnBinaryAsHelper(): void;
/** Undefined if none can be started, as when this library has been bundled into another program. */
export declare function startedHelper(): Promise<Helper | undefined>;
export {};
