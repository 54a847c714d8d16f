/** What one client, or all together, may ask of a server. docs/9p.md states each of these. */

const MiB = 1024 * 1024;

export interface Limits {
  readonly connections: number;
  /** The rest are for each connection. Linux holds a fid for every name that it has cached. */
  readonly fids: number;
  readonly openFiles: number;
  readonly locks: number;
  readonly requests: number;
  /** What unanswered requests and unfinished attributes may hold. Reads come back short well before. */
  readonly heldBytes: number;
  /** How long a client of a server that has a key may take to attach. */
  readonly authenticationMs: number;
}

export const LIMITS: Limits = {
  connections: 1024,
  fids: 1_000_000,
  openFiles: 16_384,
  locks: 16_384,
  requests: 4096,
  heldBytes: 256 * MiB,
  authenticationMs: 30_000,
};
