/** Saves each change of a session's namespace before it happens, in every state file that the session has. */
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { type Change, historyOf, Namespace } from "../../namespace/namespace.ts";
import type { Store } from "../../namespace/place.ts";
import { seedsOf } from "../../namespace/rebuild.ts";
import type { ViewEvent } from "../../namespace/view.ts";
import { headerLine, type Identity, jsonLine, type SavedStep, type StateRecord } from "./format.ts";
import type { StateFile } from "./state-file.ts";

export class Recorder {
  readonly #files: StateFile[] = [];
  readonly #storeNumbers = new WeakMap<Store, number>();
  readonly #mutex = new Mutex();
  readonly #identity: () => Identity;
  #storesSeen = 0;
  #namespace = Namespace.HOST;
  #directory: string;
  #isPaused = false;

  constructor(identity: () => Identity, directory: string) {
    this.#identity = identity;
    this.#directory = directory;
  }

  /** From now on, `file` too holds the whole state. */
  add(file: StateFile): Promise<void> {
    return this.#exclusively(async () => {
      if (!this.#isPaused) await file.rewrite(this.text());
      this.#files.push(file);
    });
  }

  /** If this fails, no state file has the change, and it must not happen. */
  change({ before, after }: ViewEvent): Promise<void> {
    return this.#exclusively(async () => {
      const { change } = after;
      await this.#append(() => (change?.previous === before ? this.#saved(change) : { undo: true }));
      this.#namespace = after;
    });
  }

  /** A `cd` does not fail for want of room to save it. */
  enter(directory: string): Promise<void> {
    return this.#exclusively(async () => {
      await this.#append(() => ({ directory })).catch(() => {});
      this.#directory = directory;
    });
  }

  /** Leaves the state files as they are until `rebuild` has succeeded, since it is working from them. */
  async withoutSaving<T>(rebuild: () => Promise<T>): Promise<T> {
    this.#isPaused = true;
    const result = await rebuild();
    await this.#exclusively(async () => {
      for (const file of this.#files) await file.rewrite(this.text());
      this.#isPaused = false;
    });
    return result;
  }

  close(): Promise<void> {
    return this.#exclusively(async () => {
      for (const file of this.#files.splice(0)) await file.close();
    });
  }

  /** The whole state, as a file would have it. */
  text(): string {
    const steps = historyOf(this.#namespace).map((change) => jsonLine(this.#saved(change)));
    return headerLine(this.#identity()) + steps.join("") + jsonLine({ directory: this.#directory });
  }

  numberOf(store: Store): number {
    const number = this.#storeNumbers.get(store) ?? ++this.#storesSeen;
    this.#storeNumbers.set(store, number);
    return number;
  }

  async #append(record: () => StateRecord): Promise<void> {
    if (this.#isPaused) return;
    const touched: StateFile[] = [];
    try {
      for (const file of this.#files) {
        touched.push(file);
        await file.append(jsonLine(record()), () => this.text());
      }
    } catch (error) {
      await Promise.allSettled(touched.map((file) => file.retract()));
      throw error;
    }
  }

  #saved(change: Change): SavedStep {
    const { store } = change.backing ?? {};
    const seeds = seedsOf(change).map((seed) => [this.numberOf(seed.store), seed.name] as const);
    return {
      step: change.step,
      store: store && this.numberOf(store),
      seeds: seeds.length > 0 ? seeds : undefined,
    };
  }

  #exclusively(work: () => Promise<void>): Promise<void> {
    return uninterruptibly(() => this.#mutex.runExclusive(work));
  }
}
