/**
 * A review deals in the paths that the user sees, and a copy-on-write tree in its own. A selection
 * joins the two: some paths of one tree, with the way to name them in the namespace.
 */
import type { CowTree } from "../../fs/cow/index.ts";
import { beneath, isWithin, relativeTo } from "../../fs/path.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { leavesOf } from "../../namespace/place.ts";
import { storesBehind } from "../../namespace/stores.ts";
import type { View } from "../../namespace/view.ts";
import { isCow } from "../../session/stores.ts";
import type { Choice } from "./screen.ts";

/** The path `root` of a copy-on-write tree shows at the mount point `target`. */
export interface CowMount {
  readonly cow: CowTree;
  readonly target: string;
  readonly root: string;
}

/** `paths` and `except` are the tree's own. */
export interface SelectedChanges extends Choice {
  readonly cow: CowTree;
  /** The mount point at which it shows. */
  readonly target: string;
  /** Where a path of the tree is in the namespace. */
  outer(path: string): string;
  /** Whether the view hides a path of the tree. A change there is neither listed, committed nor discarded. */
  isHidden(path: string): boolean;
  /** Tells the paths of a draft that were hidden in a namespace which has gone. */
  readonly wasHidden?: ((path: string) => boolean) | undefined;
}

/** A path of a tree, and the mount through which it was named. */
export interface Part {
  readonly mount: CowMount;
  readonly path: string;
}

/**
 * Each mount point through which some part of a tree shows, the one that it was bound on first. A
 * tree that lies under another is left out, so that discarding an experiment never discards the
 * work beneath it.
 */
export function cowMountsOf(namespace: Namespace): CowMount[] {
  const mounts = namespace
    .mounts()
    .flatMap(({ path: target, layers }) =>
      layers
        .flatMap((layer) => leavesOf(layer.place))
        .flatMap(({ branch: { store }, path: root }) =>
          isCow(store) ? [{ cow: store.cow, target, root, isAlias: target !== store.target }] : [],
        ),
    );
  return mounts.sort((a, b) => Number(a.isAlias) - Number(b.isAlias));
}

/** What `mounts` show at and beneath the namespace's `path`. */
export const partsAt = (mounts: readonly CowMount[], path: string): Part[] =>
  mounts.flatMap((mount) => {
    if (isWithin(path, mount.target)) return [{ mount, path: mount.root }];
    if (!isWithin(mount.target, path)) return [];
    return [{ mount, path: beneath(mount.root, relativeTo(mount.target, path)) }];
  });

/** One selection for each tree. */
export const selectionsOf = (view: View, parts: readonly Part[]): SelectedChanges[] =>
  Array.from(
    Map.groupBy(parts, ({ mount }) => mount.cow),
    ([cow, own]) => {
      const mounts = [...new Set(own.map(({ mount }) => mount))];
      const outer = (path: string): string => {
        const { root = "/", target = "/" } = mounts.find((mount) => isWithin(mount.root, path)) ?? {};
        return beneath(target, relativeTo(root, path));
      };
      return {
        cow,
        paths: own.map(({ path }) => path),
        except: [],
        target: mounts[0]?.target ?? "/",
        outer,
        isHidden: (path) => !view.current.mask.isEmpty && view.current.mask.hides(outer(path)),
      };
    },
  );

/** A layer comes before one that it lies over, whose commit would look to it like a change in its source. */
export function inCommitOrder(
  view: View,
  selections: readonly SelectedChanges[],
): readonly SelectedChanges[] {
  if (selections.length < 2) return selections;
  const layersBelow = new Map<unknown, number>();
  for (const { place } of view.current.mounts().flatMap(({ layers }) => layers)) {
    for (const { store, lower } of leavesOf(place).map(({ branch }) => branch))
      if (lower) layersBelow.set(store.tree, [...storesBehind(lower)].filter(isCow).length);
  }
  const heightOf = ({ cow }: SelectedChanges): number => layersBelow.get(cow) ?? 0;
  return selections.toSorted((a, b) => heightOf(b) - heightOf(a));
}

/** The tree's paths that lie in `selection`, at or beneath the namespace's `paths`. */
export function innerPaths(
  { cow, paths: roots, outer }: SelectedChanges,
  paths: readonly string[],
): string[] {
  const mounts = roots.map((root) => ({ cow, root, target: outer(root) }));
  return paths.flatMap((path) => partsAt(mounts, path).map((part) => part.path));
}

/** The part of `selection` that lies in `choice`, whose paths are the namespace's. */
export const narrowed = (selection: SelectedChanges, choice: Choice): SelectedChanges => ({
  ...selection,
  paths: innerPaths(selection, choice.paths),
  except: [...selection.except, ...innerPaths(selection, choice.except)],
});

/** `path` from `cwd` if it lies there, and otherwise from the root. */
export const shortened = (cwd: string, path: string): string =>
  isWithin(cwd, path) ? relativeTo(cwd, path).slice(1) || "." : path;
