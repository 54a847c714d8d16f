import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { unlessInterrupted } from "../../fs/async/race.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import type { AttachedTree } from "./attached-tree.ts";
import type { Connector } from "./connector.ts";

/** The most operations that run at once. Each holds a fid or two, and a request in flight. */
const WIDTH = 256;

interface Dialling {
  readonly tree: Promise<AttachedTree>;
  readonly abort: AbortController;
  waiters: number;
}

/** The connection to a server, made when it is needed and made again when it has been lost. */
export class Reconnector {
  readonly listeners = new Set<() => void>();
  readonly #connector: Connector;
  #tree: AttachedTree | undefined;
  #dialling: Dialling | undefined;
  #state: "new" | "up" | "down" = "new";
  /** Operations and open files. */
  #users = 0;
  #running = 0;
  readonly #waiting = new Set<() => void>();
  #hangsUpWhenIdle = false;

  constructor(connector: Connector) {
    this.#connector = connector;
  }

  get up(): boolean {
    return this.#state === "up";
  }

  async use<T>(work: (tree: AttachedTree) => Promise<T>): Promise<T> {
    const release = this.hold();
    try {
      const tree = this.#tree ?? (await this.#connect());
      if (this.#running < WIDTH) this.#running++;
      else await this.#awaitTurn();
      return await work(tree).finally(() => this.#passTurn());
    } finally {
      release();
    }
  }

  /** Keeps the line open until the returned function is called. */
  hold(): () => void {
    this.#users++;
    return () => {
      if (--this.#users === 0 && this.#hangsUpWhenIdle) this.hangUp();
    };
  }

  /** Takes back `hangUp`. */
  stayOpen(): void {
    this.#hangsUpWhenIdle = false;
  }

  hangUp(): void {
    this.#hangsUpWhenIdle = true;
    if (this.#users > 0) return;
    const tree = this.#tree;
    this.#tree = undefined;
    tree?.attachment.rpc.fail(new FsError("ENOTCONN", "the connection is closed"));
  }

  /** Callers share one attempt. It ends when the last of them gives up, and takes its program with it. */
  async #connect(): Promise<AttachedTree> {
    if (!this.#dialling) {
      const abort = new AbortController();
      this.#dialling = { abort, tree: uninterruptibly(() => this.#dial(abort.signal)), waiters: 0 };
    }
    const dialling = this.#dialling;
    dialling.waiters++;
    try {
      return await unlessInterrupted(dialling.tree);
    } finally {
      if (--dialling.waiters === 0 && this.#dialling === dialling) {
        this.#dialling = undefined;
        dialling.abort.abort();
      }
    }
  }

  async #dial(signal: AbortSignal): Promise<AttachedTree> {
    try {
      const tree = await this.#connector.connect(signal);
      tree.attachment.rpc.onLost = () => this.#lose(tree);
      this.#tree = tree;
      this.#setState("up");
      if (tree.attachment.rpc.lost) this.#lose(tree);
      return tree;
    } catch (error) {
      if (this.#state === "new" || signal.aborted) throw error;
      this.#setState("down");
      // A missing socket or attach name must not pass for a missing file, or a union would look further.
      throw hasCode(error, "ENOENT", "ENOTDIR") ? new FsError("ENOTCONN", error.reason) : error;
    } finally {
      if (!signal.aborted) this.#dialling = undefined;
    }
  }

  #lose(tree: AttachedTree): void {
    if (this.#tree !== tree) return;
    this.#tree = undefined;
    this.#setState("down");
  }

  #setState(state: "up" | "down"): void {
    if (state === this.#state) return;
    this.#state = state;
    for (const listener of this.listeners) listener();
  }

  async #awaitTurn(): Promise<void> {
    let take = (): void => {};
    const turn = new Promise<void>((resolve) => {
      take = resolve;
    });
    this.#waiting.add(take);
    await unlessInterrupted(turn).catch((error: unknown) => {
      if (!this.#waiting.delete(take)) this.#passTurn();
      throw error;
    });
  }

  #passTurn(): void {
    const [next] = this.#waiting;
    if (!next) this.#running--;
    else if (this.#waiting.delete(next)) next();
  }
}
