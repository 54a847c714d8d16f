/**
 * Takes back from the kernel what ESTALE cannot mend, because it would not ask. It believes that a
 * name is missing; it refuses by itself to walk through what it takes for a file, or to write to
 * what it takes for a directory; and if a name changes hands while its file is open, stat(2) by
 * that name looks just like fstat(2).
 *
 * Dropping a dentry takes its directory's lock, which a program may hold while it waits for us, so
 * it is done from another thread. It also unmounts whatever is mounted there, so a name that still
 * means the same thing is never dropped.
 */

import { concurrently } from "../../fs/async/concurrently.ts";
import { Mutex } from "../../fs/async/mutex.ts";
import { atMost } from "../../fs/async/race.ts";
import { toBytes } from "../../fs/bytes.ts";
import { isWithin, namesOf } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import { type KernelCache, LONG_SECONDS, leaseMs, SHORT_SECONDS } from "./cache.ts";
import type { Device } from "./device.ts";
import { Reply } from "./message.ts";
import { Directory, isSpecial, type Node } from "./node.ts";
import type { NodeTable } from "./node-table.ts";
import type { Features } from "./options.ts";
import { InvalEntryFlag, InvalEntryOut, InvalInodeOut, Notify } from "./protocol.ts";
import type { Watches } from "./watches.ts";

/** No file has this name. To drop it only waits for the lookups that are under way in the directory. */
const NO_NAME = "/";

/** Work that gets nowhere for this long is waiting for a silent server. */
const STALL_MS = 3000;

/**
 * The kernel ignores the size in any answer that a drop has overtaken, and pads a file that has shrunk
 * with zeros. So a burst of changes makes one drop, after the readers have had time to learn the size.
 */
const DROP_DELAY_MS = 5;

/** A directory in which the kernel holds names that no announcement covers. */
interface Uncovered {
  until: number;
  /** While the directory's id and ctime are still these, no name in it has changed. */
  fileId: number;
  changedAt: number;
}

export class Dentries {
  readonly #features: Features;
  readonly #tree: Tree;
  readonly #device: Device;
  readonly #nodes: NodeTable;
  readonly #cache: KernelCache;
  readonly #watches: Watches;
  readonly #uncovered = new Map<Directory, Uncovered>();
  /** One drop at a time, or they could fill the thread pool while a lock's holder has need of it. */
  readonly #drops = new Mutex();
  readonly #unfinished = new Set<Promise<unknown>>();
  readonly #revoking = new Set<Node>();
  /** Directories whose watches have yet to be renewed. One that moves again meanwhile is left to the next recheck. */
  readonly #toWatch = new WeakSet<Directory>();
  readonly #dropsDue = new Set<Node>();
  #steps = 0;
  #sweptAt = 0;

  constructor(
    tree: Tree,
    device: Device,
    nodes: NodeTable,
    cache: KernelCache,
    watches: Watches,
    features: Features,
  ) {
    this.#features = features;
    this.#tree = tree;
    this.#device = device;
    this.#nodes = nodes;
    this.#cache = cache;
    this.#watches = watches;
  }

