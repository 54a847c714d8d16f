/**
 * The session's side of `frg top`. The `watch` file gives a snapshot after each change, from which
 * replica.ts rebuilds the layers; the stores that only this process can reach are served beside it.
 */

import { unlessInterrupted } from "../../fs/async/race.ts";
import type { FileChange } from "../../fs/cow/index.ts";
import { MemoryTree } from "../../fs/memory/index.ts";
import { readOnly } from "../../fs/read-only.ts";
import type { FileCallbacks } from "../../fs/synthetic/index.ts";
import type { Tree } from "../../fs/tree.ts";
import { historyOf, Namespace } from "../../namespace/namespace.ts";
import type { Store } from "../../namespace/place.ts";
import { baseBinding } from "../../namespace/step.ts";
import { storesOf } from "../../namespace/stores.ts";
import { View } from "../../namespace/view.ts";
import { jsonLine } from "../state/format.ts";
import { isCow, isRemote } from "../stores.ts";
import type { ControlledSession } from "./controlled.ts";

/** The attach name of a tree with a directory for each store: its number, or a copy-on-write store's id. */
export const STORES = "ctl/stores";

const SNAPSHOT_INTERVAL_MS = 100;

export interface Snapshot {
  /** As in a state file. */
  readonly state: string;
  readonly down: readonly number[];
  readonly changes: Readonly<Record<string, readonly FileChange[]>>;
}

export class Watch {
  readonly #session: ControlledSession;
  readonly #view = new View();
  readonly stores: Tree = readOnly(this.#view);

  constructor(session: ControlledSession) {
    this.#session = session;
  }

  open(): FileCallbacks {
    let changed = Promise.withResolvers<void>();
    const notice = (): void => changed.resolve();
    const stops = [this.#session.view.onChange(notice), this.#session.onStatus(notice)];
    let interval: Promise<unknown> | undefined;
    notice();
    return {
      next: async () => {
        await unlessInterrupted(Promise.all([changed.promise, interval]));
        changed = Promise.withResolvers();
        interval = Bun.sleep(SNAPSHOT_INTERVAL_MS);
        return jsonLine(await this.#snapshot());
      },
      close: () => stops.map((stop) => stop()),
    };
  }

  async #snapshot(): Promise<Snapshot> {
    const { recorder, view } = this.#session;
    const state = recorder.text();
    const reached = [...storesOf(view.current)];
    const supplied = historyOf(view.current).flatMap(({ backing }) => backing?.store ?? []);
    const cowStores = reached.filter(isCow);
    await this.#offer([
      ...supplied.map((store) => [String(recorder.numberOf(store)), store] as const),
      ...cowStores.map((store) => [store.id, store] as const),
    ]);
    return {
      state,
      down: reached
        .filter((store) => isRemote(store) && !store.isUp())
        .map((store) => recorder.numberOf(store)),
      changes: Object.fromEntries(cowStores.map(({ id, cow }) => [id, cow.changes()])),
    };
  }

  #offer(stores: readonly (readonly [name: string, store: Store])[]): Promise<void> {
    const put = (namespace: Namespace, target: string, store: Store): Promise<Namespace> =>
      namespace.bind({ ...baseBinding(target), verb: "mount", position: "replace", create: true }, { store });
    return this.#view.change(async () => {
      let all = await put(Namespace.HOST, "/", { kind: "memory", name: "", tree: new MemoryTree() });
      for (const [name, store] of stores) all = await put(all, `/${name}`, store);
      return all;
    });
  }
}
