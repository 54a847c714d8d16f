import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { syncFiles, syncHandle } from "../../fs/durability.ts";
import { FsError } from "../../fs/error.ts";
import type { Access, Changes, Handle, Kind, Stat } from "../../fs/tree.ts";
import type { PathNode } from "./path-node.ts";

/** What Tread, Twrite and Tclunk reach: an open file, a listing, an attribute or a challenge. */
export interface FidContents {
  read?(into: Uint8Array, offset: number): Promise<number>;
  write?(data: Uint8Array, offset: number): Promise<number>;
  close?(): Promise<void>;
}

/** A client's number for something. It lasts until it is clunked and its last request has ended. */
export class Fid {
  contents: FidContents | undefined;
  #users = 1;

  retain(): void {
    this.#users++;
  }

  /** The last release closes the contents, and gives the outcome of that. */
  release(): Promise<void> | undefined {
    return --this.#users === 0 ? this.#close() : undefined;
  }

  #close(): Promise<void> {
    return uninterruptibly(() => this.dispose());
  }

  protected async dispose(): Promise<void> {
    await this.contents?.close?.();
  }
}

/** A fid that stands on a file. */
export class FileFid extends Fid {
  /** Where it was attached, and where `..` stops. */
  readonly root: PathNode;
  #node: PathNode;
  /** As it was at the walk. */
  kind: Kind;
  #handle: Handle | undefined;
  #writable = false;
  removeOnClose = false;

  constructor(root: PathNode, node: PathNode, kind: Kind) {
    super();
    this.root = root.hold();
    this.#node = node.hold();
    this.kind = kind;
  }

  get node(): PathNode {
    return this.#node;
  }

  /** Undefined unless this fid has opened a file. */
  get handle(): Handle | undefined {
    return this.#handle;
  }

  moveTo(node: PathNode, kind: Kind): void {
    node.hold();
    this.#node.release();
    this.#node = node;
    this.kind = kind;
  }

  checkUnopened(): void {
    if (this.contents) throw new FsError("EBADF", "fid is already open");
  }

  adopt(handle: Handle, { read, write, sync }: Access, closed: () => void): void {
    this.#handle = handle;
    this.#writable = write === true;
    this.#node.handles.add(handle);
    const writeAndSync = async (data: Uint8Array, offset: number): Promise<number> => {
      const count = await handle.write(data, offset);
      await syncHandle(handle);
      return count;
    };
    this.contents = {
      read: read ? (into, offset) => handle.read(into, offset) : undefined,
      write: !write ? undefined : sync ? writeAndSync : (data, offset) => handle.write(data, offset),
      close: () => {
        this.#node.handles.delete(handle);
        closed();
        return handle.close();
      },
    };
  }

  stat(): Promise<Stat> {
    return this.#anyHandle()?.stat() ?? this.#node.tree.stat(this.#node.path);
  }

  setattr(changes: Changes): Promise<void> {
    const needsPath = changes.size !== undefined && !this.#writable && !this.#node.removed;
    const handle = needsPath ? undefined : this.#anyHandle();
    return handle?.setattr(changes) ?? this.#node.tree.setattr(this.#node.path, changes);
  }

  /** By now a bind, or a program on the host, may have given an open file's name to another. */
  async remove(): Promise<void> {
    const own = await this.#handle?.stat();
    if (own && own.id !== (await this.#node.tree.stat(this.#node.path)).id) throw new FsError("ESTALE");
    await this.#node.remove();
  }

  /** A directory, and a file that this fid has not opened, are synced by name. */
  async sync(): Promise<void> {
    if (this.#handle) return this.#handle.sync();
    const node = this.#node;
    for (const handle of [...node.handles]) await handle.sync();
    if (!node.removed) await syncFiles(node.tree, [node.path]);
  }

  /** Linux asks about an unlinked file through a fid that it has not opened. */
  #anyHandle(): Handle | undefined {
    return this.#handle ?? (this.#node.removed ? this.#node.handles.values().next().value : undefined);
  }

  protected override async dispose(): Promise<void> {
    try {
      if (this.removeOnClose) await this.remove().catch(() => {});
      await super.dispose();
    } finally {
      this.#node.release();
      this.root.release();
    }
  }
}
