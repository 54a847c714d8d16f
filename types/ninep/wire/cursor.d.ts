import { FsError } from "../../fs/error.js";
import type { Dialect } from "./constants.js";
export declare const malformed: (why: string) => FsError;
/** Reads fields in place. Running past the end is an error, never a wrong value. */
export declare class Reader {
    #private;
    readonly dialect: Dialect;
    constructor(bytes: Uint8Array, dialect: Dialect);
    get remaining(): number;
    u8(): number;
    u16(): number;
    u32(): number;
    u64(): bigint;
    /** Eight bytes as a signed number, which is exact up to 2^53. */
    i64(): number;
    string(): string;
    /** A view of the next bytes, not a copy. */
    bytes(count: number): Uint8Array;
}
/** Appends fields to a slab. What `take` has handed out is never written to again. */
export declare class Writer {
    #private;
    dialect: Dialect;
    constructor(dialect: Dialect);
    /** The bytes written since the last `take`. Positions count from there too. */
    get length(): number;
    u8(value: number): void;
    u16(value: number): void;
    u32(value: number): void;
    u64(value: bigint): void;
    i64(value: number): void;
    string(text: string): void;
    bytes(bytes: Uint8Array): void;
    patch16(position: number, value: number): void;
    patch32(position: number, value: number): void;
    /** Forgets what was written from `position` on. */
    truncate(position: number): void;
    take(): Buffer;
}
