import { Mutex } from "../fs/async/mutex.ts";
import { FsError } from "../fs/error.ts";
import type {
  Access,
  Changes,
  Creation,
  Entry,
  Handle,
  ListOptions,
  NewNode,
  Notice,
  RenameOptions,
  Stat,
  Tree,
  Usage,
  Watcher,
  Xattrs,
} from "../fs/tree.ts";
import { type Change, Namespace } from "./namespace.ts";
import { PlaceWatcher } from "./watch/watcher.ts";

export interface ViewEvent {
  readonly before: Namespace;
  /** The same as `before` when only files changed, as after a commit or a discard. */
  readonly after: Namespace;
  /** The path at and beneath which things may look different. */
  readonly path: string;
}

/** A change is not acknowledged until every listener's promise has settled. */
export type ViewListener = (event: ViewEvent) => unknown;

/** The one mutable reference to a namespace. As a Tree, it is whatever the namespace is now. */
export class View implements Tree {
  /** Sees each change before it happens, and stops it by throwing. */
  record: ((event: ViewEvent) => Promise<void>) | undefined;
  #current: Namespace;
  readonly #mutex = new Mutex();
  readonly #watchers = new Set<PlaceWatcher>();
  readonly #listeners = new Set<ViewListener>();

  constructor(namespace: Namespace = Namespace.HOST) {
    this.#current = namespace;
  }

  get current(): Namespace {
    return this.#current;
  }

  /** A view that starts the same, and goes its own way. */
  fork(): View {
    return new View(this.#current);
  }

  /** Returns the way to stop listening. */
  onChange(listener: ViewListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Changes run one at a time, so each builds on the last. If `next` throws, nothing has changed. */
  change(next: (current: Namespace) => Promise<Namespace> | Namespace): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      const before = this.#current;
      const after = await next(before);
      if (after === before) return;
      const event = { before, after, path: changeBetween(before, after)?.path ?? "/" };
      await this.record?.(event);
      this.#current = after;
      for (const watcher of this.#watchers) watcher.switchTo(after, event.path);
      await this.#tell(event);
    });
  }

  /** Tells the listeners that files changed behind the back of any cache. */
  refresh(): Promise<void> {
    return this.#tell({ before: this.#current, after: this.#current, path: "/" });
  }

  async #tell(event: ViewEvent): Promise<void> {
    await Promise.all([...this.#listeners].map((listener) => listener(event)));
  }

  resolve(path: string, options?: { follow?: boolean }): Promise<string> {
    return this.#current.resolve(path, options);
  }
  stat(path: string): Promise<Stat> {
    return this.#current.stat(path);
  }
  list(path: string, options?: ListOptions): Promise<Entry[]> {
    return this.#current.list(path, options);
  }
  open(path: string, access: Access): Promise<Handle> {
    return this.#current.open(path, access);
  }
  create(path: string, mode: number, access: Access & Creation): Promise<Handle> {
    return this.#current.create(path, mode, access);
  }
  make(path: string, node: NewNode & Creation): Promise<void> {
    return this.#current.make(path, node);
  }
  readlink(path: string): Promise<string> {
    return this.#current.readlink(path);
  }
  remove(path: string): Promise<void> {
    return this.#current.remove(path);
  }
  rename(from: string, to: string, options?: RenameOptions): Promise<void> {
    return this.#current.rename(from, to, options);
  }
  setattr(path: string, changes: Changes): Promise<void> {
    return this.#current.setattr(path, changes);
  }
  statfs(path: string): Promise<Usage> {
    return this.#current.statfs(path);
  }
  sync(paths: readonly string[]): Promise<void> {
    return this.#current.sync(paths);
  }
  exchange(first: string, second: string): Promise<void> {
    return this.#current.exchange(first, second);
  }
  createUnnamed(directory: string, mode: number, access: Access & Creation): Promise<Handle> {
    return this.#current.createUnnamed(directory, mode, access);
  }
  linkOpen(handle: Handle, path: string): Promise<void> {
    return this.#current.linkOpen(handle, path);
  }
  isReadOnly(path: string): Promise<boolean> {
    return this.#current.isReadOnly(path);
  }

  /** A change of the namespace is announced too: as a silent "replaced" of its path. */
  watch(listener: (notice: Notice) => void): Watcher {
    const watcher = new PlaceWatcher(this.#current, listener, () => this.#watchers.delete(watcher));
    this.#watchers.add(watcher);
    return watcher;
  }

  readonly xattrs: Xattrs = {
    list: (path) => this.#current.xattrs.list(path),
    get: (path, name) => this.#current.xattrs.get(path, name),
    set: (path, name, value, only) => this.#current.xattrs.set(path, name, value, only),
    remove: (path, name) => this.#current.xattrs.remove(path, name),
  };
}

/** The step that leads from one namespace to the other, or that an undo takes back. */
export function changeBetween(before: Namespace, after: Namespace): Change | undefined {
  if (after.change?.previous === before) return after.change;
  return before.change?.previous === after ? before.change : undefined;
}

/** The namespace as it was before its last change. */
export function undone({ change }: Namespace): Namespace {
  if (!change) throw new FsError("EINVAL", "nothing to undo");
  return change.previous;
}
