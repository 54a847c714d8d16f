/**
 * Trees that record what a power cut could leave of them.
 *
 * After every change, and every sync, each file and directory has two versions: the one that shows,
 * and the one that was last synced. A cut keeps either, and which is for the test to choose.
 */
import { readFile, writeFile } from "../../src/fs/io/files.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { child } from "../../src/fs/path.ts";
import { subtree } from "../../src/fs/subtree.ts";

/** Every file of `tree` by its id. The root comes first. */
async function scan(tree, path = "/", files = new Map()) {
  const { id, kind, mode, mtime } = await tree.stat(path);
  const file = { path, kind, mode, mtime, entries: [] };
  files.set(id, file);
  if (kind === "file") file.text = (await readFile(tree, path)).toString("latin1");
  if (kind === "symlink") file.text = await tree.readlink(path);
  for (const entry of kind === "directory" ? await tree.list(path) : []) {
    file.entries.push([entry.name, entry.id]);
    await scan(tree, child(path, entry.name), files);
  }
  return files;
}

/** A tree cannot be given a ctime, so these have none, and a rebuilt one looks like its original. */
function withoutCtime(memory) {
  const stat = async (path) => ({ ...(await memory.stat(path)), ctime: 0n });
  const wrapped = subtree(memory, "/top");
  return { ...wrapped, stat: (path) => stat(path === "/" ? "/top" : `/top${path}`) };
}

async function emptyTree() {
  const memory = new MemoryTree();
  await memory.make("/top", { kind: "directory", mode: 0o755 });
  return withoutCtime(memory);
}

/** Records several disks together. `moments` has the state of all of them after each operation. */
export class Recording {
  moments = [];
  /** Copied into each moment, for the test to know what had been promised by then. */
  note;
  #disks = {};
  #last = Promise.resolve();

  /** A new disk, on which what `fill` makes is already safe. */
  async disk(name, fill = async () => {}) {
    const inner = await emptyTree();
    await fill(inner);
    const shown = await scan(inner);
    const disk = { shown, synced: shown };
    this.#disks[name] = disk;

    const step = (work, syncedIds = async () => []) => {
      const run = async () => {
        const result = await work();
        disk.shown = new Map([...disk.shown, ...(await scan(inner))]);
        const synced = (await syncedIds()).filter((id) => disk.shown.has(id));
        disk.synced = new Map([...disk.synced, ...synced.map((id) => [id, disk.shown.get(id)])]);
        this.mark();
        return result;
      };
      const running = this.#last.then(run);
      this.#last = running.catch(() => {});
      return running;
    };
    const recorded = (owner, ...names) =>
      Object.fromEntries(names.map((name) => [name, (...args) => step(() => owner[name](...args))]));
    const handleOf = (file) => ({
      ...recorded(file, "write", "setattr"),
      read: (into, offset) => file.read(into, offset),
      stat: () => file.stat(),
      close: () => file.close(),
      sync: () =>
        step(
          () => {},
          async () => [(await file.stat()).id],
        ),
    });
    const idsOf = (paths) => Promise.all(paths.map(async (path) => (await inner.stat(path)).id));
    return {
      ...inner,
      ...recorded(inner, "make", "remove", "rename", "setattr"),
      open: async (path, access) =>
        handleOf(await (access.truncate ? step(() => inner.open(path, access)) : inner.open(path, access))),
      create: async (...args) => handleOf(await step(() => inner.create(...args))),
      sync: (paths) =>
        step(
          () => {},
          () => idsOf(paths),
        ),
    };
  }

  /** Adds a moment, as after a change of `note`. */
  mark() {
    const disks = Object.entries(this.#disks).map(([name, disk]) => [name, { ...disk }]);
    this.moments.push({ note: this.note, ...Object.fromEntries(disks) });
  }
}

/** What is left of a disk, as a list of files. `keeps(file)` says whether its unsynced version got there. */
export function afterCut({ shown, synced }, keeps) {
  const files = [];
  const visit = (id, path) => {
    const latest = shown.get(id);
    const unwritten = { ...latest, entries: [], text: latest.kind === "file" ? "" : latest.text };
    const { kind, mode, mtime, text, entries } = keeps(latest) ? latest : (synced.get(id) ?? unwritten);
    files.push({ id, path, kind, mode, mtime: String(mtime), text });
    for (const [name, entry] of entries) visit(entry, child(path, name));
  };
  visit(shown.keys().next().value, "/");
  return files;
}

/** A tree that holds what `afterCut` gave. */
export async function rebuild(files) {
  const tree = await emptyTree();
  const made = new Map();
  for (const { id, path, kind, mode, text } of files.slice(1)) {
    if (made.has(id)) await tree.make(path, { kind: "hardlink", existing: made.get(id) });
    else if (kind === "file") await writeFile(tree, path, Buffer.from(text, "latin1"), mode);
    else await tree.make(path, { kind, mode, target: text, rdev: 0 });
    if (kind !== "directory") made.set(id, path);
  }
  for (const { path, mtime } of files) await tree.setattr(path, { mtime: BigInt(mtime) });
  return tree;
}
