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

export const newCounters = (): Counters => ({ clients: 0, messages: 0, errors: 0, bytesIn: 0, bytesOut: 0 });
