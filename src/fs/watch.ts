/** What every tree that announces changes needs: who watches which directory, and who hears of what. */
import { parentOf } from "./path.ts";
import type { Notice, Tree, Watcher } from "./tree.ts";

type Listener = (notice: Notice) => void;

/** One for each watcher, since two may share a listener. */
interface Subscriber {
  readonly listener: Listener;
  readonly nodes: Set<WatchNode>;
}

/** A watched directory, a directory above one, or a tracked entry of one. */
interface WatchNode {
  readonly path: string;
  readonly parent: WatchNode | undefined;
  children?: Set<WatchNode>;
  subscribers?: Set<Subscriber> | undefined;
}

/** The tree's side of an `Announcer`. */
export interface WatchHooks {
  /** Begins to watch `directory`, or gives false if it cannot. */
  start(directory: string): boolean;
  /** Nobody needs to hear of `path` any more. */
  stop?(path: string): void;
  /** Announces the changes that the tree has yet to hear of. */
  flush?(): void;
}

const ENDS_WATCHES: ReadonlySet<Notice["kind"]> = new Set(["removed", "replaced", "lost"]);
const CHANGES_NAME: ReadonlySet<Notice["kind"]> = new Set(["created", "removed", "replaced"]);

export class Announcer {
  readonly #hooks: WatchHooks;
  readonly #nodes = new Map<string, WatchNode>();

  constructor(hooks: WatchHooks) {
    this.#hooks = hooks;
  }

  /** Whether nothing is watched, so that a tree can spare itself making notices. */
  get isIdle(): boolean {
    return this.#nodes.size === 0;
  }

  isWatched(directory: string): boolean {
    return this.#nodes.get(directory)?.subscribers !== undefined;
  }

  watch(listener: Listener): Watcher {
    const subscriber: Subscriber = { listener, nodes: new Set() };
    let isClosed = false;
    const leave = (node: WatchNode | undefined): void => {
      if (!node || !subscriber.nodes.delete(node)) return;
      node.subscribers?.delete(subscriber);
      if (node.subscribers?.size) return;
      node.subscribers = undefined;
      for (const child of node.children ?? []) this.#prune(child);
      this.#prune(node);
    };
    return {
      add: async (directory) => !isClosed && this.#add(subscriber, directory),
      remove: (directory) => leave(this.#nodes.get(directory)),
      flush: async () => this.#hooks.flush?.(),
      close(): void {
        isClosed = true;
        for (const node of subscriber.nodes) leave(node);
      },
    };
  }

  /** Has `stop` called for this entry of a watched directory, when it goes or the watch ends. */
  track(path: string): void {
    this.#node(path);
  }

  /** Tells those whom the change concerns. It may be called for every change, watched or not. */
  announce(notice: Notice): void {
    if (this.isIdle) return;
    const { kind, path } = notice;
    const node = this.#nodes.get(path);
    const directory = parentOf(path);
    const audience = new Set(path === "/" ? [] : this.#subscribersOf(directory));
    const deliveries = Array.from(audience, (subscriber): [Subscriber, Notice] => [subscriber, notice]);

    if (CHANGES_NAME.has(kind) && directory !== "/") {
      const touched: Notice = { kind: "attributes", path: directory, isDirectory: true, silent: true };
      for (const subscriber of this.#subscribersOf(parentOf(directory))) {
        if (!audience.has(subscriber)) deliveries.push([subscriber, { ...touched, origin: notice.origin }]);
      }
    }
    if (node && ENDS_WATCHES.has(kind)) {
      this.#dropAll(node, audience, deliveries);
      if (node.parent) this.#prune(node.parent);
    } else {
      for (const subscriber of node?.subscribers ?? []) {
        if (!audience.has(subscriber)) deliveries.push([subscriber, notice]);
      }
    }
    // Last, since a listener may add and remove directories.
    for (const [{ listener }, delivered] of deliveries) listener(delivered);
  }

  #subscribersOf(directory: string): Iterable<Subscriber> {
    return this.#nodes.get(directory)?.subscribers ?? [];
  }

  #add(subscriber: Subscriber, directory: string): boolean {
    const isStarted = this.#hooks.start(directory);
    const node = this.#node(directory);
    if (isStarted) {
      node.subscribers ??= new Set();
      node.subscribers.add(subscriber);
      subscriber.nodes.add(node);
    } else this.#prune(node);
    return isStarted;
  }

  #node(path: string): WatchNode {
    const known = this.#nodes.get(path);
    if (known) return known;
    const parent = path === "/" ? undefined : this.#node(parentOf(path));
    const node: WatchNode = { path, parent };
    this.#nodes.set(path, node);
    if (parent) parent.children = (parent.children ?? new Set()).add(node);
    return node;
  }

  /** Drops `node`, and then the directories above it, for as long as nobody needs them. */
  #prune(node: WatchNode): void {
    const { path, parent, children, subscribers } = node;
    if (subscribers || children?.size || parent?.subscribers || this.#nodes.get(path) !== node) return;
    this.#drop(node);
    if (parent) this.#prune(parent);
  }

  /** A subscriber that is not among those `told` loses its topmost directories. */
  #dropAll(node: WatchNode, told: ReadonlySet<Subscriber>, deliveries: [Subscriber, Notice][]): void {
    for (const subscriber of node.subscribers ?? []) {
      subscriber.nodes.delete(node);
      if (!told.has(subscriber))
        deliveries.push([subscriber, { kind: "lost", path: node.path, isDirectory: true }]);
    }
    for (const child of node.children ?? []) this.#dropAll(child, node.subscribers ?? NOBODY, deliveries);
    this.#drop(node);
  }

  #drop(node: WatchNode): void {
    this.#nodes.delete(node.path);
    node.parent?.children?.delete(node);
    this.#hooks.stop?.(node.path);
  }
}

const NOBODY: ReadonlySet<Subscriber> = new Set();

const NO_WATCHER: Watcher = { add: async () => false, remove() {}, async flush() {}, close() {} };

/** `tree.watch`, for any tree. One that cannot announce refuses every directory. */
export const watchTree = (tree: Tree, listener: Listener): Watcher => tree.watch?.(listener) ?? NO_WATCHER;

let moves = 0;

/** A value for `Notice.move` that no other rename has, in any tree. */
export const newMove = (): number => ++moves;

/** Whether two halves of a rename show through the same bind. */
export const haveOneRoute = ({ route }: Notice, { route: other }: Notice): boolean =>
  route !== undefined && route.length === other?.length && route.every((step, at) => step === other[at]);
