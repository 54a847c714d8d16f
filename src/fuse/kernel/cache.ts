/**
 * What the kernel may remember, and for how long.
 *
 * In a directory that the tree watches, a private mount lets it keep names, missing names,
 * attributes and listings for an hour, and notices.ts takes back whatever the tree announces to
 * have changed. Anywhere else it keeps names and attributes for a second, and never that a name is
 * missing; those short leases are all ended before each new program.
 *
 * The trap is deadlock. To expire an inode's attributes takes no lock that a waiting program could
 * hold, so the serving thread can do it. It also leaves alone the dentries that mounts and current
 * directories hang on, and is mostly enough: the next use of the name comes to us, and if the name
 * now means something that its node cannot be, ESTALE makes the kernel look the whole path up afresh.
 * Dropping a name or a page does take such locks, and is left to dentries.ts.
 */
import { libc } from "../../sys/libc.ts";
import type { Device } from "./device.ts";
import { Reply, type Request } from "./message.ts";
import { Directory, type Node } from "./node.ts";
import { InvalInodeOut, Notify, StoreOut } from "./protocol.ts";

export const SHORT_SECONDS = 1;
export const LONG_SECONDS = 3600;
export const MAX_PRELOAD = 64 * 1024;

/** The kernel starts to count only when it gets to our reply. */
const SLACK_MS = 500;

/** How long a lease of this many seconds can last. */
export const leaseMs = (seconds: number): number => seconds * 1000 + SLACK_MS;

/** As an offset, this leaves the inode's pages alone. */
const ATTRIBUTES_ONLY = -1;

/** The kernel never says when it forgets a missing name, so those of a directory are limited. */
const MOST_MISSING_NAMES = 2048;

export class KernelCache {
  /** Orders requests against what would make their answers stale. Each request notes it as its `epoch`. */
  clock = 0;
  /** Off while changes are replayed, since the kernel would not ask for a name that it knows to be missing. */
  leasesMissingNames = true;
  /** Those in which a removal is being replayed. The kernel would not ask for a name that it has found since. */
  readonly unleased = new Set<Directory | undefined>();
  readonly #device: Device;
  readonly #isPrivate: boolean;
  readonly #message = new Reply(StoreOut.length + MAX_PRELOAD);
  readonly #preloaded = this.#message.body.subarray(StoreOut.length);
  /** The nodes whose attributes have a short lease, in two generations. */
  #recent = new Set<Node>();
  #older = new Set<Node>();
  #recentSince = 0;
  #noticeAt = 0;
  #expiryAt = 0;

  constructor(device: Device, isPrivate: boolean) {
    this.#device = device;
    this.#isPrivate = isPrivate;
  }

  /** Whether what was asked about `directory` at `epoch` may be kept until a notice takes it back. */
  covers(directory: Directory | undefined, epoch: number = this.clock): boolean {
    return this.#isPrivate && directory?.watch !== undefined && directory.watch.since <= epoch;
  }

  /** The seconds for which the kernel may keep a name in `directory` that `request` is about to learn. */
  leaseName(directory: Directory | undefined, { epoch }: Request): number {
    if (this.unleased.size > 0 && this.unleased.has(directory)) return 0;
    if (this.covers(directory, epoch)) return epoch >= this.#noticeAt ? LONG_SECONDS : 0;
    return epoch >= this.#expiryAt ? SHORT_SECONDS : 0;
  }

  leaseMissingName(directory: Directory, name: string, request: Request): number {
    if (!this.leasesMissingNames || this.leaseName(directory, request) !== LONG_SECONDS) return 0;
    directory.missing ??= new Set();
    if (directory.missing.size < MOST_MISSING_NAMES) directory.missing.add(name);
    return directory.missing.has(name) ? LONG_SECONDS : 0;
  }

  /** The same for attributes. `parent` is the directory in which the node was found. */
  leaseAttributes(node: Node, parent: Directory | undefined, request: Request, now: number): number {
    // Whoever asks next for the birth time must reach us. A directory stays the same one to a program.
    if (node.birthOf !== undefined && node.birthOf !== node.fileId && node.kind !== "directory") return 0;
    const seconds = this.leaseName(node instanceof Directory ? node : parent, request);
    // The kernel takes the answer to a change as the truth, even if an expiry has overtaken it.
    // And nothing announces a write through a mapping.
    if (seconds === 0 || (seconds === LONG_SECONDS && !request.isChange && !node.mayBeMapped)) return seconds;
    if (now - this.#recentSince > leaseMs(SHORT_SECONDS)) {
      this.#older = this.#recent;
      this.#recent = new Set();
      this.#recentSince = now;
    }
    this.#recent.add(node);
    return SHORT_SECONDS;
  }

  /** The tree has announced a change, which the answers now being worked out may predate. */
  noteNotice(): void {
    this.#noticeAt = ++this.clock;
  }

  /** False if the kernel has no such inode: no longer, or not yet. */
  expire(node: Node): boolean {
    node.withheld &&= undefined;
    this.#message.clear(0, InvalInodeOut.length);
    this.#message.u64(InvalInodeOut.ino, node.id);
    this.#message.u64(InvalInodeOut.off, ATTRIBUTES_ONLY);
    return this.#device.send(this.#message, 0, Notify.invalInode, InvalInodeOut.length);
  }

  endShortLeases(): void {
    this.#expiryAt = ++this.clock;
    if (performance.now() - this.#recentSince < 2 * leaseMs(SHORT_SECONDS)) {
      for (const node of this.#older) this.expire(node);
      for (const node of this.#recent) this.expire(node);
    }
    this.#older.clear();
    this.#recent.clear();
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
}
