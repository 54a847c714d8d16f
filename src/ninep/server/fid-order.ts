/**
 * 9P lets a server run the requests in flight in any order, so a client must wait for Rwalk before
 * it uses the new fid. For a client that has the extension, the requests that name one fid run in
 * the order in which they came, and it can send a walk, an open and a read at once.
 */
import type { Unknown } from "../wire/codec.ts";
import type { Message } from "../wire/messages.ts";

/** These leave their `fid` as it is, and may take long. The next request waits only until they start. */
const SHARING: ReadonlySet<string> = new Set(["Twalk", "Tread", "Twrite", "Tfsync"]);

/** One request's node in the queues of its fids. Both functions may be called more than once. */
export interface Ticket {
  /** Absent if the request may start at once. */
  readonly ready: Promise<unknown> | undefined;
  started(): void;
  ended(): void;
}

interface Turn {
  readonly fid: number;
  next?: PromiseWithResolvers<void>;
}

export class FidOrder {
  readonly #lastTurns = new Map<number, Turn>();

  enter(message: Message | Unknown): Ticket {
    const { fid, newfid, dfid } = message as { fid?: number; newfid?: number; dfid?: number };
    const turns: Turn[] = [];
    const waits: Promise<void>[] = [];
    for (const number of new Set([fid, newfid, dfid])) {
      if (number === undefined) continue;
      const earlier = this.#lastTurns.get(number);
      if (earlier) {
        earlier.next = Promise.withResolvers();
        waits.push(earlier.next.promise);
      }
      const turn = { fid: number };
      this.#lastTurns.set(number, turn);
      turns.push(turn);
    }
    const shared = SHARING.has(message.type) && fid !== newfid ? turns.slice(0, 1) : [];
    return {
      ready: waits.length > 1 ? Promise.all(waits) : waits[0],
      started: () => this.#pass(shared),
      ended: () => this.#pass(turns),
    };
  }

  #pass(turns: readonly Turn[]): void {
    for (const turn of turns) {
      if (this.#lastTurns.get(turn.fid) === turn) this.#lastTurns.delete(turn.fid);
      turn.next?.resolve();
    }
  }
}
