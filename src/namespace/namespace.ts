/**
 * A namespace says what each path shows. It is a mount table (table.ts) whose layers are places
 * (place.ts), and a mask of hidden paths on top (hiding.ts). walk.ts resolves a path in it, and
 * place-tree.ts makes a Tree of that.
 *
 * A namespace never changes. Each step gives a new one, which remembers the one before, and a View
 * holds the current one. The trap: a source is resolved when it is bound, so a layer may rest on
 * mounts that have since gone, and only the history can rebuild it (rebuild.ts).
 */
import { about, FsError, ignoreAbsence, ignoreMissing } from "../fs/error.ts";
import { child, nameOf, parentOf } from "../fs/path.ts";
import type { Stat, Tree } from "../fs/tree.ts";
import { CowSource } from "./cow-source.ts";
import { childLeaf, creationDirectory } from "./creation.ts";
import {
  aliasesOf,
  describeHiding,
  directoryAbove,
  type Hiding,
  type HidingRule,
  maskOf,
  mountedMatchesOf,
  rulesAfter,
  rulesOf,
} from "./hiding.ts";
import { canonical } from "./links.ts";
import { statOf } from "./merge.ts";
import { isLeaf, type Layer, leavesOf, type MountNode, type Place, restrict, type Store } from "./place.ts";
import { PlaceTree } from "./place-tree.ts";
import { detach } from "./source.ts";
import { type Binding, baseBinding, type Hide, type Step, type Unmounting } from "./step.ts";
import {
  EMPTY_TABLE,
  isEmpty,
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
  /** At and beneath this path, things may look different. */
  readonly path: string;
  /** For a binding: its layer, and the layer for what the target showed if that joined it in a union. */
  readonly layer?: Layer;
  readonly base?: Layer | undefined;
  readonly backing?: Backing;
  /** For a hide. */
  readonly hidings?: readonly Hiding[];
  /** What the step's paths led to. */
  readonly used?: readonly Used[];
}

export interface Used {
  readonly place: Place;
  readonly isDirectory: boolean;
}

let layersMade = 0;

/**
 * A view of the file system, as an immutable value: `bind`, `hide` and `unmount` validate, and
 * return the next one. As a Tree it takes canonical paths; `resolve` makes one from a path with links.
 */
export class Namespace extends PlaceTree {
  /** The host's own view. */
  static readonly HOST: Namespace = new Namespace(EMPTY_TABLE, [], undefined);

  readonly table: MountNode;
  readonly change: Change | undefined;
  readonly #rules: readonly HidingRule[];
  #mounts: readonly Mount[] | undefined;

  private constructor(table: MountNode, rules: readonly HidingRule[], change: Change | undefined) {
    super(rootOf(table), maskOf(rules, table));
    this.table = table;
    this.#rules = rules;
    this.change = change;
  }

  /** Whether it is no different from the host's own view. */
  get isHost(): boolean {
    return isEmpty(this.table) && this.mask.isEmpty;
  }

