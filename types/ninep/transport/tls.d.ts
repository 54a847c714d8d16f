import { type Channel } from "./channel.js";
/** Each in PEM. */
export interface TlsIdentity {
    readonly cert: string | Buffer;
    readonly key: string | Buffer;
    /** If given, only clients with a certificate that it signed get through. */
    readonly clientCa?: string | Buffer | undefined;
}
export declare function listenTls(host: string, port: number, identity: TlsIdentity, accept: (channel: Channel) => void): Promise<{
    port: number;
    close(): void;
}>;
