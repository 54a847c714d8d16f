/**
 * One connection to a server: sends requests, and matches the replies to them by tag. A reply
 * that breaks the protocol ends the connection, as does silence.
 */
import { FsError } from "../../fs/error.js";
import type { Channel, Receiver } from "../transport/channel.js";
import { type Terms } from "../transport/outbox.js";
import type { Body, ReplyTo, RequestType } from "../wire/messages.js";
import { type Watched } from "./watchdog.js";
/** The connection has failed, so the fate of every request that was in flight is unknown. */
export declare class ConnectionLost extends FsError {
}
export declare class Rpc implements Receiver, Watched {
    #private;
    terms: Terms;
    /** Called once, when the connection fails or is closed. */
    onLost: (() => void) | undefined;
    constructor(channel: Channel, name: string, timeout: number);
    get lost(): boolean;
    get busy(): boolean;
    /** Settles once the server has confirmed every flush so far, and so cannot still make a fid. */
    get flushed(): Promise<unknown> | undefined;
    /** The request is flushed if `currentSignal()` aborts. A payload must be borrowed, and is given back. */
    call<B extends Body<RequestType>>(request: B, into?: Uint8Array): Promise<ReplyTo<B["type"]>>;
    /** Ends the connection, and returns the error that its requests get. */
    fail(cause: FsError): ConnectionLost;
    data(chunk: Buffer): void;
    end(): void;
    closed(): void;
    quiet(): void;
    silent(): void;
}
