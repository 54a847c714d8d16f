/** The bytes of regular files: borrowed from the source, or stored under the inode's number. */

import { uninterruptibly } from "../async/interrupt.ts";
import { pace } from "../async/pace.ts";
import { FsError, ignoreAbsence, ignoreMissing } from "../error.ts";
import { copyBytes } from "../io/copy.ts";
import { closing, makeDirectories } from "../io/files.ts";
import { PRIVATE_DIRECTORY, PRIVATE_FILE } from "../mode.ts";
import { subtree } from "../subtree.ts";
import type { Handle, Stat, Tree } from "../tree.ts";
import type { Inode } from "./inode.ts";
import { openWithoutAtime } from "./source.ts";

const DIRECTORY = "/data";
const BOTH_WAYS = { read: true, write: true } as const;

const fileOf = (inode: Inode): string => `/${inode.number}`;

export class Contents {
  readonly #source: Tree;
  readonly #stored: Tree;

  constructor(source: Tree, scratch: Tree) {
    this.#source = source;
    this.#stored = subtree(scratch, DIRECTORY);
  }

  static async open(source: Tree, scratch: Tree): Promise<Contents> {
    await makeDirectories(scratch, DIRECTORY, PRIVATE_DIRECTORY);
    return new Contents(source, scratch);
  }

  /** Undefined when a borrowed file has left the source. */
  async stat(inode: Inode): Promise<Stat | undefined> {
    const open = await inode.bytes?.catch(() => undefined);
    if (open && inode.users > 0) return open.stat();
    const { origin } = inode.attributes;
    if (origin === undefined) return this.#stored.stat(fileOf(inode));
    const stat = await this.#source.stat(origin).catch(ignoreAbsence);
    return stat?.kind === "file" ? stat : undefined;
  }

  /** The handle that all users of `inode` share. Only a user may ask for it. */
  bytes(inode: Inode): Promise<Handle> {
    if (inode.bytes) return inode.bytes;
    const opening = uninterruptibly(() => this.#open(inode));
    inode.bytes = opening;
    opening.catch(() => {
      if (inode.bytes === opening) inode.bytes = undefined;
    });
    return opening;
  }

  /** Turns the users of an open `inode` to where its bytes now are. */
  async reopen(inode: Inode): Promise<void> {
    if (!inode.bytes) return;
    inode.retired.push(inode.bytes);
    inode.bytes = undefined;
    await this.bytes(inode).catch(() => {});
  }

  /** For when the last user has gone. */
  async close(inode: Inode): Promise<void> {
    const handles = [inode.bytes, ...inode.retired.splice(0)];
    inode.bytes = undefined;
    for (const opening of handles) await opening?.then((handle) => handle.close()).catch(() => {});
  }

  /** Gives a new inode, which has a user, no bytes. */
  async create(inode: Inode): Promise<void> {
    inode.bytes = Promise.resolve(await this.#stored.create(fileOf(inode), PRIVATE_FILE, BOTH_WAYS));
  }

  /** Stores what `inode` borrows, up to `limit`. The copy counts once the journal says so. */
  async copyUp(inode: Inode, limit?: number): Promise<void> {
    await closing(await this.#stored.create(fileOf(inode), PRIVATE_FILE, BOTH_WAYS), async (copy) => {
      const original = await this.stat(inode);
      if (limit !== 0) await copyBytes(await this.bytes(inode), copy, { limit });
      const { atime = original?.atime, mtime = original?.mtime } = inode.attributes;
      await copy.setattr({ atime, mtime });
    });
  }

  async remove(inode: Inode): Promise<void> {
    await this.#stored.remove(fileOf(inode)).catch(ignoreMissing);
  }

  /** Removes what a crash left behind. */
  async keepOnly(inodes: readonly Inode[]): Promise<void> {
    const wanted = new Set(inodes.map(fileOf));
    for (const { name } of await this.#stored.list("/")) {
      if (!wanted.has(`/${name}`)) await this.#stored.remove(`/${name}`);
      await pace();
    }
  }

  async #open(inode: Inode): Promise<Handle> {
    const { origin } = inode.attributes;
    if (origin === undefined) return this.#stored.open(fileOf(inode), BOTH_WAYS);
    const handle = await openWithoutAtime(this.#source, origin).catch(ignoreAbsence);
    if (!handle) throw new FsError("ENOENT", "its contents have been removed from the source");
    return handle;
  }
}
