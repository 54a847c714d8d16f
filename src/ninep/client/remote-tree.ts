/**
 * A 9P server as a tree. Over a distance, time is round trips, so requests leave together wherever
 * the server allows it, and what a program is about to ask is asked before it does.
 *
 *     remote-tree.ts     tells the caches of every change that we make
 *     cache/             what is remembered and fetched ahead: lookups.ts for names, files.ts for data
 *     reconnector.ts     connects on demand; what may be tried again
 *     attached-tree.ts   the tree's operations on one connection, by way of fids.ts and a dialect
 *     rpc.ts             tags, flushes and the timeout
 *
 * Nothing on this path may need Bun: the fuse-native child runs it under Node.
 */
import { currentUser } from "../../fs/async/caller.ts";
import { FsError, hasCode, ignoreMissing } from "../../fs/error.ts";
import type {
  Access,
  Changes,
  Entry,
  Handle,
  ListOptions,
  NewNode,
  RenameOptions,
  Stat,
  Tree,
  Usage,
  Xattrs,
} from "../../fs/tree.ts";
import type { RemoteSource } from "../source.ts";
import type { Channel } from "../transport/channel.ts";
import type { Dialect } from "../wire/constants.ts";
import type { AttachedTree } from "./attached-tree.ts";
import { CachedFiles } from "./cache/files.ts";
import { Lookups, xattrsOf } from "./cache/lookups.ts";
import { MetadataCache } from "./cache/metadata.ts";
import { type ConnectOptions, Connector } from "./connector.ts";
import { Reconnector } from "./reconnector.ts";

const DEFAULT_CACHE_MS = 1000;

export interface RemoteOptions extends ConnectOptions {
  /** Remember attributes, links, listings and file data. */
  readonly cache?: boolean | undefined;
  /** For how many milliseconds they are trusted, in place of 1000. It turns the cache on. */
  readonly cacheFor?: number | undefined;
}

export class RemoteTree implements Tree {
  /** The server's address. */
  readonly name: string;
  /** That of the first connection. */
  readonly dialect: Dialect;
  readonly xattrs: Xattrs | undefined;
  readonly #connection: Reconnector;
  readonly #metadata: MetadataCache;
  readonly #lookups: Lookups;
  readonly #files: CachedFiles;

  private constructor(name: string, connection: Reconnector, first: AttachedTree, options: RemoteOptions) {
    this.name = name;
    this.dialect = first.attachment.rpc.negotiated.dialect;
    this.#connection = connection;
    this.#metadata = new MetadataCache(options.cacheFor ?? (options.cache ? DEFAULT_CACHE_MS : 0));
    this.#lookups = new Lookups(connection, this.#metadata, this.dialect);
    this.#files = new CachedFiles(connection, this.#metadata, this.#lookups, this.dialect);
    this.xattrs = first.xattrs && {
      list: (path) => this.#lookups.xattrNames(path),
      get: (path, name) => this.#lookups.xattr(path, name),
      set: (path, name, value, only) =>
        this.#changeFile(path, (tree) => xattrsOf(tree).set(path, name, value, only)),
      remove: (path, name) => this.#changeFile(path, (tree) => xattrsOf(tree).remove(path, name)),
    };
  }

  /** Fails with the real cause if the server cannot be reached now. */
  static async connect(source: RemoteSource, options: RemoteOptions = {}): Promise<RemoteTree> {
    const connector = new Connector(source, options);
    const connection = new Reconnector(connector);
    try {
      return new RemoteTree(
        connector.name,
        connection,
        await connection.use(async (tree) => tree, true),
        options,
      );
    } catch (error) {
      connection.hangUp();
      throw error;
    }
  }

  /** A tree on a channel that is already open, and that cannot be opened again once it is lost. */
  static over(channel: Channel, name: string, options: RemoteOptions = {}): Promise<RemoteTree> {
    const unused = [channel];
    const dial = async (): Promise<Channel> => unused.pop() ?? Promise.reject(new FsError("ENOTCONN"));
    return RemoteTree.connect(
      { address: { kind: "exec", argv: [name], text: name }, attachName: "" },
      { ...options, dial },
    );
  }

  /** False from the loss of a connection until the next one is made. */
  get up(): boolean {
    return this.#connection.up;
  }

