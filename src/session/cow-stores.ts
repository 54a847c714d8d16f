/** A session's copy-on-write layers, and the rule that their changes are never dropped in silence. */
import { FsError } from "../fs/error.ts";
import { child, parentOf } from "../fs/path.ts";
import type { Namespace, Scratch } from "../namespace/namespace.ts";
import { storesOf } from "../namespace/stores.ts";
import type { View } from "../namespace/view.ts";
import { type CowStore, shownIn } from "./stores.ts";

export const uncommittedChanges = (count: number): string =>
  `${count} uncommitted ${count === 1 ? "change" : "changes"}`;

export const ROLLED_BACK = "a power cut took its latest edits, so it is as it was last synced";

const hasChanges = ({ cow }: CowStore): boolean => cow.count > 0;

/** For example "3 uncommitted changes in /src". */
function summary(stores: readonly CowStore[]): string {
  const count = stores.reduce((sum, { cow }) => sum + cow.count, 0);
  return `${uncommittedChanges(count)} in ${[...new Set(stores.map(({ target }) => target))].join(", ")}`;
}

export class CowStores {
  /** Each store, with the view in which it was bound. Only that view answers for its changes. */
  readonly #owners = new Map<CowStore, View>();
  readonly #changed: () => void;

  readonly #warn: (message: string) => void;

  constructor(changed: () => void, warn: (message: string) => void) {
    this.#warn = warn;
    this.#changed = changed;
  }

  /** Makes or reopens a layer in the host's `directory`, for a binding in `view`. */
  supply(directory: string, view: View): Scratch {
    return async (lower, { source, target, cow: id = "" }, root) => {
      const { CowTree } = await import("../fs/cow/index.ts");
      const cow = await CowTree.open(lower, child(directory, id), { shows: shownIn(view, root, target) });
      if (cow.rolledBack) this.#warn(`the layer on ${target}: ${ROLLED_BACK}`);
      const store: CowStore = {
        kind: "cow",
        name: root === "/" ? source : parentOf(source),
        tree: cow,
        cow,
        id,
        target,
        root,
      };
      cow.onChange(this.#changed);
      cow.onReset(() => view.refresh());
      this.#owners.set(store, view);
      return store;
    };
  }

  get count(): number {
    return [...this.#owners.keys()].reduce((sum, { cow }) => sum + cow.count, 0);
  }

  get isHalfCommitted(): boolean {
    return [...this.#owners.keys()].some(({ cow }) => cow.isHalfCommitted);
  }

  /** What is uncommitted, in words, if anything is. */
  uncommitted(): string | undefined {
    const stores = [...this.#owners.keys()].filter(hasChanges);
    return stores.length > 0 ? summary(stores) : undefined;
  }

  /** Why the session should not end yet, if it should not. */
  refusal(): string | undefined {
    const what = this.uncommitted();
    return what && `${what}: commit or discard first, or use --force`;
  }

  /** The stores with changes that `view` would lose by becoming `after`. Without `force`, an error. */
  lostBy(view: View, after: Namespace, force: boolean): CowStore[] {
    const owned = this.#ownedBy(view).filter(hasChanges);
    if (owned.length === 0) return [];
    const [reached, kept] = [storesOf(view.current), storesOf(after)];
    const lost = owned.filter((store) => reached.has(store) && !kept.has(store));
    if (lost.length === 0 || force) return lost;
    throw new FsError("EBUSY", `would drop ${summary(lost)}: commit or discard first, or use --force`);
  }

  /** Removes the layers of `view`, or all of them, and gives a line about the changes that went. */
  async drop(view?: View): Promise<string | undefined> {
    const stores = view ? this.#ownedBy(view) : [...this.#owners.keys()];
    const lost = stores.filter(hasChanges);
    const notice = lost.length > 0 ? `dropped ${summary(lost)}` : undefined;
    for (const store of stores.reverse()) {
      this.#owners.delete(store);
      await store.cow.destroy();
    }
    return notice;
  }

  /** Lets go of the layers, and leaves them on disk for a recovery. */
  async close(): Promise<void> {
    for (const { cow } of this.#owners.keys()) await cow.close();
  }

  #ownedBy(view: View): CowStore[] {
    return [...this.#owners].flatMap(([store, owner]) => (owner === view ? [store] : []));
  }
}
