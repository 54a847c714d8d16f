import { about, FsError, ignoreAbsence, ignoreMissing } from "../fs/error.ts";
import { child, nameOf, parentOf } from "../fs/path.ts";
import type { Stat, Tree } from "../fs/tree.ts";
import { childLeaf, creationDirectory } from "./creation.ts";
import { canonical } from "./links.ts";
import { statOf } from "./merge.ts";
import { isLeaf, type Layer, leavesOf, type MountNode, type Place, restrict, type Store } from "./place.ts";
import { PlaceTree } from "./place-tree.ts";
import { detach } from "./source.ts";
import { type Binding, baseBinding, type Step, type Unmounting } from "./step.ts";
import {
  EMPTY_TABLE,
  isMounted,
  type Mount,
  mountsOf,
  nodeAt,
  update,
  withLayer,
  withoutLayers,
} from "./table.ts";
import { rootOf, walk } from "./walk.ts";

/** What a binding needs besides its words. Whoever supplies a store also closes it. */
export interface Backing {
  /** The source of a `ramfs` or a remote `mount`. Without it, the source is a path. */
  readonly store?: Store | undefined;
  readonly scratch?: Scratch | undefined;
}

/** For `--cow`: lays a scratch store over the directory `lower`. The layer will show the store's `root`. */
export type Scratch = (lower: Tree, binding: Binding, root: string) => Promise<Store>;

/** How a namespace came from the one before. */
export interface Change {
  readonly previous: Namespace;
  readonly step: Step;
  /** For a binding. */
  readonly layer?: Layer;
  readonly backing?: Backing;
  /** The places that the binding's paths led to. */
  readonly used?: readonly Place[];
}

let layersMade = 0;

/**
 * A view of the file system, as an immutable value: `bind` and `unmount` validate, and return the
 * next one. As a Tree it takes canonical paths; `resolve` makes one from a path with links.
 */
export class Namespace extends PlaceTree {
  /** The host's own view. */
  static readonly HOST: Namespace = new Namespace(EMPTY_TABLE, undefined);

  readonly table: MountNode;
  readonly change: Change | undefined;
  #mounts: readonly Mount[] | undefined;

  private constructor(table: MountNode, change: Change | undefined) {
    super(rootOf(table));
    this.table = table;
    this.change = change;
  }

  /** The canonical form of a clean, absolute path. What is missing at its end is left as it is. */
  async resolve(path: string, { follow = true }: { follow?: boolean } = {}): Promise<string> {
    return nodeAt(this.table, path) ? path : canonical(this.root, path, follow);
  }

  /** As `stat`, for a clean, absolute path that may have links. */
  async statFollowing(path: string): Promise<Stat> {
    return this.stat(await this.resolve(path));
  }

  /** The mounts that show, parents first. */
  mounts(): readonly Mount[] {
    this.#mounts ??= [...mountsOf(this.table)];
    return this.#mounts;
  }

  /**
   * The host's path of the one plain file or directory at a canonical path, or of the file that
   * would be made there. Undefined if that is not the host's.
   */
  async hostPath(path: string): Promise<string | undefined> {
    const isMissing = !(await this.stat(path).catch(ignoreMissing));
    const place = isMissing
      ? childLeaf(await creationDirectory(await this.locate(parentOf(path))), nameOf(path))
      : await this.locate(path);
    const [leaf, other] = leavesOf(place);
    if (isMissing && leaf?.readOnly) throw new FsError("EROFS");
    return leaf?.branch.store.kind === "host" && !other ? leaf.path : undefined;
  }

  /** Takes any step. */
  apply(step: Step, backing?: Backing): Promise<Namespace> {
    return step.verb === "unmount" ? this.unmount(step) : this.bind(step, backing);
  }

