/**
 * How the open files of a mount reach a successor. Most are opened again by name. One that has lost
 * its name or its permissions goes as a descriptor: the host's own, or else that of a copy. So
 * does whatever holds a lock on a host file.
 */
import { asRoot } from "../../fs/async/caller.ts";
import { FsError } from "../../fs/error.ts";
import { LinuxFile } from "../../fs/host/linux-file.ts";
import { copyBytes } from "../../fs/io/copy.ts";
import { checked, cString } from "../../fs/io/syscall.ts";
import type { Access, Handle, Tree } from "../../fs/tree.ts";
import { createMemoryFile } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import { F_DUPFD_CLOEXEC } from "../../sys/process.ts";
import type { Node, OpenFile } from "./node.ts";

/** Collects the descriptors that a successor inherits. It gives each one's place among them. */
export class Descriptors {
  readonly all: number[] = [];
  readonly #tree: Tree;
  readonly #places = new Map<object, number | undefined>();

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  /** Undefined for a file that is to be opened by name. One that fails is no reason to give up the others. */
  async forFile({ node, handle, access }: OpenFile): Promise<number | undefined> {
    if (handle.fd === undefined) {
      if (!this.#places.has(node)) this.#add(node, await copyIfRemoved(node, handle).catch(() => undefined));
      return this.#places.get(node);
    }
    const again = await node.openAgain(this.#tree, access);
    await again?.close();
    return again ? undefined : this.duplicate(handle, handle);
  }

  /** One for each `user`, who may close it. It shares the handle's locks. Undefined unless that is the host's. */
  duplicate(handle: Handle | undefined, user: object): number | undefined {
    if (handle?.fd !== undefined && !this.#places.has(user))
      this.#add(user, libc.fcntl(handle.fd, F_DUPFD_CLOEXEC, 0));
    return this.#places.get(user);
  }

  #add(key: object, fd: number = -1): void {
    this.#places.set(key, fd < 0 ? undefined : this.all.push(fd) - 1);
  }
}

/** A file that still has a name somewhere must not be copied, or later writes would miss it in silence. */
async function copyIfRemoved(node: Node, handle: Handle): Promise<number | undefined> {
  const { links, size, mode, atime, mtime } = await handle.stat();
  if (links > 0) return undefined;
  const copy = new LinuxFile(checked(createMemoryFile(cString("frg-removed"))));
  const reader = node.opens.find(({ access }) => access.read);
  if (reader) await copyBytes(reader.handle, copy);
  await copy.setattr({ size, mode, atime, mtime });
  return copy.descriptor;
}

/** The program has the file open already, so a mode that it has been given since does not count. */
export async function openByName(tree: Tree, node: Node, access: Access): Promise<Handle> {
  if (!node.isAttached) throw new FsError("ESTALE");
  const open = (): Promise<Handle> => tree.open(node.path, { ...access, truncate: false });
  return open().catch(() => asRoot(open));
}

const stale = (): Promise<never> => Promise.reject(new FsError("ESTALE"));

/** For a file that has not carried over. */
export const STALE_HANDLE: Handle = {
  read: stale,
  write: stale,
  stat: stale,
  setattr: stale,
  sync: stale,
  close: async () => {},
};
