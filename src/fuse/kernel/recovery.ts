/** What follows when the tree can no longer vouch for a directory: new watches, and events for what they missed. */
import type { Connection } from "./connection.ts";
import { KnownNames } from "./known-names.ts";
import type { Directory } from "./node.ts";
import type { Replayer } from "./replay.ts";
import { RETRY_MS } from "./watches.ts";

const MOST_LOSSES = 3;
const FIRST_PAUSE_MS = 20;
const LONGEST_PAUSE_MS = 3_600_000;
const PAUSE_GROWTH = 1.5;

export class Recovery {
  readonly #connection: Connection;
  readonly #replayer: Replayer;
  /** How many times each directory has been lost since it was last fully checked. */
  readonly #losses = new Map<Directory, number>();
  /** How many directories are being checked after a pause. A loss that this causes must not start it all again. */
  #retries = 0;

  constructor(connection: Connection, replayer: Replayer) {
    this.#connection = connection;
    this.#replayer = replayer;
  }

  async recover(directory: Directory, isSilent: boolean): Promise<void> {
    const connection = this.#connection;
    const raisesEvents = !isSilent && directory.watch && connection.options.enterMount;
    const known = raisesEvents ? new KnownNames(connection, directory) : undefined;
    const mayRetry = this.#retries === 0;
    const recheck = connection.suspendWatches(directory);
    await this.#check(directory, recheck);
    if (!known) return;
    await this.#raise(known);
    if (mayRetry) await this.#awaitReturn(directory, recheck, known);
  }

  /** To look at a directory can be what loses it, if the tree is out of watches. It is then left unwatched for a while. */
  async #check(directory: Directory, recheck: () => Promise<void>): Promise<void> {
    const losses = (this.#losses.get(directory) ?? 0) + 1;
    this.#losses.set(directory, losses);
    if (losses > MOST_LOSSES) {
      this.#connection.watches.refuse(directory);
      setTimeout(recheck, 2 * RETRY_MS).unref();
    }
    await recheck();
    if (this.#losses.get(directory) === losses) this.#losses.delete(directory);
  }

  /** Nothing announces that a missing layer is back, so it is looked for, less and less often. */
  async #awaitReturn(directory: Directory, recheck: () => Promise<void>, known: KnownNames): Promise<void> {
    const connection = this.#connection;
    let isBack = directory.watch !== undefined;
    for (let pause = FIRST_PAUSE_MS; !isBack && pause < LONGEST_PAUSE_MS; pause *= PAUSE_GROWTH) {
      await new Promise((resolve) => setTimeout(resolve, pause).unref());
      if (connection.closed || !directory.isAttached) return;
      isBack = directory.watch !== undefined || (await connection.watches.add(directory));
      if (!isBack) continue;
      for (const below of directory.subtree()) below.unwatchableUntil = 0;
      this.#retries++;
      await recheck().finally(() => this.#retries--);
      await this.#raise(known);
    }
  }

  async #raise(known: KnownNames): Promise<void> {
    for (const event of await known.update()) this.#replayer.add(event);
  }
}
