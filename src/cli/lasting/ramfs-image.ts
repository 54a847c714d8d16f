/** Carries the contents of a ramfs to another process. */
import { asRoot } from "../../fs/async/caller.ts";
import { copyAttributes, type ExtendedAttribute, readXattrs } from "../../fs/io/copy.ts";
import { chunksOf, closing, writeAll } from "../../fs/io/files.ts";
import { child } from "../../fs/path.ts";
import type { Stat, Tree } from "../../fs/tree.ts";
import { type RecordReader, writeRecord } from "./records.ts";

/** A directory's record is followed by its entries, and a file's by its chunks. Null ends either list. */
interface NodeRecord {
  readonly path: string;
  readonly stat: Stat;
  readonly xattrs: ExtendedAttribute[];
  readonly target: string | undefined;
  /** An earlier name of the same file, whose chunks are not repeated. */
  readonly existing: string | undefined;
}

type ChunkRecord = readonly [offset: number, data: Uint8Array];

/** The tree is ours, so no mode in it may keep a file from being copied. */
export const saveRamfs = (tree: Tree, fd: number): Promise<void> =>
  asRoot(() => save(tree, "/", fd, new Map()));

/** `tree` must be empty. */
export const loadRamfs = (tree: Tree, records: RecordReader): Promise<void> =>
  asRoot(() => load(tree, records.next(), records));

async function save(tree: Tree, path: string, fd: number, names: Map<number, string>): Promise<void> {
  const stat = await tree.stat(path);
  const existing = names.get(stat.id);
  names.set(stat.id, existing ?? path);
  const target = stat.kind === "symlink" ? await tree.readlink(path) : undefined;
  writeRecord(fd, {
    path,
    stat,
    xattrs: await readXattrs(tree, path),
    target,
    existing,
  } satisfies NodeRecord);
  if (existing !== undefined) return;
  if (stat.kind === "directory") {
    for (const { name } of await tree.list(path)) await save(tree, child(path, name), fd, names);
  } else if (stat.kind === "file") {
    await closing(await tree.open(path, { read: true }), async (handle) => {
      let offset = 0;
      for await (const data of chunksOf(handle)) {
        if (data.some((byte) => byte !== 0))
          writeRecord(fd, [offset, Buffer.from(data)] satisfies ChunkRecord);
        offset += data.length;
      }
    });
  }
  writeRecord(fd, null);
}

async function load(tree: Tree, record: NodeRecord, records: RecordReader): Promise<void> {
  const { path, stat, xattrs, target = "", existing } = record;
  const { kind, mode, rdev, size } = stat;
  if (existing !== undefined) return tree.make(path, { kind: "hardlink", existing });
  if (kind === "file") {
    await closing(await tree.create(path, mode, { write: true }), async (handle) => {
      for (let chunk = records.next<ChunkRecord | null>(); chunk; chunk = records.next())
        await writeAll(handle, chunk[1], chunk[0]);
      await handle.setattr({ size });
    });
  } else {
    if (path !== "/") await tree.make(path, kind === "symlink" ? { kind, target } : { kind, mode, rdev });
    for (let entry = records.next<NodeRecord | null>(); entry; entry = records.next())
      await load(tree, entry, records);
  }
  await copyAttributes(tree, path, stat, xattrs);
}
