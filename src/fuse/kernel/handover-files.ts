/**
 * How the open files of a mount reach a successor. Most are opened again by name. One that has lost
 * its name or its permissions goes as a descriptor: the host's own, or else that of a copy.
 */
import { onBehalfOf, SUPERUSER } from "../../fs/async/caller.ts";
import { FsError } from "../../fs/error.ts";
import { LinuxFile } from "../../fs/host/linux-file.ts";
import { copyBytes } from "../../fs/io/copy.ts";
import { checked, cString } from "../../fs/io/syscall.ts";
import type { Access, Handle, Tree } from "../../fs/tree.ts";
import { createMemoryFile } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import { F_DUPFD_CLOEXEC } from "../../sys/process.ts";
import type { Node, OpenFile } from "./node.ts";

/** New descriptors, for those of `files` that need one. Files may share one. */
export async function descriptorsFor(tree: Tree, files: readonly OpenFile[]): Promise<Map<OpenFile, number>> {
  const made = new Map<Handle | Node, Promise<number | undefined>>();
  const descriptors = new Map<OpenFile, number>();
  for (const file of files) {
    const { node, handle } = file;
    const making =
      handle.fd === undefined
        ? made.getOrInsertComputed(node, () => copyIfRemoved(node, handle))
        : made.getOrInsertComputed(handle, () => duplicateIfOutOfReach(tree, file));
    // One that fails is no reason to give up the others.
    const fd = await making.catch(() => undefined);
    if (fd !== undefined) descriptors.set(file, fd);
  }
  return descriptors;
}

async function duplicateIfOutOfReach(
  tree: Tree,
  { node, handle, access }: OpenFile,
): Promise<number | undefined> {
  const again = await node.openAgain(tree, access);
  await again?.close();
  return again || handle.fd === undefined ? undefined : checked(libc.fcntl(handle.fd, F_DUPFD_CLOEXEC, 0));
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
  return open().catch(() => onBehalfOf({ user: SUPERUSER }, open));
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
