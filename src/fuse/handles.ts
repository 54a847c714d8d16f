/** Open files as both drivers use them: known to the kernel by number, and read and written in full. */
import { FsError } from "../fs/error.ts";
import type { Access, Handle, Tree } from "../fs/tree.ts";

export class HandleTable<T> {
  readonly #items = new Map<number, T>();
  #last = 0;

  add(item: T): number {
    this.#items.set(++this.#last, item);
    return this.#last;
  }

  get(fh: number): T {
    const item = this.#items.get(fh);
    if (item === undefined) throw new FsError("EBADF");
    return item;
  }

  take(fh: number): T {
    const item = this.get(fh);
    this.#items.delete(fh);
    return item;
  }

  /** Takes over a number that another table gave out. */
  restore(fh: number, item: T): void {
    this.#items.set(fh, item);
    this.#last = Math.max(this.#last, fh);
  }

  entries(): [fh: number, item: T][] {
    return [...this.#items];
  }

  all(): T[] {
    return [...this.#items.values()];
  }
}

/** Another handle on the file `id`, if `path` still leads to it and allows that. Never truncates. */
export async function openSameFile(
  tree: Tree,
  path: string,
  id: number,
  access: Access,
): Promise<Handle | undefined> {
  const handle = await tree.open(path, { ...access, truncate: false }).catch(() => undefined);
  if (!handle || (await handle.stat().catch(() => undefined))?.id === id) return handle;
  await handle.close();
  return undefined;
}

/** The kernel takes a short read into its pages for the end of the file. */
export async function readFully(handle: Handle, into: Uint8Array, offset: number): Promise<number> {
  let filled = await handle.read(into, offset);
  for (let count = filled; count > 0 && filled < into.length; filled += count) {
    count = await handle.read(into.subarray(filled), offset + filled);
  }
  return filled;
}

/** An error after part has been written is left for the program's next call to meet. */
export async function writeFully(handle: Handle, data: Uint8Array, offset: number): Promise<number> {
  let written = await handle.write(data, offset);
  for (let count = written; count > 0 && written < data.length; written += count) {
    count = await handle.write(data.subarray(written), offset + written).catch(() => 0);
  }
  return written;
}
