import type { ErrorCode } from "../../fs/error.ts";
import { ANY_EXECUTE } from "../../fs/mode.ts";
import type { Entry, Tree } from "../../fs/tree.ts";
import { HandleTable } from "../handles.ts";
import { KernelCache } from "./cache.ts";
import { Dentries } from "./dentries.ts";
import type { Device } from "./device.ts";
import { InodeNumbers } from "./inode-numbers.ts";
import type { Request } from "./message.ts";
import { MountLocks } from "./mount-locks.ts";
import type { Directory, Node, OpenFile } from "./node.ts";
import { NodeTable } from "./node-table.ts";
import type { Features, FuseOptions } from "./options.ts";
import { ROOT_ID } from "./protocol.ts";
import { UncoveredNames } from "./uncovered-names.ts";
import { Watches } from "./watches.ts";

/**
 * The length of the reply's body; or a failure that is so common that throwing it would double the
 * cost; or undefined, if no reply is left to send.
 */
export type Answer = number | ErrorCode | undefined;

/** Fills in the body of `request.reply`. */
export type Operation = (connection: Connection, request: Request) => Answer | Promise<Answer>;

export interface Owner {
  readonly uid: number;
  readonly gid: number;
}

export interface OpenDirectory {
  readonly node: Directory;
  /** Whether the kernel keeps what is read, and may give it to others. */
  readonly isCached: boolean;
  listing: DirectorySnapshot | undefined;
}

/** A directory as it was when a program began to read it. */
export interface DirectorySnapshot {
  readonly entries: readonly Entry[];
  /** The offset that follows each entry, ascending. Absent, it is the entry's index plus one. */
  readonly offsets: readonly number[] | undefined;
  /** The connection's `changes`, the cache's clock and the time when the entries were read. */
  readonly changes: number;
  readonly epoch: number;
  readonly readAt: number;
}

/** The state of one mount, which its operations share. */
export class Connection {
  readonly tree: Tree;
  readonly device: Device;
  readonly options: FuseOptions;
  readonly self: Owner = { uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0 };
  readonly nodes: NodeTable;
  readonly numbers = new InodeNumbers();
  readonly cache: KernelCache;
  readonly watches: Watches;
  readonly dentries: Dentries;
  readonly locks: MountLocks;
  readonly uncovered = new UncoveredNames();
  readonly files = new HandleTable<OpenFile>();
  readonly directories = new HandleTable<OpenDirectory>();
  readonly features: Features = {
    passthrough: false,
    coherentDirectIo: false,
    acls: false,
    expireOnly: false,
  };
  /** The threads whose last `OPEN` got ESTALE. The kernel tries once more, and only once. */
  readonly reopening = new Set<number>();
  /** Counts whatever may have changed the tree. */
  changes = 0;
  closed = false;

  constructor(tree: Tree, device: Device, options: FuseOptions) {
    this.tree = tree;
    this.device = device;
    this.options = options;
    this.nodes = new NodeTable(options.beneath === undefined ? ROOT_ID : ROOT_ID + 1);
    this.cache = new KernelCache(device, options.isPrivate === true);
    this.watches = new Watches(tree, this.cache, options.isReachable);
    this.dentries = new Dentries(tree, device, this.nodes, this.cache, this.watches, this.features);
    this.locks = new MountLocks(tree);
    this.nodes.onDetach = (directory) => this.watches.remove(directory);
  }

  /** Watches `directory` for a request that has yet to ask the tree anything. */
  async watch(directory: Directory, request: Request): Promise<boolean> {
    const isWatched = await this.watches.add(directory);
    if (isWatched) request.epoch = this.cache.clock;
    return isWatched;
  }

  /** Ends the watches at and beneath `top`, and gives the step that renews them and checks all names there. */
  suspendWatches(top: Directory): () => Promise<void> {
    const wasWatched = new Set(top.subtree().filter(({ watch }) => watch));
    this.watches.remove(top);
    return () => this.dentries.recheck(top, wasWatched);
  }

  /** Unless the kernel checks modes, it would go on walking through a directory that has just been shut. */
  noteMode(directory: Directory, mode: number): void {
    if (
      this.options.kernelChecksPermissions ||
      this.self.uid === 0 ||
      !(directory.mode & ~mode & ANY_EXECUTE)
    )
      return;
    for (const below of directory.subtree()) {
      for (const node of below.children.values()) this.dentries.expire(node);
      this.dentries.dropMissing(below);
    }
  }

  /** After a change through `node`, which the kernel does not connect with the file's other nodes. */
  expireTwins(node: Node | undefined): void {
    for (let twin = node && this.nodes.ofFile(node.fileId); twin; twin = twin.twin) {
      if (twin !== node) this.cache.expire(twin);
    }
  }
}
