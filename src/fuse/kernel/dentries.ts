/**
 * Finds the remembered names that ESTALE cannot mend, because the kernel would not ask. It refuses
 * by itself to walk through what it takes for a file, or to write to what it takes for a directory;
 * and if a name changes hands while its file is open, stat(2) by that name looks just like fstat(2).
 * Dropping such a dentry takes its directory's lock, and so is done from another thread.
 */
import { toBytes } from "../../fs/bytes.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import { Turns } from "../../fs/turns.ts";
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
  readonly #drops = new Turns();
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

  /** A slow or silent tree delays this only until the names lapse by themselves. */
  async dropStale(where: "everywhere" | "in changed directories"): Promise<void> {
    this.#sweep();
    if (this.#watches.size === 0) return;
    const lapsed = Promise.withResolvers<void>();
    const timer = setTimeout(lapsed.resolve, LEASE_MS);
    const checks = [...this.#watches].map(([directory, watch]) =>
      this.#check(directory, watch, where === "everywhere"),
    );
    await Promise.race([Promise.all(checks), lapsed.promise]);
    clearTimeout(timer);
  }

  #sweep(): void {
    this.#sweptAt = performance.now();
    for (const [directory, watch] of this.#watches) if (!isRemembered(watch)) this.#watches.delete(directory);
  }

  async #check(directory: Node, watch: Watch, always: boolean): Promise<void> {
    const stat = await this.#stat(directory);
    const version = { fileId: stat?.id ?? 0, changedAt: Number(stat?.ctime ?? 0) };
    if (!always && version.fileId === watch.fileId && version.changedAt === watch.changedAt) return;
    const names = [...(directory.children?.values() ?? [])].filter(isRemembered);
    for (let start = 0; start < names.length; start += CHECKS_IN_FLIGHT) {
      const batch = names.slice(start, start + CHECKS_IN_FLIGHT).filter(isRemembered);
      await Promise.all(batch.map((node) => this.#checkName(node)));
    }
    Object.assign(watch, version);
  }

  async #checkName(node: Node): Promise<void> {
    const stat = await this.#stat(node);
    if (stat ? node.canBe(stat) : node.opens.length === 0) return;
    node.displace();
    await this.#drops.take(() => this.#drop(node));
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
