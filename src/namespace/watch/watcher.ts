/**
 * Announces the changes of a place's files, under every watched name that shows them.
 *
 * A directory of the view is watched by watching each real directory behind it. Where layers compete
 * on the way there, its parent is watched too, since a new name in any layer could shadow it or
 * merge with it. If a store cannot announce one of these, the directory is not watched at all:
 * consumers cache on the strength of `add`, so a watch is complete or it is refused.
 *
 * Judging a notice takes a look at the other layers, so all work goes through one queue, in order.
 *
 * One thing is left out: a mounted directory's own attributes are announced only while it is
 * watched itself. Otherwise one mount of a server would keep the directory above from being watched.
 */
import { onBehalfOf } from "../../fs/async/caller.ts";
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { child, isWithin, nameOf, namesOf, parentOf } from "../../fs/path.ts";
import type { Notice, Stat, Watcher } from "../../fs/tree.ts";
import { PathMap } from "../collections/path-map.ts";
import type { Mask } from "../mask.ts";
import { distinctLeaves, isLeaf, isSameFile, type Leaf, type Place, type Store } from "../place.ts";
import { nearestMount } from "../table.ts";
import { followTable, walk } from "../walk.ts";
import { LayerRenames } from "./layer-renames.ts";
import { changesName, effectOf } from "./shadowing.ts";
import { StoreWatches } from "./store-watches.ts";
import { isUpkeep } from "./upkeep.ts";

interface Subject {
  readonly root: Place;
  readonly mask: Mask;
  readonly idPrefix: string;
  stat(path: string): Promise<Stat>;
}

/** A watched directory of the view. */
interface Directory {
  readonly path: string;
  place: Place;
  /** Set where layers compete on the way here. */
  readonly parent: Directory | undefined;
  /** How many have this as their `parent`. */
  dependents: number;
  /** The consumer added it. Otherwise it is watched only for its dependents. */
  isAdded: boolean;
  feeds: Feed[];
}

/** A real directory whose changes matter to one of the view's. */
interface Feed {
  readonly directory: Directory;
  readonly real: Leaf;
  /** For a file that is mounted in the view's directory. Only that entry of the real one matters. */
  readonly mounted?: { readonly name: string; readonly realName: string };
}

const endsWatches = (kind: Notice["kind"]): boolean =>
  kind === "removed" || kind === "replaced" || kind === "lost";

const touched = (path: string): Notice => ({ kind: "attributes", path, isDirectory: true, silent: true });

export class PlaceWatcher implements Watcher {
  readonly #listener: (notice: Notice) => void;
  readonly #onClose: (() => void) | undefined;
  readonly #mutex = new Mutex();
  readonly #directories = new PathMap<Directory>();
  readonly #watches = new StoreWatches<Feed>((store, notice) => this.#receive(store, notice));
  readonly #renames = new LayerRenames();
  readonly #inbox: [Store, Notice][] = [];
  /** Delivered together when a piece of work ends, so that the halves of a rename stay in one tick. */
  readonly #outbox: Notice[] = [];
  #subject: Subject;
  #isClosed = false;

  constructor(subject: Subject, listener: (notice: Notice) => void, onClose?: () => void) {
    this.#subject = subject;
    this.#listener = listener;
    this.#onClose = onClose;
  }