  /** Call when the kernel may keep a name in `directory`, with nothing to announce its end. */
  noteUncovered(directory: Directory, until: number): void {
    if (performance.now() - this.#sweptAt > leaseMs(SHORT_SECONDS)) this.#sweep();
    const known = this.#uncovered.get(directory);
    if (known) known.until = Math.max(known.until, until);
    else this.#uncovered.set(directory, { until, fileId: directory.fileId, changedAt: directory.changedAt });
  }

  /** Makes the kernel ask again for a node's attributes, and for its data or listing at the next open. */
  expire(node: Node): void {
    const holdsPages =
      node instanceof Directory ? node.pagesCurrent || node.readers > 0 : node.opens.length > 0;
    if (node.kind !== "symlink") node.pagesCurrent = false;
    if (!this.#cache.expire(node) && node.lookups > 0 && node.parent) {
      // The program that was given the node has yet to run and make its inode.
      this.track(this.drop(node.parent, NO_NAME).then(() => this.#cache.expire(node)));
    }
    if (!holdsPages || node.backingId !== 0) return;
    if (node instanceof Directory) void this.dropPages(node);
    else this.track(this.#dropPagesSoon(node));
  }

  async #dropPagesSoon(node: Node): Promise<void> {
    const stat = await node.opens[0]?.handle.stat().catch(() => undefined);
    // The last page of a file that has grown must go at once, or a reader would find its padding.
    if (stat && stat.size > node.size) return this.dropPages(node);
    if (this.#dropsDue.has(node)) return;
    this.#dropsDue.add(node);
    await Bun.sleep(DROP_DELAY_MS);
    this.#dropsDue.delete(node);
    await this.dropPages(node);
  }

  dropPages(node: Node): Promise<void> {
    return this.#send(Notify.invalInode, () => {
      const message = new Reply(InvalInodeOut.length);
      message.clear(0, InvalInodeOut.length);
      message.u64(InvalInodeOut.ino, node.id);
      return message;
    });
  }

  /** Makes the kernel forget a name, or that the name is missing. With `expireOnly` it just asks again at the next use. */
  drop(parent: Directory, name: string, flags: number = 0): Promise<void> {
    const wasAttached = parent.isAttached;
    return this.#send(Notify.invalEntry, () => {
      // A directory that has been revoked meanwhile takes its dentries with it.
      if (parent.lookups === 0 || (wasAttached && parent.parent && parent.isDisplaced)) return undefined;
      const bytes = toBytes(`${name}\0`);
      const message = new Reply(InvalEntryOut.length + bytes.length);
      message.clear(0, InvalEntryOut.length);
      message.u64(InvalEntryOut.parent, parent.id);
      message.u32(InvalEntryOut.namelen, bytes.length - 1);
      message.u32(InvalEntryOut.flags, flags);
      message.body.set(bytes, InvalEntryOut.length);
      return message;
    });
  }

  /** Makes the kernel forget that this name is missing, or that any in the directory is. */
  dropMissing(parent: Directory, only?: string): void {
    for (const name of only === undefined ? (parent.missing ?? []) : [only]) {
      if (parent.missing?.delete(name)) void this.drop(parent, name);
    }
  }

  /** For a name that has stopped meaning `node`. */
  async revoke(parent: Directory, name: string, node: Node): Promise<void> {
    if (parent.children.get(name) === node) this.#nodes.displace(parent, name);
    this.#cache.expire(node);
    this.#revoking.add(node);
    await this.drop(parent, name);
    this.#revoking.delete(node);
    this.#nodes.pruneNames(node);
  }

  isRevoking(node: Node): boolean {
    return this.#revoking.has(node);
  }

  /** For a name that may have. */
  check(parent: Directory, name: string): void {
    this.track(this.#checkName(parent, name));
  }

  /** For a directory beneath which anything may have changed, and whose watches have ended. */
  recheck(top: Directory, wasWatched: ReadonlySet<Directory>): Promise<void> {
    for (const directory of wasWatched) this.#toWatch.add(directory);
    const work = async (): Promise<void> => {
      // The notices of a move would end the new watches.
      await this.#watches.flush();
      for (const directory of top.subtree()) {
        await this.#recheck(directory, this.#toWatch.has(directory)).catch(() => {});
      }
    };
    return this.track(work());
  }

  /** Checks the names on the way to `path`, and the uncovered ones beneath it. */
  checkAround(path: string): Promise<void> {
    let directory: Node | undefined = this.#nodes.root;
    for (const name of namesOf(path)) {
      if (!(directory instanceof Directory)) break;
      const next: Node | undefined = directory.children.get(name);
      if (next) this.#cache.expire(next);
      if (next && this.#cache.covers(directory)) this.check(directory, name);
      directory = next;
    }
    return this.#checkUncovered(async (directory) => {
      if (isWithin(path, directory.path)) return this.#checkNames(directory);
      if (isWithin(directory.path, path)) await this.#checkName(directory, nextName(directory.path, path));
    });
  }