  /** The paths in `request` are absolute, and may have links. */
  async bind(request: Binding, supplies: Backing = {}): Promise<Namespace> {
    const { store, scratch } = supplies;
    const from = request.host ? Namespace.HOST : this;
    const source = store ? request.source : await about(request.source, from.resolve(request.source));
    const target = await about(request.target, this.resolve(request.target));

    const found = store ? storeRoot(store) : await about(request.source, from.locate(source));
    const stat = await about(request.source, statOf(found, source));
    const binding = { ...request, source, target, recursive: request.recursive && stat.kind === "directory" };
    const covered = await about(request.target, this.#checkTarget(binding, stat));

    const own = detach(found);
    const shown = scratch ? await underScratch(own, stat, binding, scratch) : own;
    const layer = newLayer(
      restrict(shown, binding.readOnly),
      binding,
      scratch ? await statOf(shown, "/") : stat,
    );
    const base = binding.position === "replace" ? undefined : covered;
    const table = update(this.table, target, (point) => withLayer(point, layer, base));
    const used = covered ? [own, covered.place] : [own];
    return new Namespace(table, { previous: this, step: binding, layer, backing: supplies, used });
  }

  /** `source` is a path, an address or a label; of several layers that answer to it, the latest goes. */
  async unmount(request: Unmounting): Promise<Namespace> {
    if (request.target === undefined) return new Namespace(EMPTY_TABLE, { previous: this, step: request });
    const target = await about(request.target, this.resolve(request.target));
    const point = nodeAt(this.table, target);
    if (!point || !isMounted(point)) throw new FsError("EINVAL", "not a mount point", request.target);

    const { source } = request;
    const named = point.layers
      .toArray()
      .filter(({ binding }) => source === binding.source || source === binding.name);
    const chosen = source === undefined ? undefined : named.sort((a, b) => a.serial - b.serial).at(-1);
    if (source !== undefined && !chosen)
      throw new FsError("EINVAL", `not mounted on ${request.target}`, source);

    const table = update(this.table, target, () =>
      withoutLayers(point, (layer) => !chosen || layer === chosen),
    );
    return new Namespace(table, { previous: this, step: { ...request, target } });
  }

  /** Checks that `source` may go on the target. Gives what that shows now, unless it is a mount point already. */
  async #checkTarget({ target, position, create }: Binding, source: Stat): Promise<Layer | undefined> {
    const isDirectory = source.kind === "directory";
    const point = nodeAt(this.table, target);
    const covered = point && isMounted(point) ? undefined : await this.#uncovered(target);
    const kind = point ? (point.layers.first?.root.kind ?? "directory") : covered?.root.kind;

    if (kind === undefined && !create) throw new FsError("ENOENT");
    if (kind !== undefined && isDirectory !== (kind === "directory")) {
      throw isDirectory
        ? new FsError("ENOTDIR", "not a directory, so a directory cannot go on it")
        : new FsError("EISDIR", "is a directory, so a file cannot go on it");
    }
    if (!isDirectory && position !== "replace")
      throw new FsError("EINVAL", "a file can only replace, not join a union");
    return covered;
  }

  /** What a path that is no mount point shows, apart from the mounts beneath it. */
  async #uncovered(path: string): Promise<Layer | undefined> {
    const found = await walk(this.root, path).catch(ignoreMissing);
    const isPassage = nodeAt(this.table, path) !== undefined;
    const place = found && isPassage && !isLeaf(found) ? found.layers[0]?.place : found;
    const stat = place && (await statOf(place, path).catch(isPassage ? ignoreAbsence : ignoreMissing));
    if (!place || !stat || (isPassage && stat.kind !== "directory")) return undefined;
    return newLayer(detach(place), baseBinding(path), stat);
  }
}

/** A file's scratch store lies over its directory, where a commit can replace it atomically. */
async function underScratch(
  source: Place,
  { kind }: Stat,
  binding: Binding,
  scratch: Scratch,
): Promise<Place> {
  const isFile = kind !== "directory" && isLeaf(source);
  const lower = isFile ? { ...source, path: parentOf(source.path) } : source;
  const path = isFile ? child("/", nameOf(source.path)) : "/";
  return {
    branch: { store: await scratch(new PlaceTree(lower), binding, path), lower },
    path,
    readOnly: false,
  };
}

const storeRoot = (store: Store): Place => ({ branch: { store }, path: "/", readOnly: false });

function newLayer(place: Place, binding: Binding, { kind, id }: Stat): Layer {
  return { place, binding, root: { kind, id }, serial: ++layersMade };
}