  /** Returns the function that stops the calls. */
  onStateChange(listener: () => void): () => void {
    this.#connection.listeners.add(listener);
    return () => void this.#connection.listeners.delete(listener);
  }

  /** Hangs up once the last open file has closed. Later use connects again, for just that long. */
  close(): void {
    this.#files.clear();
    this.#connection.hangUp();
  }

  /** Takes back `close`: the next connection is kept. */
  reopen(): void {
    this.#connection.stayOpen();
  }

  /** From now on, nothing that the server said earlier is trusted. */
  refresh(): void {
    this.#metadata.forgetAll();
  }

  /** Connects again if the connection was lost. Unlike any other use, it lets ssh ask the user. */
  async reconnect(): Promise<void> {
    if (this.#connection.isBroken) await this.#connection.use(async () => {}, true);
  }

  stat(path: string): Promise<Stat> {
    return this.#lookups.stat(path);
  }

  list(path: string, options?: ListOptions): Promise<Entry[]> {
    return this.#lookups.list(path, options?.stats === true);
  }

  readlink(path: string): Promise<string> {
    return this.#lookups.readlink(path);
  }

  statfs(path: string): Promise<Usage> {
    return this.#connection.ask((tree) => tree.statfs(path));
  }

  async open(path: string, access: Access): Promise<Handle> {
    if (access.write || access.truncate) checkCaller();
    return this.#files.open(path, access);
  }

  async create(path: string, mode: number, access: Access): Promise<Handle> {
    checkCaller();
    return this.#files.create(path, mode, access);
  }

  make(path: string, node: NewNode): Promise<void> {
    return this.#change((tree) => tree.make(path, node)).finally(() => {
      if (node.kind === "hardlink") this.#metadata.fileChanged(node.existing);
      this.#metadata.nameChanged(path);
    });
  }

  remove(path: string): Promise<void> {
    return this.#changeFile(path, (tree) => tree.remove(path)).finally(() =>
      this.#metadata.nameChanged(path),
    );
  }

  /** 9P cannot refuse to replace, and the caller's look may have been at the cache. So the server is asked once more. */
  async rename(from: string, to: string, options?: RenameOptions): Promise<void> {
    const mayBeStale = options?.noReplace && this.#metadata.lifetime > 0;
    if (mayBeStale && (await this.#connection.ask((tree) => tree.stat(to)).catch(ignoreMissing))) {
      this.#metadata.nameChanged(to);
      throw new FsError("EEXIST");
    }
    return this.#changeFile(from, (tree) => tree.rename(from, to)).finally(() => {
      this.#metadata.nameChanged(from);
      this.#metadata.nameChanged(to);
    });
  }

  async setattr(path: string, changes: Changes): Promise<void> {
    const before = this.#metadata.changes;
    const stat = await this.#changeFile(path, (tree) => tree.setattr(path, changes)).finally(() => {
      if (changes.size !== undefined) this.#files.clear();
    });
    if (stat && this.#metadata.changes === before + 1) this.#metadata.learnStat(path, stat);
  }

  /** Every sync has ended before the first failure is told, and "not supported" never hides another. */
  async sync(paths: readonly string[]): Promise<void> {
    const syncing = paths.map((path) => this.#connection.use((tree) => tree.sync(path)));
    const failures = (await Promise.allSettled(syncing)).flatMap((each) =>
      each.status === "rejected" ? [each.reason] : [],
    );
    if (failures.length > 0)
      throw failures.find((error) => !hasCode(error, "ENOTSUP", "ENOSYS", "EINVAL")) ?? failures[0];
  }

  /** A change is never tried twice: the first may have happened. */
  async #change<T>(change: (tree: AttachedTree) => Promise<T>): Promise<T> {
    checkCaller();
    return this.#connection.use(change);
  }

  #changeFile<T>(path: string, change: (tree: AttachedTree) => Promise<T>): Promise<T> {
    return this.#change(change).finally(() => this.#metadata.fileChanged(path));
  }
}

/** A server knows only the user who mounted it, whose rights another local user must not get. */
function checkCaller(): void {
  if (currentUser()) throw new FsError("EACCES", "only the user who mounted a server can change its files");
}
