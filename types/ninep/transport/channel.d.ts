/**
 * 9P runs over any reliable byte stream: a socket, TLS, or a program's standard streams. Each is
 * made into a `Channel` by dial.ts or listen.ts, and frame-reader.ts and frame-writer.ts turn its
 * bytes into messages and back. The trap is who owns a buffer: large ones are borrowed from
 * buffers.ts and are not copied, so each call says when its bytes may be used again.
 */
import type { Readable, Writable } from "node:stream";
/** After this long without traffic, TCP starts to check that a client, which may hold locks, is still there. */
export declare const KEEP_ALIVE_MS = 60000;
/** A byte stream to one peer. It is all that the server and the client know of a transport. */
export interface Channel {
    /** Nothing is delivered before this call. */
    start(receiver: Receiver): void;
    /** Sends in order. `bytes` must stay as they are until `sent` is called, which may be at once. */
    send(bytes: Uint8Array, sent: () => void): void;
    /** Takes bytes that are here or about to be, ahead of their delivery, and returns the count. */
    readNow?(into: Uint8Array): number;
    /** A hint that the peer has all that it waits for, and so may be about to send. */
    expectMore?(): void;
    /** The peer is silent because it has asked the user something, so no timeout may run. */
    readonly isWaitingForUser?: boolean;
    setPaused(paused: boolean): void;
    /** Hangs up at once, and drops what is unsent. */
    close(): void;
}
export interface Receiver {
    /** `chunk` is the receiver's to keep. */
    data(chunk: Buffer): void;
    /** The peer will send no more, but may still be reading. */
    end(): void;
    /** Nothing more can pass in either direction. An FsError says why, in words for the user. */
    closed(error?: Error): void;
}
/** A channel over the runtime's streams. For a socket, `input` and `output` are the same. */
export declare function streamChannel(input: Readable, output: Writable): Channel;