  /** Checks the uncovered names in each directory that has changed. */
  checkChangedDirectories(): Promise<void> {
    return this.#checkUncovered(async (directory, uncovered) => {
      const stat = await this.#stat(directory.path);
      const version = { fileId: stat?.id ?? 0, changedAt: Number(stat?.ctime ?? 0) };
      if (version.fileId === uncovered.fileId && version.changedAt === uncovered.changedAt) return;
      await this.#checkNames(directory);
      Object.assign(uncovered, version);
    });
  }

  /** Waits for the work that has been asked for so far, for as long as it is getting anywhere. */
  async settled(): Promise<void> {
    const asked = [...this.#unfinished];
    if (asked.length === 0) return;
    const all = Promise.all(asked);
    for (let steps = -1; steps !== this.#steps; ) {
      steps = this.#steps;
      if (await atMost(STALL_MS, all)) return;
    }
    for (const work of asked) this.#unfinished.delete(work);
  }

  /** Has `settled` wait for `work`. It fails only if its directory is removed meanwhile, which leaves nothing to do. */
  track(work: Promise<unknown>): Promise<void> {
    const finish = (): void => void this.#unfinished.delete(tracked);
    const tracked: Promise<void> = work.then(finish, finish);
    this.#unfinished.add(tracked);
    return tracked;
  }

  #send(code: number, compose: () => Reply | undefined): Promise<void> {
    const sending = this.#drops.runExclusive(async () => {
      const message = compose();
      if (message) await this.#device.notifyFromAnotherThread(message, code, message.body.length);
      this.#steps++;
    });
    this.track(sending);
    return sending;
  }

  async #recheck(directory: Directory, wasWatched: boolean): Promise<void> {
    // A program may be watching it still, even while no path leads there.
    if (wasWatched && this.#watches.canAdd(directory)) await this.#watches.add(directory);
    if (directory.watch) this.#toWatch.delete(directory);
    if (!directory.isAttached) return;
    if (wasWatched && !directory.watch)
      this.noteUncovered(directory, performance.now() + leaseMs(LONG_SECONDS));
    this.expire(directory);
    this.dropMissing(directory);
    for (const child of directory.children.values()) if (!(child instanceof Directory)) this.expire(child);
    await this.#checkNames(directory);
    // Drops are made in order, so this waits for the others too.
    await this.dropPages(directory);
  }

  /** A slow or silent tree delays this only until short leases lapse. */
  async #checkUncovered(check: (directory: Directory, uncovered: Uncovered) => Promise<void>): Promise<void> {
    this.#sweep();
    const checks = [...this.#uncovered].map(([directory, uncovered]) => check(directory, uncovered));
    if (checks.length > 0) await atMost(leaseMs(SHORT_SECONDS), Promise.allSettled(checks));
  }

  #sweep(): void {
    this.#sweptAt = performance.now();
    for (const [directory, { until }] of this.#uncovered) {
      if (until < this.#sweptAt || directory.lookups === 0) this.#uncovered.delete(directory);
    }
  }

  async #checkNames(directory: Directory): Promise<void> {
    await concurrently([...directory.children.keys()], (name) => this.#checkName(directory, name));
  }

  async #checkName(parent: Directory, name: string): Promise<void> {
    const node = parent.children.get(name);
    if (!node || node.namedUntil < performance.now()) return;
    const stat = await this.#stat(parent.pathOf(name));
    this.#steps++;
    // A name that is gone can wait for ESTALE. It may be a current directory or a mount's root, and return.
    const canWait = node.opens.length === 0 && !node.otherNames && !isSpecial(node.kind);
    if (parent.children.get(name) !== node || (stat && node.mayKeepName(stat))) return;
    // The kernel follows a link that it remembers without asking.
    if (stat || !canWait || node.kind === "symlink") return this.revoke(parent, name, node);
    // Nor does it ask before it refuses to make a file where it remembers a directory.
    if (node instanceof Directory && this.#features.expireOnly) {
      node.namedUntil = performance.now();
      await this.drop(parent, name, InvalEntryFlag.expireOnly);
    }
  }

  #stat(path: string): Promise<Stat | undefined> {
    return this.#tree.stat(path).catch(() => undefined);
  }
}

const nextName = (directory: string, path: string): string => namesOf(path)[namesOf(directory).length] ?? "";
