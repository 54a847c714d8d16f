/** Another session's namespace, layers and all, rebuilt here for looking at. See watch.ts. */
import { isWithin, parentOf } from "../../fs/path.ts";
import { subtree } from "../../fs/subtree.ts";
import type { Tree } from "../../fs/tree.ts";
import { Namespace, type Scratch } from "../../namespace/namespace.ts";
import type { Store } from "../../namespace/place.ts";
import { View } from "../../namespace/view.ts";
import { type Identity, parseState, type SavedStep } from "../state/format.ts";
import type { CowChanges, RemoteStore } from "../stores.ts";
import { dialSession } from "./client.ts";
import { receive } from "./json-lines.ts";
import { type Snapshot, STORES } from "./watch.ts";

export class Replica {
  readonly view = new View();
  readonly #stores: Tree;
  #snapshot: Snapshot = { state: "", down: [], changes: {} };
  #directory = "/";

  private constructor(stores: Tree) {
    this.#stores = stores;
  }

  /** It follows the session for as long as that answers. */
  static async of(identity: Identity): Promise<Replica> {
    const replica = new Replica(await dialSession(identity, STORES));
    const snapshots = receive<Snapshot>(await (await dialSession(identity)).open("/watch", { read: true }));
    const first = await snapshots.next();
    if (!first.done) await replica.#take(first.value);
    void (async (): Promise<void> => {
      for await (const snapshot of snapshots) await replica.#take(snapshot);
    })().catch(() => {});
    return replica;
  }

  get directory(): string {
    return this.#directory;
  }

  async #take(snapshot: Snapshot): Promise<void> {
    const isSameView = snapshot.state === this.#snapshot.state;
    this.#snapshot = snapshot;
    if (isSameView) return this.view.refresh();
    const { steps, directory } = parseState(snapshot.state);
    this.#directory = directory;
    await this.view.change(async () => {
      let namespace = Namespace.HOST;
      for (const saved of steps) namespace = await this.#replay(namespace, saved).catch(() => namespace);
      return namespace;
    });
  }

  #replay(namespace: Namespace, { step, store }: SavedStep): Promise<Namespace> {
    if (!("position" in step)) return namespace.apply(step);
    return namespace.apply(step, {
      store: store === undefined ? undefined : this.#store(step.source, store),
      scratch: step.cow ? this.#cowStore : undefined,
    });
  }

  #store(name: string, number: number): RemoteStore {
    const isUp = (): boolean => !this.#snapshot.down.includes(number);
    return { kind: "remote", name, tree: subtree(this.#stores, `/${number}`), isUp };
  }

  readonly #cowStore: Scratch = async (
    lower,
    { source, cow: id = "" },
    root,
  ): Promise<Store & { cow: CowChanges }> => {
    const tree = subtree(this.#stores, `/${id}`);
    const all = (): Snapshot["changes"][string] => this.#snapshot.changes[id] ?? [];
    const cow: CowChanges = {
      get count() {
        return all().length;
      },
      changes: (paths = ["/"]) => all().filter((change) => paths.some((path) => isWithin(path, change.path))),
      diff: async (path, name = path.slice(1)) =>
        (await import("../../fs/cow/patch.ts")).patchOf(lower, tree, path, name),
    };
    return { kind: "cow", name: root === "/" ? source : parentOf(source), tree, cow };
  };
}
