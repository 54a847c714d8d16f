/**
 * What the kernel may remember, and how it is made to forget.
 *
 * It keeps names and attributes for CACHE_SECONDS, and never that a name is missing. To take them
 * back we expire attributes only. That notification takes no lock which a waiting program could
 * hold, so the serving thread can send it, and it leaves alone the dentries that mounts and current
 * directories hang on. The next use of a remembered name then comes to us. If the name now means
 * something that its node cannot be, the answer is ESTALE, on which the kernel looks the whole
 * path up afresh and repeats the call. dentries.ts deals with the few cases where it would not ask.
 */
import { libc } from "../../sys/libc.ts";
import type { Device } from "./device.ts";
import { Reply, type Request } from "./message.ts";
import type { Node } from "./nodes.ts";
import { InvalInodeOut, Notify, StoreOut } from "./protocol.ts";

const CACHE_SECONDS = 1;
export const MAX_PRELOAD = 64 * 1024;

/** Longer than the time granted, since the kernel starts to count only when it gets to our reply. */
export const LEASE_MS = 1.5 * CACHE_SECONDS * 1000;

/** As an offset, this leaves the inode's pages alone. */
const ATTRIBUTES_ONLY = -1;

/** The nodes whose attributes the kernel may hold, by the id of their file. */
type Leases = Map<number, Node[]>;

export class KernelCache {
  readonly #device: Device;
  readonly #message = new Reply(StoreOut.length + MAX_PRELOAD);
  readonly #preloaded = this.#message.body.subarray(StoreOut.length);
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

  /** Fills a node's pages from a host file. This locks them, so it declines while a read could be waiting. */
  preload(node: Node, fd: number): boolean {
    const message = this.#message;
    if (node.opens.length > 0 || libc.pread(fd, this.#preloaded, MAX_PRELOAD, 0) !== node.size) return false;
    message.clear(0, StoreOut.length);
    message.u64(StoreOut.nodeid, node.id);
    message.u32(StoreOut.size, node.size);
    return this.#device.send(message, 0, Notify.store, StoreOut.length + node.size);
  }

  hasAliases(node: Node): boolean {
    return [this.#older, this.#recent].some((leases) =>
      leases.get(node.fileId)?.some((other) => other !== node),
    );
  }

  /** After a change through `node`, which the kernel does not connect with the file's other names. */
  expireAliases(node: Node | undefined): void {
    if (!node || !this.hasAliases(node)) return;
    for (const leases of [this.#older, this.#recent]) {
      for (const other of leases.get(node.fileId) ?? []) if (other !== node) this.expire(other);
      leases.set(node.fileId, [node]);
    }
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
}
