/** Everyday work on any tree, built from the interface's few operations. */

import { throwIfInterrupted } from "../async/interrupt.ts";
import { FsError, hasCode, ignoreMissing } from "../error.ts";
import { child, parentOf } from "../path.ts";
import type { Access, Creation, Entry, Handle, Stat, Tree } from "../tree.ts";

const FIRST_CHUNK = 64 * 1024;
const LARGEST_CHUNK = 1024 * 1024;
const STATS_IN_FLIGHT = 64;

/** Runs `use`, then closes. A failed close is a failure, but never hides one from `use`. */
export async function closing<T>(handle: Handle, use: (handle: Handle) => Promise<T>): Promise<T> {
  let result: T;
  try {
    result = await use(handle);
  } catch (error) {
    await handle.close().catch(() => {});
    throw error;
  }
  await handle.close();
  return result;
}

/** A file's bytes from the start. Each chunk is overwritten by the next. */
export async function* chunksOf(handle: Handle, start: number = 0): AsyncGenerator<Uint8Array> {
  let buffer = Buffer.allocUnsafe(FIRST_CHUNK);
  for (let offset = start; ; ) {
    throwIfInterrupted();
    const count = await handle.read(buffer, offset);
    if (count === 0) return;
    offset += count;
    yield buffer.subarray(0, count);
    if (count === FIRST_CHUNK && buffer.length < LARGEST_CHUNK) buffer = Buffer.allocUnsafe(LARGEST_CHUNK);
  }
}

export async function writeAll(
  handle: Pick<Handle, "write">,
  data: Uint8Array,
  offset: number,
): Promise<void> {
  for (let done = 0; done < data.length; ) {
    const count = await handle.write(data.subarray(done), offset + done);
    if (count === 0) throw new FsError("EIO", "the file took no more data");
    done += count;
  }
}

/** As open(2) with O_CREAT. */
export async function openOrCreate(
  tree: Tree,
  path: string,
  mode: number,
  access: Access & Creation,
): Promise<Handle> {
  const existing = await tree.open(path, access).catch(ignoreMissing);
  if (existing) return existing;
  try {
    return await tree.create(path, mode, access);
  } catch (error) {
    if (hasCode(error, "EEXIST")) return tree.open(path, access);
    throw error;
  }
}

export async function readFile(tree: Tree, path: string): Promise<Buffer> {
  return closing(await tree.open(path, { read: true }), async (handle) => {
    const chunks: Buffer[] = [];
    for await (const chunk of chunksOf(handle)) chunks.push(Buffer.from(chunk));
    return Buffer.concat(chunks);
  });
}

export async function writeFile(
  tree: Tree,
  path: string,
  data: Uint8Array,
  mode: number = 0o644,
): Promise<void> {
  const handle = await openOrCreate(tree, path, mode, { write: true, truncate: true });
  await closing(handle, () => writeAll(handle, data, 0));
}

/** As `mkdir -p`. */
export async function makeDirectories(tree: Tree, path: string, mode: number = 0o755): Promise<void> {
  const existing = await tree.stat(path).catch(ignoreMissing);
  if (existing?.kind === "directory") return;
  if (!existing && path !== "/") await makeDirectories(tree, parentOf(path), mode);
  await tree.make(path, { kind: "directory", mode }).catch(async (error: unknown) => {
    const lostRace = hasCode(error, "EEXIST") && (await tree.stat(path)).kind === "directory";
    if (!lostRace) throw error;
  });
}

/** The attributes of `entries`, fetched many at a time; undefined for a name that has gone. */
export async function statEntries(
  tree: Tree,
  directory: string,
  entries: readonly Entry[],
): Promise<(Stat | undefined)[]> {
  if (entries.every(({ stat }) => stat)) return entries.map(({ stat }) => stat);
  const stats: (Stat | undefined)[] = [];
  for (let start = 0; start < entries.length; start += STATS_IN_FLIGHT) {
    const batch = entries
      .slice(start, start + STATS_IN_FLIGHT)
      .map((entry) => entry.stat ?? tree.stat(child(directory, entry.name)).catch(ignoreMissing));
    stats.push(...(await Promise.all(batch)));
  }
  return stats;
}
