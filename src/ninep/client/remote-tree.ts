/**
 * A 9P server as a tree.
 *
 *     remote-tree.ts     connects on demand; the cache; what may be tried again
 *     attached-tree.ts   the tree's operations on one connection, by way of fids.ts and a dialect
 *     rpc.ts             tags, flushes and the timeout
 *
 * Nothing on this path may need Bun: the fuse-native child runs it under Node.
 */
import { FsError, hasCode } from "../../fs/error.ts";
import type { Access, Changes, Entry, Handle, NewNode, Stat, Tree, Usage, Xattrs } from "../../fs/tree.ts";
import type { RemoteSource } from "../source.ts";
import type { Channel } from "../transport/channel.ts";
import type { Dialect } from "../wire/constants.ts";
import type { AttachedTree } from "./attached-tree.ts";
import { Cache } from "./cache.ts";
import { type ConnectOptions, Connector } from "./connector.ts";
import type { RemoteFile } from "./file.ts";
import { Reconnector } from "./reconnector.ts";
import { ConnectionLost } from "./rpc.ts";

export interface RemoteOptions extends ConnectOptions {
  /** Remember attributes, links and listings for a second. */
  readonly cache?: boolean | undefined;
}

export class RemoteTree implements Tree {
  /** The server's address. */
  readonly name: string;
  /** That of the first connection. */
  readonly dialect: Dialect;
  readonly xattrs: Xattrs | undefined;
  readonly #line: Reconnector;
  readonly #cache: Cache | undefined;

  private constructor(name: string, line: Reconnector, first: AttachedTree, cache: boolean | undefined) {
    this.name = name;
    this.dialect = first.attachment.rpc.negotiated.dialect;
    this.#line = line;
    this.#cache = cache ? new Cache() : undefined;
    this.xattrs = first.xattrs && {
      list: (path) => this.#ask((tree) => xattrsOf(tree).list(path)),
      get: (path, name) => this.#ask((tree) => xattrsOf(tree).get(path, name)),
      set: (path, name, value, only) => this.#change((tree) => xattrsOf(tree).set(path, name, value, only)),
      remove: (path, name) => this.#change((tree) => xattrsOf(tree).remove(path, name)),
    };
  }

  /** Fails with the real cause if the server cannot be reached now. */
  static async connect(source: RemoteSource, options: RemoteOptions = {}): Promise<RemoteTree> {
    const connector = new Connector(source, options);
    const line = new Reconnector(connector);
    try {
      return new RemoteTree(connector.name, line, await line.use(async (tree) => tree), options.cache);
    } catch (error) {
      line.hangUp();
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
    return this.#line.up;
  }

  /** Returns the function that stops the calls. */
  onStateChange(listener: () => void): () => void {
    this.#line.listeners.add(listener);
    return () => void this.#line.listeners.delete(listener);
  }

  /** Hangs up once the last open file has closed. Later use connects again, for just that long. */
  close(): void {
    this.#line.hangUp();
  }

  /** Takes back `close`: the next connection is kept. */
  reopen(): void {
    this.#line.stayOpen();
  }

  stat(path: string): Promise<Stat> {
    return this.#recall(`stat${path}`, (tree) => tree.stat(path));
  }

  async list(path: string): Promise<Entry[]> {
    return [...(await this.#recall(`list${path}`, (tree) => tree.list(path)))];
  }

  readlink(path: string): Promise<string> {
    return this.#recall(`link${path}`, (tree) => tree.readlink(path));
  }

  statfs(path: string): Promise<Usage> {
    return this.#ask((tree) => tree.statfs(path));
  }

  open(path: string, access: Access): Promise<Handle> {
    const open = async (tree: AttachedTree): Promise<Handle> => this.#adopt(await tree.open(path, access));
    return access.write || access.truncate ? this.#change(open) : this.#ask(open);
  }

  create(path: string, mode: number, access: Access): Promise<Handle> {
    return this.#change(async (tree) => this.#adopt(await tree.create(path, mode, access)));
  }

  make(path: string, node: NewNode): Promise<void> {
    return this.#change((tree) => tree.make(path, node));
  }

  remove(path: string): Promise<void> {
    return this.#change((tree) => tree.remove(path));
  }

  rename(from: string, to: string): Promise<void> {
    return this.#change((tree) => tree.rename(from, to));
  }

  setattr(path: string, changes: Changes): Promise<void> {
    return this.#change((tree) => tree.setattr(path, changes));
  }

  #adopt(file: RemoteFile): Handle {
    file.onClose = this.#line.hold();
    file.onChange = () => this.#cache?.wipe();
    return file;
  }

  #recall<T>(key: string, question: (tree: AttachedTree) => Promise<T>): Promise<T> {
    return this.#cache ? this.#cache.recall(key, () => this.#ask(question)) : this.#ask(question);
  }

  /** A question changes nothing, so it is put again if an old connection turns out to be dead. */
  async #ask<T>(question: (tree: AttachedTree) => Promise<T>): Promise<T> {
    const wasUp = this.up;
    try {
      return await this.#line.use(question);
    } catch (error) {
      if (wasUp && error instanceof ConnectionLost && hasCode(error, "ECONNRESET"))
        return this.#line.use(question);
      throw error;
    }
  }

  /** A change is never tried twice: the first may have happened. */
  #change<T>(change: (tree: AttachedTree) => Promise<T>): Promise<T> {
    return this.#line.use(change).finally(() => this.#cache?.wipe());
  }
}

function xattrsOf({ xattrs }: AttachedTree): Xattrs {
  if (!xattrs) throw new FsError("ENOTSUP");
  return xattrs;
}
