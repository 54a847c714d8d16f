import type { ErrorCode } from "../../fs/error.ts";
import type { Entry, Tree } from "../../fs/tree.ts";
import { HandleTable } from "../handles.ts";
import { KernelCache } from "./cache.ts";
import { Dentries } from "./dentries.ts";
import type { Device } from "./device.ts";
import type { Request } from "./message.ts";
import { NodeTable, type OpenFile } from "./nodes.ts";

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

/** A directory as it was when a program began to read it. */
export interface Listing {
  entries: readonly Entry[] | undefined;
  /** The connection's `changes` and the time when the entries were read. */
  changes: number;
  readAt: number;
}

/** The state of one mount, which its operations share. */
export class Connection {
  readonly tree: Tree;
  readonly device: Device;
  /** When set, every file is shown as this user's. */
  readonly owner: Owner | undefined;
  readonly cache: KernelCache;
  readonly dentries: Dentries;
  readonly nodes = new NodeTable();
  readonly files = new HandleTable<OpenFile>();
  readonly listings = new HandleTable<Listing>();
  /** Counts whatever may have changed the tree. */
  changes = 0;
  /** Whether the kernel can read and write a host file for us. */
  passthrough = false;
  /** Whether a write that goes around the kernel's pages also drops them. */
  coherentDirectIo = false;
  closed = false;

  constructor(tree: Tree, device: Device, owner: Owner | undefined) {
    this.tree = tree;
    this.device = device;
    this.owner = owner;
    this.cache = new KernelCache(device);
    this.dentries = new Dentries(tree, device);
  }
}
