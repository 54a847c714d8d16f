/** The real directories that are watched for a view. One may show under many names, and is watched once. */
import type { Notice, Watcher } from "../../fs/tree.ts";
import { watchTree } from "../../fs/watch.ts";
import { PathMap } from "../collections/path-map.ts";
import type { Store } from "../place.ts";

interface Watched<User> {
  readonly path: string;
  readonly users: Set<User>;
}

interface StoreState<User> {
  readonly watcher: Watcher;
  readonly directories: PathMap<Watched<User>>;
}

export class StoreWatches<User> {
  readonly #stores = new Map<Store, StoreState<User>>();
  readonly #listener: (store: Store, notice: Notice) => void;

  constructor(listener: (store: Store, notice: Notice) => void) {
    this.#listener = listener;
  }

  /** False if the store cannot announce there. Call `remove` either way. */
  add(store: Store, path: string, user: User): Promise<boolean> {
    const state = this.#stores.get(store) ?? {
      watcher: watchTree(store.tree, (notice) => this.#listener(store, notice)),
      directories: new PathMap(),
    };
    this.#stores.set(store, state);
    const watched = state.directories.get(path) ?? { path, users: new Set() };
    state.directories.set(path, watched);
    watched.users.add(user);
    return state.watcher.add(path);
  }

  remove(store: Store, path: string, user: User): void {
    const state = this.#stores.get(store);
    const users = state?.directories.get(path)?.users;
    if (!state || !users?.delete(user) || users.size > 0) return;
    state.directories.delete(path);
    state.watcher.remove(path);
    if (!state.directories.isEmpty) return;
    this.#stores.delete(store);
    state.watcher.close();
  }

  usersOf(store: Store, path: string): User[] {
    return [...(this.#stores.get(store)?.directories.get(path)?.users ?? [])];
  }

  /** The users of the directories at and beneath `path`, parents first. */
  usersWithin(store: Store, path: string): User[] {
    return (this.#stores.get(store)?.directories.within(path) ?? []).flatMap(({ users }) => [...users]);
  }

  async flush(): Promise<void> {
    for (const { watcher } of [...this.#stores.values()]) await watcher.flush();
  }
}
