/**
 * Announces what changes in the view: the layer's own edits, and the source's changes where they show.
 *
 * A directory of the view rests on some directories of the source: its own, unless the view made
 * it, and those from which its files borrow their bytes. It is watched only while all of them are.
 */
import { currentOrigin } from "../async/caller.ts";
import { isWithin, nameOf, parentOf } from "../path.ts";
import type { Notice, Tree, Watcher } from "../tree.ts";
import { Announcer, watchTree } from "../watch.ts";
import type { Inode } from "./inode.ts";
import { type Edit, type Overlay, showsSource } from "./overlay.ts";

const CHANGES_NAME: ReadonlySet<Notice["kind"]> = new Set(["created", "removed", "replaced"]);
const ENDS_WATCHES: ReadonlySet<Notice["kind"]> = new Set(["removed", "replaced", "lost"]);

export class Watchers {
  readonly #source: Tree;
  readonly #overlay: Overlay;
  /** How the temporary names of a commit begin, while one is under way. */
  readonly #commitPrefix: () => string | undefined;
  readonly #announcer = new Announcer({ start: () => true, stop: (directory) => this.#stop(directory) });
  #sourceWatcher: Watcher | undefined;
  /** By watched directory of the view, the source's directories on which it rests. */
  readonly #supports = new Map<string, Set<string>>();
  /** By directory of the source, the view's directories at other paths that rest on it. */
  readonly #borrowers = new Map<string, Set<string>>();

  constructor(source: Tree, overlay: Overlay, commitPrefix: () => string | undefined) {
    this.#source = source;
    this.#overlay = overlay;
    this.#commitPrefix = commitPrefix;
  }

  get isIdle(): boolean {
    return this.#announcer.isIdle;
  }

  /** Whether anyone would hear of a change at `path`. */
  concerns(path: string): boolean {
    return this.#announcer.isWatched(parentOf(path)) || this.#announcer.isWatched(path);
  }

  watch(listener: (notice: Notice) => void): Watcher {
    const watcher = this.#announcer.watch(listener);
    const add = async (directory: string): Promise<boolean> => {
      const supports = this.#supportsOf(directory);
      if (!supports || !(await watcher.add(directory))) return false;
      // An edit may have come between, before there was a watch for `prepare` to keep up.
      for (const support of new Set([...supports, ...(this.#supportsOf(directory) ?? [])])) {
        await this.#restOn(directory, support, () => watcher.remove(directory));
      }
      return (
        this.#announcer.isWatched(directory) && supports.every((support) => this.#rests(directory, support))
      );
    };
    return { ...watcher, add, flush: () => this.flush() };
  }

  async flush(): Promise<void> {
    await this.#sourceWatcher?.flush();
  }

  /** Announces a change that was made through the layer. */
  announce(notice: Notice): void {
    if (!this.isIdle) this.#announcer.announce({ ...notice, origin: currentOrigin() });
  }

  /** Announces a change to a file under each of its names, and silently under all but `via`. */
  announceFile(inode: Inode, kind: Notice["kind"], via?: string): void {
    if (this.isIdle) return;
    // A file that was renamed while open has only its new name to go by.
    const isNamed = inode.slots.values().some(({ path }) => path === via);
    for (const { path } of inode.slots) {
      const silent = via === undefined || (isNamed && path !== via);
      this.announce({ kind, path, isDirectory: inode.kind === "directory", silent });
    }
  }

  /** Begins to watch what the view will rest on once `edit` is applied. */
  async prepare({ slots, attributes }: Edit): Promise<void> {
    const needs: [directory: string, support: string][] = [];
    const borrows = (path: string, origin: string | undefined): void => {
      if (origin !== undefined) needs.push([parentOf(path), parentOf(origin)]);
    };
    for (const [path, pair] of slots) {
      if (!pair?.inode) continue;
      if (showsSource(pair)) needs.push([path, path]);
      borrows(path, (attributes.get(pair.inode) ?? pair.inode.attributes).origin);
    }
    for (const [inode, { origin }] of attributes) for (const { path } of inode.slots) borrows(path, origin);
    for (const [directory, support] of needs) {
      if (this.#announcer.isWatched(directory))
        await this.#restOn(directory, support, () => this.#lose(directory));
    }
  }

  close(): void {
    this.#lose("/");
    this.#sourceWatcher?.close();
  }

  /** Undefined if the view has no such directory. */
  #supportsOf(directory: string): string[] | undefined {
    const slot = this.#overlay.nearest(directory);
    if (slot?.path !== directory) return showsSource(slot) ? [directory] : undefined;
    if (slot.inode?.kind !== "directory") return undefined;
    const supports = new Set(showsSource(slot) ? [directory] : []);
    for (const { inode } of slot.children.values()) {
      if (inode?.attributes.origin !== undefined) supports.add(parentOf(inode.attributes.origin));
    }
    return [...supports];
  }

  #rests(directory: string, support: string): boolean {
    return this.#supports.get(directory)?.has(support) ?? false;
  }

  async #restOn(directory: string, support: string, onRefusal: () => void): Promise<void> {
    if (this.#rests(directory, support)) return;
    this.#sourceWatcher ??= watchTree(this.#source, (notice) => this.#hear(notice));
    if (!(await this.#sourceWatcher.add(support))) return onRefusal();
    if (!this.#announcer.isWatched(directory)) return this.#release(support);
    this.#supports.getOrInsertComputed(directory, () => new Set()).add(support);
    if (support !== directory) this.#borrowers.getOrInsertComputed(support, () => new Set()).add(directory);
  }

  #stop(directory: string): void {
    const supports = this.#supports.get(directory) ?? [];
    this.#supports.delete(directory);
    for (const support of supports) {
      const borrowers = this.#borrowers.get(support);
      if (borrowers?.delete(directory) && borrowers.size === 0) this.#borrowers.delete(support);
      this.#release(support);
    }
  }

  #release(support: string): void {
    if (!this.#borrowers.has(support) && !this.#rests(support, support)) this.#sourceWatcher?.remove(support);
  }

  #lose(path: string): void {
    this.#announcer.announce({ kind: "lost", path, isDirectory: true });
  }

  /** Passes on a notice from the source, as far as it changes the view. */
  #hear(notice: Notice): void {
    const { kind, path } = notice;
    const prefix = this.#commitPrefix();
    if (prefix !== undefined && nameOf(path).startsWith(prefix)) return;
    // A commit leaves the view as it was, but for some times.
    const silent = notice.silent || prefix !== undefined;
    const slot = this.#overlay.nearest(path);
    const directory = slot?.path === path ? slot.parent : undefined;

    if (slot?.path !== path) {
      if (showsSource(slot)) this.#announcer.announce(notice);
    } else if (showsSource(slot)) {
      if (CHANGES_NAME.has(kind) || kind === "lost") this.#lose(path);
      else this.#announcer.announce({ ...notice, silent });
    }
    // Even a name that is shadowed moves the times of its directory.
    if (directory && CHANGES_NAME.has(kind) && showsSource(directory)) {
      this.#announcer.announce({ kind: "attributes", path: directory.path, isDirectory: true, silent: true });
    }
    for (const { slots } of this.#overlay.borrowersOf(path)) {
      const shown = CHANGES_NAME.has(kind) ? "modified" : kind;
      for (const { path } of slots)
        this.#announcer.announce({ kind: shown, path, isDirectory: false, silent });
    }
    if (!ENDS_WATCHES.has(kind)) return;
    for (const [support, borrowers] of this.#borrowers) {
      if (isWithin(path, support)) for (const borrower of [...borrowers]) this.#lose(borrower);
    }
  }
}
