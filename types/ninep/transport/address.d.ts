export interface UnixAddress {
    readonly kind: "unix";
    readonly path: string;
}
export interface NetworkAddress {
    readonly kind: "tcp" | "tls";
    readonly host: string;
    readonly port: number;
}
/** A program that speaks 9P on its standard input and output. */
export interface ProgramAddress {
    readonly kind: "exec";
    readonly argv: readonly [string, ...string[]];
    /** As the user wrote it. */
    readonly text: string;
}
export type SocketAddress = UnixAddress | NetworkAddress;
export type Address = SocketAddress | ProgramAddress;
export declare const DEFAULT_PORT = 564;
/** Undefined if `text` names no kind of socket, and an error if it names one badly. */
export declare function parseSocketAddress(text: string): SocketAddress | undefined;
/** An IPv6 address may come in brackets. */
export declare const unbracketed: (host: string) => string;
export declare function formatAddress(address: Address): string;
