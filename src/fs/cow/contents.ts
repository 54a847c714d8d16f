/** The bytes of regular files: borrowed from the source, or kept in a data file. */
import { concurrently } from "../async/concurrently.ts";
import { uninterruptibly } from "../async/interrupt.ts";
import { FsError, ignoreAbsence } from "../error.ts";
import { copyBytes } from "../io/copy.ts";
import { closing } from "../io/files.ts";
import { PRIVATE_FILE } from "../mode.ts";
import { now } from "../time.ts";
import type { Handle, Stat, Tree } from "../tree.ts";
import { type Attributes, type Inode, sourcePathsOf } from "./inode.ts";
import { openWithoutAtime } from "./no-atime.ts";
import type { Storage } from "./storage/index.ts";

export class Contents {
  readonly #source: Tree;
  readonly #storage: Storage;

  constructor(source: Tree, storage: Storage) {
    this.#source = source;
    this.#storage = storage;
  }

  /** Undefined when the bytes have gone, as they have when a borrowed file has left the source. */
  stat(inode: Inode): Promise<Stat | undefined> {
    const { data, openBytes } = inode;
    if (data !== undefined) {
      inode.dataStat ??= openBytes?.stat() ?? this.#storage.statData(data);
      return inode.dataStat.catch((error: unknown) => {
        inode.dataStat = undefined;
        return ignoreAbsence(error);
      });
    }
    if (openBytes) return openBytes.stat();
    return this.#findBorrowed(inode).then(({ stat }) => (stat?.kind === "file" ? stat : undefined));
  }

  /** The handle that all users of `inode` share. Only a user may ask for it. */
  bytes(inode: Inode): Promise<Handle> {
    if (inode.bytes) return inode.bytes;
    const opening = uninterruptibly(() => this.#open(inode));
    inode.bytes = opening;
    opening.then(
      (handle) => {
        if (inode.bytes === opening) inode.openBytes = handle;
      },
      () => {
        if (inode.bytes === opening) inode.bytes = undefined;
      },
    );
    return opening;
  }

  /**
   * A commit links a data file into the source where it can. If the commit then stops, the layer is
   * left with a file that is, or was, a real one, and that it must copy before any change.
   */
  async isGivenAway(inode: Inode): Promise<boolean> {
    if (inode.isGivenAway === undefined) {
      const stat = await this.stat(inode);
      inode.isGivenAway ??= stat !== undefined && (stat.links > 1 || stat.mode !== PRIVATE_FILE);
    }
    return inode.isGivenAway;
  }

  /** Gives an inode, which has a user and no open bytes, this handle on them. */
  adopt(inode: Inode, handle: Handle): void {
    inode.bytes = Promise.resolve(handle);
    inode.openBytes = handle;
  }

  /** Turns the users of an open `inode` to where its bytes now are. */
  async reopen(inode: Inode): Promise<void> {
    if (!inode.bytes) return;
    inode.earlierBytes = [...(inode.earlierBytes ?? []), inode.bytes];
    inode.bytes = inode.openBytes = undefined;
    await this.bytes(inode).catch(() => {});
  }

  /** For when the last user has gone. */
  async close(inode: Inode): Promise<void> {
    const handles = [inode.bytes, ...(inode.earlierBytes ?? [])];
    inode.bytes = inode.openBytes = inode.earlierBytes = undefined;
    for (const opening of handles) await opening?.then((handle) => handle.close()).catch(() => {});
  }

  /** Call after the data file of `inode` has changed. It is then at least `leastSize` long. */
  noteWrite(inode: Inode, leastSize: number = inode.leastSize): void {
    inode.dataStat = undefined;
    inode.leastSize = leastSize;
    if (inode.attributes.ctime || inode.writtenAt) inode.writtenAt = now();
    if (inode.data !== undefined) this.#storage.noteSize(inode.data, leastSize);
  }

  /**
   * Makes the data file `data`, with the times and no more than `limit` of the bytes that `inode`
   * has. Returns its size. The copy counts once the journal says so.
   */
  async copy(inode: Inode, attributes: Attributes, data: number, limit?: number): Promise<number> {
    return closing(await this.#storage.createData(data), async (copy) => {
      const original = await this.stat(inode);
      if (limit !== 0) await copyBytes(await this.bytes(inode), copy, { limit });
      const { size } = await copy.stat();
      const { atime = original?.atime, mtime = original?.mtime } = attributes;
      await copy.setattr({ atime, mtime });
      this.#storage.noteSize(data, size);
      return size;
    });
  }

  /** The paths that `inode` borrows from, without those that were removed or given to another file. */
  async stillLinked(inode: Inode): Promise<string[]> {
    const paths = sourcePathsOf(inode.attributes);
    const linked = await concurrently(paths, (path) => this.isLinkedAt(inode, path));
    return paths.filter((_, index) => linked[index]);
  }

  /** Whether the source's `path` is the file that `inode` stands for. */
  async isLinkedAt({ attributes, sourceId }: Inode, path: string): Promise<boolean> {
    const stat = await this.#source.stat(path).catch(ignoreAbsence);
    if (!stat || stat.id !== sourceId) return false;
    if (attributes.kind === "file") return true;
    // Its id may have passed to another file, which the view would not show in its place.
    if (stat.kind !== attributes.kind || stat.rdev !== attributes.rdev) return false;
    return stat.kind !== "symlink" || (await this.#source.readlink(path)) === attributes.target;
  }

  /** A file with several names keeps its bytes for as long as one of them does. */
  async #findBorrowed(inode: Inode): Promise<{ path: string; stat: Stat | undefined }> {
    const { origin = "/", aliases } = inode.attributes;
    const stat = await this.#source.stat(origin).catch(ignoreAbsence);
    const hasParted = aliases && (!stat || stat.id !== inode.sourceId);
    const [alias] = hasParted ? await this.stillLinked(inode) : [];
    if (alias === undefined) return { path: origin, stat };
    return { path: alias, stat: await this.#source.stat(alias).catch(ignoreAbsence) };
  }

  async #open(inode: Inode): Promise<Handle> {
    const { data, attributes } = inode;
    if (data !== undefined) return this.#storage.openData(data, !(await this.isGivenAway(inode)));
    const { origin = "/", aliases } = attributes;
    const path = aliases ? (await this.#findBorrowed(inode)).path : origin;
    const handle = await openWithoutAtime(this.#source, path).catch(ignoreAbsence);
    if (!handle) throw new FsError("ENOENT", "its contents have been removed from the source");
    return handle;
  }
}
