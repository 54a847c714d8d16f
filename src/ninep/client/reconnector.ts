import { interruptibly, uninterruptibly } from "../../fs/async/interrupt.ts";
import { unlessInterrupted } from "../../fs/async/race.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import type { AttachedTree } from "./attached-tree.ts";
import type { Connector } from "./connector.ts";
import { ConnectionLost } from "./rpc.ts";

/** The most operations that run at once. Each holds a fid or two, and a few requests in flight. */
const WIDTH = 256;
const LONGEST_SPECULATION_MS = 5000;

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
  readonly #speculations = new Set<AbortController>();
  #hangsUpWhenIdle = false;

  constructor(connector: Connector) {
    this.#connector = connector;
  }

  /** The connection was lost, and is still wanted. */
  get isBroken(): boolean {
    return this.#state === "down" && !this.#hangsUpWhenIdle;
  }

  get up(): boolean {
    return this.#state === "up";
  }

  /** If `attended`, a new connection may put questions to the user. */
  async use<T>(work: (tree: AttachedTree) => Promise<T>, attended: boolean = false): Promise<T> {
    const release = this.hold();
    try {
      const tree = this.#tree ?? (await this.#connect(attended));
      if (this.#running < WIDTH) this.#running++;
      else await this.#awaitTurn();
      return await work(tree).finally(() => this.#passTurn());
    } finally {
      release();
    }
  }

  /** A question changes nothing, so it is put again if an old connection turns out to be dead. */
  async ask<T>(question: (tree: AttachedTree) => Promise<T>): Promise<T> {
    const wasUp = this.up;
    try {
      return await this.use(question);
    } catch (error) {
      if (wasUp && error instanceof ConnectionLost && hasCode(error, "ECONNRESET")) return this.use(question);
      throw error;
    }
  }

  /**
   * For a question that nobody has asked yet. It never connects, and it fails with EINTR at a hang-up
   * or well before the timeout, so that a file that nobody wanted cannot cost the connection.
   */
  speculate<T>(question: (tree: AttachedTree) => Promise<T>): Promise<T> {
    if (!this.#tree || this.#hangsUpWhenIdle) return Promise.reject(new FsError("EINTR", "interrupted"));
    const by = new AbortController();
    const patience = Math.min(this.#connector.timeout / 2 || LONGEST_SPECULATION_MS, LONGEST_SPECULATION_MS);
    const timer = setTimeout(() => by.abort(), patience);
    this.#speculations.add(by);
    return interruptibly(by, () => this.use(question)).finally(() => {
      clearTimeout(timer);
      this.#speculations.delete(by);
    });
  }

  /** Keeps the connection open until the returned function is called. */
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
    for (const speculation of this.#speculations) speculation.abort();
    if (this.#users > 0) return;
    const tree = this.#tree;
    this.#tree = undefined;
    tree?.attachment.rpc.fail(new FsError("ENOTCONN", "the connection is closed"));
  }

  /** Callers share one attempt. It ends when the last of them gives up, and takes its program with it. */
  async #connect(attended: boolean): Promise<AttachedTree> {
    if (!this.#dialling) {
      const abort = new AbortController();
      this.#dialling = { abort, tree: uninterruptibly(() => this.#dial(abort.signal, attended)), waiters: 0 };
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

  async #dial(signal: AbortSignal, attended: boolean): Promise<AttachedTree> {
    try {
      const tree = await this.#connector.connect(signal, attended);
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
