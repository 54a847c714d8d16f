import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import type { Access, Changes, Handle, Kind, Stat } from "../../fs/tree.ts";
import type { PathNode } from "./path-node.ts";

/** What Tread, Twrite and Tclunk reach: an open file, a listing, an attribute or a challenge. */
export interface Contents {
  read?(into: Uint8Array, offset: number): Promise<number>;
  write?(data: Uint8Array, offset: number): Promise<number>;
  close?(): Promise<void>;
}

/** A client's number for something. It lasts until it is clunked and its last request has ended. */
export class Fid {
  contents: Contents | undefined;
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
  #place: PathNode;
  /** As it was at the walk. */
  kind: Kind;
  #handle: Handle | undefined;
  #writable = false;
  removeOnClose = false;

  constructor(root: PathNode, place: PathNode, kind: Kind) {
    super();
    this.root = root.hold();
    this.#place = place.hold();
    this.kind = kind;
  }

  get node(): PathNode {
    return this.#place;
  }

  moveTo(place: PathNode, kind: Kind): void {
    place.hold();
    this.#place.release();
    this.#place = place;
    this.kind = kind;
  }

  checkUnopened(): void {
    if (this.contents) throw new FsError("EBADF", "fid is already open");
  }

  adopt(handle: Handle, { read, write }: Access, closed: () => void): void {
    this.#handle = handle;
    this.#writable = write === true;
    this.#place.handles.add(handle);
    this.contents = {
      read: read ? (into, offset) => handle.read(into, offset) : undefined,
      write: write ? (data, offset) => handle.write(data, offset) : undefined,
      close: () => {
        this.#place.handles.delete(handle);
        closed();
        return handle.close();
      },
    };
  }

  stat(): Promise<Stat> {
    return this.#anyHandle()?.stat() ?? this.#place.tree.stat(this.#place.path);
  }

  setattr(changes: Changes): Promise<void> {
    const needsPath = changes.size !== undefined && !this.#writable && !this.#place.removed;
    const handle = needsPath ? undefined : this.#anyHandle();
    return handle?.setattr(changes) ?? this.#place.tree.setattr(this.#place.path, changes);
  }

  /** By now a bind, or a program on the host, may have given an open file's name to another. */
  async remove(): Promise<void> {
    const own = await this.#handle?.stat();
    if (own && own.id !== (await this.#place.tree.stat(this.#place.path)).id) throw new FsError("ESTALE");
    await this.#place.remove();
  }

  async sync(): Promise<void> {
    for (const handle of this.#handle ? [this.#handle] : [...this.#place.handles]) await handle.sync();
  }

  /** Linux asks about an unlinked file through a fid that it has not opened. */
  #anyHandle(): Handle | undefined {
    return this.#handle ?? (this.#place.removed ? this.#place.handles.values().next().value : undefined);
  }

  protected override async dispose(): Promise<void> {
    try {
      if (this.removeOnClose) await this.remove().catch(() => {});
      await super.dispose();
    } finally {
      this.#place.release();
      this.root.release();
    }
  }
}
