/** What the layers of a namespace say about their stores: for the panel, `changes` and `ns --json`. */
import type { CowTree } from "../fs/cow/index.ts";
import { beneath, isWithin, relativeTo } from "../fs/path.ts";
import type { Namespace } from "../namespace/namespace.ts";
import { type Layer, leavesOf, type Store } from "../namespace/place.ts";
import { storesOf } from "../namespace/stores.ts";
import type { View } from "../namespace/view.ts";

export interface CowStore extends Store {
  readonly kind: "cow";
  readonly cow: CowTree;
  /** The mount point that it was bound on. */
  readonly target: string;
  /** The binding's name for it. */
  readonly id: string;
  /** The path in `cow` that shows at `target`: `/`, but for a file. */
  readonly root: string;
}

export interface RemoteStore extends Store {
  readonly kind: "remote";
  isUp(): boolean;
}

/** What can be seen of a copy-on-write store, in this session or in another. */
export type CowChanges = Pick<CowTree, "count" | "changes" | "diff">;

export const cowChangesOf = (store: Store): CowChanges | undefined => (isCow(store) ? store.cow : undefined);

export const isCow = (store: Store): store is CowStore => store.kind === "cow";
export const isRemote = (store: Store): store is RemoteStore => store.kind === "remote";

/** Every copy-on-write layer that the namespace can reach. */
export const cowStoresOf = (namespace: Namespace): CowStore[] => [...storesOf(namespace)].filter(isCow);

const storesIn = (layer: Layer): Store[] => leavesOf(layer.place).map((leaf) => leaf.branch.store);

/** The copy-on-write store that a layer was bound with. */
export const cowOf = (layer: Layer): CowChanges | undefined =>
  layer.binding.cow ? storesIn(layer).find(isCow)?.cow : undefined;

export const isDown = (layer: Layer): boolean =>
  leavesOf(layer.place).some(({ branch: { store, lower } }) =>
    lower ? isDown({ ...layer, place: lower }) : isRemote(store) && !store.isUp(),
  );

/** Which paths of a copy-on-write tree the view shows, once its `root` is bound on `target`. */
export const shownIn =
  (view: View, root: string, target: string) =>
  (path: string): boolean =>
    isWithin(root, path) && !view.current.mask.hides(beneath(target, relativeTo(root, path)));
