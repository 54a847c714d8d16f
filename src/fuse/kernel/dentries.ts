/**
 * Finds the remembered names that ESTALE cannot mend, because the kernel would not ask. It refuses
 * by itself to walk through what it takes for a file, or to write to what it takes for a directory;
 * and if a name changes hands while its file is open, stat(2) by that name looks just like fstat(2).
 * Dropping such a dentry takes its directory's lock, and so is done from another thread.
 */

import { Mutex } from "../../fs/async/mutex.ts";
import { atMost } from "../../fs/async/race.ts";
import { toBytes } from "../../fs/bytes.ts";
import { isWithin, namesOf, relativeTo } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import { LEASE_MS } from "./cache.ts";
import type { Device } from "./device.ts";
import { Reply } from "./message.ts";
import type { Node } from "./nodes.ts";
import { InvalEntryOut, Notify } from "./protocol.ts";

const CHECKS_IN_FLIGHT = 64;

/** A directory in which the kernel has lately been given names. */
interface Watch {
  namedAt: number;
  /** While the directory's id and ctime are still these, no name in it has changed. */
  fileId: number;
  changedAt: number;
}

const isRemembered = ({ namedAt }: Watch | Node): boolean => performance.now() - namedAt < LEASE_MS;

export class Dentries {
  readonly #tree: Tree;
  readonly #device: Device;
  readonly #watches = new Map<Node, Watch>();
  /** One drop at a time, or they could fill the thread pool while a lock's holder has need of it. */
  readonly #drops = new Mutex();
  #sweptAt = 0;

  constructor(tree: Tree, device: Device) {
    this.#tree = tree;
    this.#device = device;
  }

  /** Call when the kernel is told a name in `directory`. */
  note(directory: Node, now: number): void {
    if (now - this.#sweptAt > LEASE_MS) this.#sweep();
    const watch = this.#watches.get(directory);
    if (watch) watch.namedAt = now;
    else
      this.#watches.set(directory, {
        namedAt: now,
        fileId: directory.fileId,
        changedAt: directory.changedAt,
      });
  }

  /** Checks the names on the way to `path`, and all beneath it. */
  dropStaleAt(path: string): Promise<void> {
    return this.#checkWatched(async (directory) => {
      if (isWithin(path, directory.path)) return this.#checkNames(directory);
      if (!isWithin(directory.path, path)) return;
      const [name = ""] = namesOf(relativeTo(directory.path, path));
      const next = directory.children?.get(name);
      if (next && isRemembered(next)) await this.#checkName(next);
    });
  }

  dropStaleInChangedDirectories(): Promise<void> {
    return this.#checkWatched(async (directory, watch) => {
      const stat = await this.#stat(directory);
      const version = { fileId: stat?.id ?? 0, changedAt: Number(stat?.ctime ?? 0) };
      if (version.fileId === watch.fileId && version.changedAt === watch.changedAt) return;
      await this.#checkNames(directory);
      Object.assign(watch, version);
    });
  }

  /** A slow or silent tree delays this only until the names lapse. A removed directory fails, and has none. */
  async #checkWatched(check: (directory: Node, watch: Watch) => Promise<void>): Promise<void> {
    this.#sweep();
    const checks = [...this.#watches].map(([directory, watch]) => check(directory, watch));
    if (checks.length > 0) await atMost(LEASE_MS, Promise.allSettled(checks));
  }

  #sweep(): void {
    this.#sweptAt = performance.now();
    for (const [directory, watch] of this.#watches) if (!isRemembered(watch)) this.#watches.delete(directory);
  }

  async #checkNames(directory: Node): Promise<void> {
    const names = [...(directory.children?.values() ?? [])].filter(isRemembered);
    for (let start = 0; start < names.length; start += CHECKS_IN_FLIGHT) {
      const batch = names.slice(start, start + CHECKS_IN_FLIGHT).filter(isRemembered);
      await Promise.all(batch.map((node) => this.#checkName(node)));
    }
  }

  async #checkName(node: Node): Promise<void> {
    const stat = await this.#stat(node);
    if (stat ? node.canBe(stat) : node.opens.length === 0) return;
    node.displace();
    await this.#drops.runExclusive(() => this.#drop(node));
  }

  async #stat(node: Node): Promise<Stat | undefined> {
    try {
      return await this.#tree.stat(node.path);
    } catch {
      return undefined;
    }
  }

  async #drop(node: Node): Promise<void> {
    if (!node.parent) return;
    const name = toBytes(`${node.name}\0`);
    const message = new Reply(InvalEntryOut.length + name.length);
    message.clear(0, InvalEntryOut.length);
    message.u64(InvalEntryOut.parent, node.parent.id);
    message.u32(InvalEntryOut.namelen, name.length - 1);
    message.body.set(name, InvalEntryOut.length);
    await this.#device.notifyFromAnotherThread(message, Notify.invalEntry, message.body.length);
  }
}
