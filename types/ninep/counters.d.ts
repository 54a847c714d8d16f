/** Running totals for the panel. Several servers may add to one set. */
export interface Counters {
    /** Connections that are open now. */
    clients: number;
    /** Requests received. */
    messages: number;
    /** Requests that were answered with an error, and connections dropped for a malformed frame. */
    errors: number;
    bytesIn: number;
    bytesOut: number;
}
export declare const newCounters: () => Counters;
