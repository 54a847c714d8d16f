/**
 * A 9P2000, 9P2000.u and 9P2000.L server for any Tree.
 *
 *     connection.ts   frames in and replies out, with back-pressure
 *     dispatcher.ts   Tversion, Tflush and tags; runs requests concurrently
 *     fid-order.ts    keeps one fid's requests in order, for a client that has asked for that
 *     core.ts         the requests of every dialect; classic.ts and linux.ts add their own
 *     fid.ts          what a client holds; path-node.ts keeps it on its file through renames
 *
 * Confinement rests on two facts: every name from a client passes `checkName`, so paths stay clean
 * and beneath the root, and a tree never follows a symbolic link.
 */
import { FsError } from "../../fs/error.ts";
import type { Tree } from "../../fs/tree.ts";
import { type Counters, newCounters } from "../counters.ts";
import type { Channel } from "../transport/channel.ts";
import { Connection } from "./connection.ts";
import type { ServerConfig } from "./conversation.ts";
import { LIMITS, type Limits } from "./limits.ts";
import { PathNode } from "./path-node.ts";

export interface ServerOptions {
  /** Trees that are attached by these exact names. Any other name is a directory of the main tree. */
  readonly named?: Readonly<Record<string, Tree>> | undefined;
  /** Clients must prove that they have it. */
  readonly key?: Uint8Array | undefined;
  /** The path in the tree that the attach name `~` stands for. */
  readonly home?: string | undefined;
  readonly counters?: Counters | undefined;
  /** Gets a line for each message, which starts with the connection's number. */
  readonly trace?: ((line: string) => void) | undefined;
  readonly limits?: Partial<Limits> | undefined;
}

export class Server {
  readonly counters: Counters;
  readonly #config: ServerConfig;
  readonly #trace: ServerOptions["trace"];
  readonly #connections = new Set<Connection>();
  #accepted = 0;

  constructor(
    tree: Tree,
    { named = {}, key, home, counters = newCounters(), trace, limits }: ServerOptions = {},
  ) {
    const nodes = Object.entries(named).map(([name, each]) => [name, new PathNode(each)] as const);
    this.#config = {
      root: new PathNode(tree),
      named: new Map(nodes),
      key,
      home,
      limits: { ...LIMITS, ...limits },
    };
    this.counters = counters;
    this.#trace = trace;
  }

  /** Serves one client. Resolves when it has gone, with the fault if the server hung up for one. */
  accept(channel: Channel): Promise<FsError | undefined> {
    const { counters } = this;
    const number = ++this.#accepted;
    const trace = this.#trace && ((line: string): void => this.#trace?.(`${number} ${line}`));
    return new Promise((resolve) => {
      const closed = (fault: FsError | undefined): void => {
        this.#connections.delete(connection);
        counters.clients--;
        trace?.(fault ? `dropped: ${fault.message}` : "disconnected");
        resolve(fault);
      };
      const connection = new Connection(channel, this.#config, { counters, trace, closed });
      this.#connections.add(connection);
      counters.clients++;
      trace?.("connected");
      channel.start(connection);
      if (this.#connections.size > this.#config.limits.connections) {
        connection.close(new FsError("EMFILE", "too many connections"));
      }
    });
  }

  /** Hangs up on every client. */
  close(): void {
    for (const connection of this.#connections) connection.close();
  }
}
