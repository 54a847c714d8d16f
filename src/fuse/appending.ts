/**
 * A handle appends always or never, but one open file can need both: fcntl(2) sets and clears O_APPEND,
 * and a mapping is written back in place. To find the end and then write there would overwrite what
 * someone outside the mount has appended in between. So such a file gets a spare handle of the other kind.
 */
import { FsError } from "../fs/error.ts";
import type { Access, Handle } from "../fs/tree.ts";

export interface Writer {
  readonly handle: Handle;
  readonly access: Access;
  /** Undefined inside if the file could not be opened again. */
  spare?: Promise<Handle | undefined>;
}

/** The handle and the offset for a write that the kernel has asked for at `offset`. */
export async function placeOfWrite(
  file: Writer,
  appends: boolean,
  offset: number,
  openAgain: (access: Access) => Promise<Handle | undefined>,
): Promise<[Handle, number]> {
  if (appends === Boolean(file.access.append)) return [file.handle, offset];
  file.spare ??= openAgain({ write: true, append: appends });
  const spare = await file.spare;
  if (spare) return [spare, offset];
  // Only an append-only file has such a handle, which would put a mapped page at its end.
  if (file.access.append && file.access.read) throw new FsError("EPERM");
  // The kernel's idea of where the file ends may be old.
  return [file.handle, appends ? (await file.handle.stat()).size : offset];
}

/** A server may sync only what was written through the handle that it is given. */
export async function syncWithSpare({ handle, spare }: Writer): Promise<void> {
  await (await spare)?.sync();
  await handle.sync();
}

export async function closeSpare({ spare }: Writer): Promise<void> {
  await (await spare)?.close().catch(() => {});
}
