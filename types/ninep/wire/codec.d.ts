/**
 * The wire format of the three dialects. A frame is size[4] type[1] tag[2], and then the fields that
 * messages.ts lists for the type. Nothing in this folder does I/O. Whatever is read may be hostile,
 * so a length is checked before it is used, and bad input is EPROTO. The trap is that one message has
 * different fields in different dialects, so reading and writing both need the negotiated one.
 */
import type { Dialect } from "./constants.js";
import { Writer } from "./cursor.js";
import { type Field } from "./fields.js";
import { type Body, type Message } from "./messages.js";
/** A whole frame whose type no dialect has. Unlike a malformed one, it can be answered. */
export interface Unknown {
    readonly type: "unknown";
    readonly tag: number;
    readonly code: number;
}
/** The bytes that end a read, write or readdir message. */
export declare const payloadOf: (body: Body) => Uint8Array | undefined;
/** Writes all of a frame but its payload, and returns the size of the whole. */
export declare function writeHead(writer: Writer, tag: number, body: Body): number;
export declare function readFrame(frame: Uint8Array, dialect: Dialect): Message | Unknown;
/** One message as its frame. */
export declare function encode(message: Message, dialect?: Dialect): Uint8Array;
/** One frame as its message, whose `data` is a view of the frame. Bad input is an EPROTO FsError. */
export declare function decode(frame: Uint8Array, dialect?: Dialect): Message;
/** The records that fill the data of a directory read. */
export declare function readAll<T>(field: Field<T>, data: Uint8Array, dialect: Dialect): T[];
