import { type Address } from "./transport/address.js";
export interface RemoteSource {
    readonly address: Address;
    readonly attachName: string;
    /** The NAME operand of a source that holds its own attach name. */
    readonly label?: string | undefined;
}
/** Undefined if `source` is not written as a server, and an error if it is written as one badly. */
export declare function parseSource(source: string, name?: string): RemoteSource | undefined;
