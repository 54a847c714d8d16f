/**
 * What the kernel may remember, and how it is made to forget.
 *
 * It keeps names and attributes for CACHE_SECONDS, and never that a name is missing. To take them
 * back we expire attributes only. That notification takes no lock which a waiting program could
 * hold, so the serving thread can send it, and it leaves alone the dentries that mounts and current
 * directories hang on. The next use of a remembered name then comes to us. If the name now means
 * something that its node cannot be, the answer is ESTALE, on which the kernel looks the whole
 * path up afresh and repeats the call.
 *
 * That leaves a file that is open while its name changes hands: stat(2) by that name looks just
 * like fstat(2). Its dentry has to go, which takes the directory's lock and so another thread.
 */
import { toBytes } from "../../fs/bytes.ts";
import type { Tree } from "../../fs/tree.ts";
import type { Device } from "./device.ts";
import { Reply, type Request } from "./message.ts";
import type { Node } from "./nodes.ts";
import { InvalEntryOut, InvalInodeOut, Notify } from "./protocol.ts";

export const CACHE_SECONDS = 1;

/** Twice the time granted, since the kernel starts to count only when it gets to our reply. */
const LEASE_MS = 2 * CACHE_SECONDS * 1000;

/** As an offset, this leaves the inode's pages alone. */
const ATTRIBUTES_ONLY = -1;

/** The nodes whose attributes the kernel may hold, by the id of their file. */
type Leases = Map<number, Node[]>;

export class KernelCache {
  readonly #device: Device;
  readonly #message = new Reply(InvalInodeOut.length);
  #recent: Leases = new Map();
  #older: Leases = new Map();
  #recentSince = 0;
  epoch = 0;

  constructor(device: Device) {
    this.#device = device;
  }

  /** The seconds for which the kernel may keep what `request` is about to learn of `node`. */
  lease(node: Node, request: Request, now: number): number {
    if (request.epoch !== this.epoch) return 0;
    if (now - this.#recentSince > LEASE_MS) {
      this.#older = this.#recent;
      this.#recent = new Map();
      this.#recentSince = now;
    }
    const names = this.#recent.get(node.fileId);
    if (!names) this.#recent.set(node.fileId, [node]);
    else if (!names.includes(node)) names.push(node);
    return CACHE_SECONDS;
  }

  expire(node: Node): void {
    this.#message.clear(0, InvalInodeOut.length);
    this.#message.u64(InvalInodeOut.ino, node.id);
    this.#message.u64(InvalInodeOut.off, ATTRIBUTES_ONLY);
    this.#device.send(this.#message, 0, Notify.invalInode, InvalInodeOut.length);
  }

  hasAliases(node: Node): boolean {
    return this.#aliasesOf(node).length > 0;
  }

  /** After a change through `node`, which the kernel does not connect with the file's other names. */
  expireAliases(node: Node | undefined): void {
    if (node) for (const alias of this.#aliasesOf(node)) this.expire(alias);
  }

  expireAll(): void {
    this.epoch++;
    const leases = performance.now() - this.#recentSince < 2 * LEASE_MS ? [this.#older, this.#recent] : [];
    for (const generation of leases) {
      for (const names of generation.values()) for (const node of names) this.expire(node);
    }
    this.#older.clear();
    this.#recent.clear();
  }

  /** Drops the names that no longer mean these open nodes. A stalled tree delays it only until they lapse. */
  async dropChangedNames(tree: Tree, open: Iterable<Node>): Promise<void> {
    const since = performance.now() - LEASE_MS;
    const named = [...open].filter((node) => node.parent && node.namedAt > since);
    if (named.length === 0) return;
    const { promise: lapsed, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, LEASE_MS);
    await Promise.race([Promise.allSettled(named.map((node) => this.#dropIfChanged(tree, node))), lapsed]);
    clearTimeout(timer);
  }

  async #dropIfChanged(tree: Tree, node: Node): Promise<void> {
    const stat = await tree.stat(node.path).catch(() => undefined);
    if (stat?.id === node.fileId || !node.parent) return;
    const name = toBytes(`${node.name}\0`);
    const message = new Reply(InvalEntryOut.length + name.length);
    message.clear(0, InvalEntryOut.length);
    message.u64(InvalEntryOut.parent, node.parent.id);
    message.u32(InvalEntryOut.namelen, name.length - 1);
    message.body.set(name, InvalEntryOut.length);
    await this.#device.notifyFromAnotherThread(message, Notify.invalEntry, message.body.length);
  }

  #aliasesOf(node: Node): Node[] {
    const names = [...(this.#recent.get(node.fileId) ?? []), ...(this.#older.get(node.fileId) ?? [])];
    return names.filter((other) => other !== node && other.lookups > 0);
  }
}