  /** What has been hidden, oldest first. */
  get hidings(): readonly Hiding[] {
    return [...new Set(this.#rules.map(({ hiding }) => hiding))];
  }

  /** The canonical form of a clean, absolute path. What is missing at its end is left as it is. */
  async resolve(path: string, { follow = true }: { follow?: boolean } = {}): Promise<string> {
    return nodeAt(this.table, path) ? path : canonical(this.root, this.mask, path, follow);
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
      ? childLeaf(await creationDirectory(await this.directoryForNew(path)), nameOf(path))
      : await this.locate(path);
    const [leaf, other] = leavesOf(place);
    if (isMissing && leaf?.readOnly) throw new FsError("EROFS");
    return leaf?.branch.store.kind === "host" && !other ? leaf.path : undefined;
  }

  /** Takes any step. */
  apply(step: Step, backing?: Backing): Promise<Namespace> {
    if (step.verb === "hide") return this.hide(step);
    return step.verb === "unmount" ? this.unmount(step) : this.bind(step, backing);
  }

  /** The paths in `request` are absolute, and may have links. */
  async bind(request: Binding, backing: Backing = {}): Promise<Namespace> {
    const { store, scratch } = backing;
    const from = request.host ? Namespace.HOST : this;
    const source = store ? request.source : await about(request.source, from.resolve(request.source));
    const target = await about(request.target, this.resolve(request.target));
    if (!store && this.mask.hides(source)) throw new FsError("ENOENT", undefined, request.source);
    if (this.mask.hides(target)) throw new FsError("EACCES", "the name is hidden", request.target);

    const found = store ? storeRoot(store) : await about(request.source, from.locate(source));
    const stat = await about(request.source, statOf(found, source));
    const isDirectory = stat.kind === "directory";
    const binding = { ...request, source, target, recursive: request.recursive && isDirectory };
    const covered = await about(request.target, this.#checkTarget(binding, stat));

    const own = detach(found);
    const shown = scratch ? await underScratch(own, stat, binding, scratch) : own;
    const layer = newLayer(
      restrict(shown, binding.readOnly),
      binding,
      scratch ? await statOf(shown, "/") : stat,
    );
    const base = binding.position === "replace" ? undefined : covered;
    const table = update(this.table, target, (node) => withLayer(node, layer, base));
    const used = (covered ? [own, covered.place] : [own]).map((place) => ({ place, isDirectory }));
    const change = { previous: this, step: binding, path: target, layer, base, backing, used };
    return new Namespace(table, rulesAfter(this.#rules, change), change);
  }

  /**
   * The paths in `request` are absolute, and may have links. They need not exist, so that a saved
   * hide still guards its name on a day when the file is missing.
   */
  async hide({ paths, pattern, aliases: saved }: Hide): Promise<Namespace> {
    const unmasked = this.unmasked();
    const hidings: Hiding[] = [];
    const used: Used[] = [];
    const aliases: Record<string, string[]> = {};
    let added: readonly HidingRule[] = [];
    for (const given of paths) {
      const path = await about(given, unmasked.resolve(given, { follow: pattern !== undefined }));
      if (path === "/" && pattern === undefined)
        throw new FsError("EINVAL", "the root cannot be hidden", given);
      const hiding = { path, pattern };
      hidings.push(hiding);
      const others = [...new Set([...(saved?.[given] ?? []), ...(await aliasesOf(unmasked, hiding))])];
      if (others.length > 0) aliases[path] = others;
      added = added.concat(rulesOf(hiding, others), await mountedMatchesOf(unmasked, hiding));
      const stat = await unmasked.stat(path).catch(() => undefined);
      if (stat) used.push({ place: await unmasked.locate(path), isDirectory: stat.kind === "directory" });
    }
    for (const earlier of historyOf(this, ({ table }) => isEmpty(table))) added = rulesAfter(added, earlier);

    const step: Hide = {
      verb: "hide",
      paths: hidings.map(({ path }) => path),
      pattern,
      ...(Object.keys(aliases).length > 0 && { aliases }),
    };
    const path = directoryAbove(maskOf(added, this.table).rules);
    return new Namespace(this.table, [...this.#rules, ...added], {
      previous: this,
      step,
      path,
      hidings,
      used,
    });
  }

  /** The same mounts, with nothing hidden. */
  unmasked(): Namespace {
    return this.#rules.length === 0 ? this : new Namespace(this.table, [], undefined);
  }

  /**
   * `source` is a path, an address or a label, and the latest layer that answers to it goes; or it
   * is the pattern of a hide. A hide goes only when it is named, or nothing else at the target can.
   */
  async unmount(request: Unmounting): Promise<Namespace> {
    if (request.target === undefined)
      return new Namespace(EMPTY_TABLE, [], { previous: this, step: request, path: "/" });
    const target = await about(request.target, this.resolve(request.target));
    const step = { ...request, target };
    const { source } = request;
    const layers = nodeAt(this.table, target)?.layers.toArray() ?? [];

    const here = this.hidings.filter(({ path }) => path === target);
    const named = here.filter(({ pattern }) => pattern === source);
    const ending = named.length === 0 && source === undefined && layers.length === 0 ? here : named;
    if (ending.length > 0) return this.#unhide(ending, step);
    if (layers.length === 0) throw this.#notMounted(target, request.target);

    const answering = layers.filter(({ binding }) => source === binding.source || source === binding.name);
    const chosen = source === undefined ? undefined : answering.sort((a, b) => a.serial - b.serial).at(-1);
    if (source !== undefined && !chosen)
      throw new FsError("EINVAL", `not mounted on ${request.target}`, source);

    const table = update(this.table, target, (node) =>
      withoutLayers(node, (layer) => !chosen || layer === chosen),
    );
    return new Namespace(table, this.#rules, { previous: this, step, path: target });
  }

  #unhide(ending: readonly Hiding[], step: Unmounting): Namespace {
    const { ended = [], kept = [] } = Object.groupBy(this.#rules, ({ hiding }) =>
      ending.includes(hiding) ? "ended" : "kept",
    );
    const path = directoryAbove(maskOf(ended, this.table).rules);
    return new Namespace(this.table, kept, { previous: this, step, path });
  }

  /** The hide that is the reason why a canonical path does not show, if there is one. */
  hidingOf(path: string): Hiding | undefined {
    if (!this.mask.hides(path)) return undefined;
    return this.#rules.find((rule) => maskOf([rule], this.table).hides(path))?.hiding;
  }

  #notMounted(target: string, given: string): FsError {
    const hiding = this.hidingOf(target);
    const reason = hiding
      ? `hidden by ${describeHiding(hiding)}, and only all of that can be unmounted`
      : "not a mount point";
    return new FsError("EINVAL", reason, given);
  }

  /** Checks that `source` may go on the target. Gives what that shows now, unless it is a mount point already. */
  async #checkTarget({ target, position, create }: Binding, source: Stat): Promise<Layer | undefined> {
    const isDirectory = source.kind === "directory";
    const node = nodeAt(this.table, target);
    const covered = node && isMounted(node) ? undefined : await this.#uncovered(target);
    const kind = node ? (node.layers.first?.root.kind ?? "directory") : covered?.root.kind;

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
    const leadsToMount = nodeAt(this.table, path) !== undefined;
    const place = found && leadsToMount && !isLeaf(found) ? found.layers[0]?.place : found;
    const stat = place && (await statOf(place, path).catch(leadsToMount ? ignoreAbsence : ignoreMissing));
    if (!place || !stat || (leadsToMount && stat.kind !== "directory")) return undefined;
    return newLayer(detach(place), baseBinding(path), stat);
  }
}

/** The changes that made `namespace`, oldest first, from the latest namespace that `isStart`. */
export function historyOf(namespace: Namespace, isStart?: (earlier: Namespace) => boolean): Change[] {
  const changes: Change[] = [];
  for (let at = namespace; at.change && !isStart?.(at); at = at.change.previous) changes.push(at.change);
  return changes.reverse();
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
  // No path has a NUL, so these ids differ from those of every namespace.
  const tree = new CowSource(lower, `/\0${++layersMade}`);
  return { branch: { store: await scratch(tree, binding, path), lower }, path, readOnly: false };
}

const storeRoot = (store: Store): Place => ({ branch: { store }, path: "/", readOnly: false });

function newLayer(place: Place, binding: Binding, { kind, id }: Stat): Layer {
  return { place, binding, root: { kind, id }, serial: ++layersMade };
}