  add(path: string): Promise<boolean> {
    return this.#enqueue(async () => {
      const directory = this.#isClosed ? undefined : await this.#watch(path);
      if (directory) directory.isAdded = true;
      return directory !== undefined;
    });
  }

  remove(path: string): void {
    void this.#enqueue(async () => {
      const directory = this.#directories.get(path);
      if (directory) directory.isAdded = false;
      this.#release(directory);
    });
  }

  async flush(): Promise<void> {
    await this.#watches.flush();
    await this.#enqueue(async () => {});
  }

  close(): void {
    this.#isClosed = true;
    this.#onClose?.();
    void this.#enqueue(async () => this.#end("/"));
  }

  /** From now on it watches `next`, which differs from the last only at and beneath `path`, and on the way there. */
  switchTo(next: Subject, path: string): void {
    void this.#enqueue(async () => {
      const last = this.#subject;
      this.#subject = next;
      let above = "/";
      for (const name of namesOf(path)) {
        const directory = this.#directories.get(above);
        above = child(above, name);
        if (!directory) continue;
        if (!(await this.#refresh(directory))) this.#lose(directory.path, true);
        else if (above !== path) await this.#compare(last, above);
      }
      const isDirectory = !isMountedFile(followTable(next.root, path).place);
      // Silent, since this does not say which names came or went. Comparing the two namespaces does.
      this.#announce({ kind: "replaced", path, isDirectory, silent: true });
    });
  }

  /** A directory on the way to a mount point may exist only for its sake. */
  async #compare(last: Subject, path: string): Promise<void> {
    const [then, now] = await Promise.all(
      [last, this.#subject].map((each) => each.stat(path).catch(() => {})),
    );
    if (then?.id !== now?.id)
      this.#announce({ kind: !then ? "created" : now ? "replaced" : "removed", path, isDirectory: true });
    else if (then?.links !== now?.links) this.#announce(touched(path));
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const run = async (): Promise<T> => {
      const result = await work();
      for (const notice of this.#outbox.splice(0)) if (!this.#isClosed) this.#listener(notice);
      return result;
    };
    return uninterruptibly(() => onBehalfOf({}, () => this.#mutex.runExclusive(run)));
  }

  /** The parent comes first, so no layer is asked for anything unless it can announce, as no server can. */
  async #watch(path: string): Promise<Directory | undefined> {
    const known = this.#directories.get(path);
    if (known || this.#subject.mask.hides(path)) return known;
    const isContested = followTable(this.#subject.root, path).rest !== "";
    const parent = isContested ? await this.#watch(parentOf(path)) : undefined;
    if (isContested && !parent) return undefined;
    if (parent) parent.dependents++;
    const directory = { path, place: this.#subject.root, parent, dependents: 0, isAdded: false, feeds: [] };
    this.#directories.set(path, directory);
    if (await this.#refresh(directory)) return directory;
    this.#release(directory);
    return undefined;
  }

  /** Watches what is behind the directory now, in place of what was. False if that cannot all be watched. */
  async #refresh(directory: Directory): Promise<boolean> {
    const old = directory.feeds;
    directory.feeds = [];
    try {
      directory.place = await walk(this.#subject.root, directory.path);
      for (const feed of feedsOf(directory)) {
        directory.feeds.push(feed);
        if (!(await this.#watches.add(feed.real.branch.store, feed.real.path, feed))) return false;
      }
      return true;
    } catch {
      return false;
    } finally {
      this.#stop(old);
    }
  }

  #stop(feeds: Feed[]): void {
    for (const feed of feeds) this.#watches.remove(feed.real.branch.store, feed.real.path, feed);
  }

  /** Stops watching a directory, and then its parent, if nobody needs them. */
  #release(directory: Directory | undefined): void {
    if (!directory || directory.isAdded || directory.dependents > 0 || !this.#isLive(directory)) return;
    this.#directories.delete(directory.path);
    this.#stop(directory.feeds.splice(0));
    if (directory.parent) directory.parent.dependents--;
    this.#release(directory.parent);
  }

  #isLive(directory: Directory): boolean {
    return this.#directories.get(directory.path) === directory;
  }

  #isAdded(path: string): boolean {
    return this.#directories.get(path)?.isAdded === true;
  }

  /** Ends the watches at and beneath `path`. */
  #end(path: string): void {
    for (const directory of this.#directories.within(path).reverse()) {
      directory.isAdded = false;
      this.#release(directory);
    }
  }

  #lose(path: string, silent?: boolean): void {
    this.#announce({ kind: "lost", path, isDirectory: true, ...(silent && { silent }) });
  }

  /** A consumer that does not watch the directory of what has gone only hears that it lost its watches. */
  #announce(notice: Notice): void {
    const { kind, path, silent } = notice;
    const hearsEntry = path !== "/" && this.#isAdded(parentOf(path));
    if (hearsEntry || (kind === "attributes" && this.#isAdded(path))) this.#outbox.push(notice);
    if (!endsWatches(kind)) return;
    const told = hearsEntry ? [path] : [];
    for (const { path: lost, isAdded } of this.#directories.within(path)) {
      if (!isAdded || told.some((above) => isWithin(above, lost))) continue;
      told.push(lost);
      this.#outbox.push({ kind: "lost", path: lost, isDirectory: true, ...(silent && { silent }) });
    }
    this.#end(path);
  }

  #receive(store: Store, notice: Notice): void {
    if (this.#inbox.push([store, isUpkeep(notice) ? { ...notice, silent: true } : notice]) > 1) return;
    void this.#enqueue(async () => {
      for (const [from, each] of this.#inbox.splice(0)) await this.#translate(from, each);
    });
  }

  async #translate(store: Store, notice: Notice): Promise<void> {
    const { kind, path } = notice;
    const orphans = endsWatches(kind) ? this.#watches.usersWithin(store, path) : [];
    if (changesName(kind)) {
      // A directory's times change with its names, even with one that does not show.
      const informed = await this.#tellEntry(store, notice);
      await this.#tellAttributes(store, { ...touched(parentOf(path)), origin: notice.origin }, informed);
    } else if (kind === "attributes" && notice.isDirectory)
      await this.#tellAttributes(store, notice, new Set());
    else await this.#tellEntry(store, notice);
    for (const feed of orphans) if (feed.directory.feeds.includes(feed)) this.#lose(feed.directory.path);
  }

  /** Of a real directory, once for each of its names but those `informed`. */
  async #tellAttributes(store: Store, notice: Notice, informed: Set<string>): Promise<void> {
    for (const { directory, mounted } of this.#watches.usersOf(store, notice.path)) {
      if (mounted || informed.has(directory.path)) continue;
      informed.add(directory.path);
      this.#announce({ ...notice, path: directory.path });
    }
    await this.#tellEntry(store, notice, informed);
  }

  /** Of a real directory's entry, in each directory that has it as a layer. Gives those where the consumer heard. */
  async #tellEntry(store: Store, notice: Notice, except?: Set<string>): Promise<Set<string>> {
    const informed = new Set<string>();
    const realName = nameOf(notice.path);
    for (const feed of notice.path === "/" ? [] : this.#watches.usersOf(store, parentOf(notice.path))) {
      const { directory, mounted } = feed;
      const path = child(directory.path, mounted?.name ?? realName);
      if (!this.#isLive(directory) || except?.has(path) || this.#subject.mask.hides(path)) continue;
      if (mounted) {
        const kind = changesName(notice.kind) ? "replaced" : notice.kind;
        if (mounted.realName === realName) this.#announce(renamed(notice, kind, path));
      } else if ((await this.#tellInLayer(directory, feed.real, notice)) && directory.isAdded) {
        informed.add(directory.path);
      }
    }
    return informed;
  }

  /** Whether the name was announced as changed. */
  async #tellInLayer(directory: Directory, layer: Leaf, notice: Notice): Promise<boolean> {
    const name = nameOf(notice.path);
    const path = child(directory.path, name);
    const kind = await effectOf(directory.place, layer, notice).catch(() => "lost" as const);
    if (kind === "joined") await this.#join(path, { ...layer, path: notice.path }, notice);
    if (kind === "joined" || kind === "shadowed") return false;
    const silent = kind === "replaced" && this.#losesEmptyPart(path, notice);
    const shown = renamed(notice, kind, path);
    const route = shown.move === undefined ? undefined : this.#routeTo(directory, layer, notice);
    const told = { ...shown, ...(silent && { silent }), ...(route && { route }) };
    this.#renames.take(told, directory.place, this.#subject.idPrefix);
    this.#announce(told);
    return true;
  }

  /** The mount point and the layer through which a notice shows, after those within its store. */
  #routeTo({ path }: Directory, { branch }: Leaf, { route = [] }: Notice): unknown[] {
    const { root } = this.#subject;
    return [...route, branch, isLeaf(root) ? "/" : nearestMount(root.beneath, path)];
  }

  /** A merged directory shows the same names after a part of it is removed, since that had to be empty. */
  #losesEmptyPart(path: string, { kind, move }: Notice): boolean {
    const place = this.#directories.get(path)?.place;
    return (
      kind === "removed" && move === undefined && place !== undefined && distinctLeaves(place).length > 1
    );
  }

  /** A merged directory that gains a layer is still the same one, unless that took the place of another. */
  async #join(path: string, layer: Leaf, { kind: cause, origin, move }: Notice): Promise<void> {
    const directory = this.#directories.get(path);
    // Only a watch shows that the directory was there before: two layers may both have just made it.
    if (!directory)
      return this.#announce({
        kind: "replaced",
        path,
        isDirectory: true,
        silent: move === undefined,
        origin,
      });
    this.#announce({ ...touched(path), origin });
    const { tree } = layer.branch.store;
    const isNew = !distinctLeaves(directory.place).some((leaf) => isSameFile(leaf, layer));
    const isWatched = await this.#refresh(directory);
    const entries = isWatched && (await tree.list(layer.path).catch(() => undefined));
    if (!entries || (cause === "replaced" && !isNew))
      return this.#announce({ kind: "replaced", path, isDirectory: true });
    const toCome = await this.#creationsToCome(layer.branch.store);
    for (const { name, kind } of entries) {
      if (toCome.has(child(layer.path, name))) continue;
      const created: Notice = {
        kind: "created",
        path: child(layer.path, name),
        isDirectory: kind === "directory",
        origin,
      };
      if (!this.#subject.mask.hides(child(path, name))) await this.#tellInLayer(directory, layer, created);
    }
  }

  /** What is made between a new watch and a listing is in both, and must be announced once. */
  async #creationsToCome(store: Store): Promise<Set<string>> {
    await this.#watches.flush();
    const creations = this.#inbox.filter(([from, { kind }]) => from === store && kind === "created");
    return new Set(creations.map(([, { path }]) => path));
  }
}

/** Half of a rename is one no longer if its kind has changed. */
function renamed({ move, ...notice }: Notice, kind: Notice["kind"], path: string): Notice {
  return { ...notice, ...(kind === notice.kind && move !== undefined && { move }), kind, path };
}

const isMountedFile = (place: Place): boolean =>
  !isLeaf(place) && !place.leadsToMount && place.layers[0]?.root.kind !== "directory";

function* feedsOf(directory: Directory): Generator<Feed> {
  for (const real of distinctLeaves(directory.place)) yield { directory, real };
  for (const [name, file] of mountedFiles(directory.place)) {
    const mounted = { name, realName: nameOf(file.path) };
    yield { directory, real: { ...file, path: parentOf(file.path) }, mounted };
  }
}

function* mountedFiles(place: Place): Generator<[name: string, file: Leaf]> {
  if (isLeaf(place)) return;
  for (const [name, { layers }] of place.beneath) {
    const { first } = layers;
    if (first && first.root.kind !== "directory")
      for (const file of distinctLeaves(first.place)) yield [name, file];
  }
  for (const layer of place.layers) yield* mountedFiles(layer.place);
}
