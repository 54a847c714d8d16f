/** What the namespace asks its stores to sync, and in which order. */
import { expect, test } from "bun:test";
import { FsError } from "../../src/fs/error.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { Namespace } from "../../src/namespace/namespace.ts";
import { createEmpty } from "../../src/session/apply.ts";
import { codeOf, get, put } from "../support/conformance.ts";
import { binding } from "./support.ts";

/** A recursive union of two stores at the root. `log` gets their syncs, renames and removals. */
async function union(upperFiles, lowerFiles, onSync = async () => {}) {
  const log = [];
  const trees = {};
  let namespace = Namespace.HOST;
  for (const [name, files, flags] of [
    ["upper", upperFiles, "r"],
    ["lower", lowerFiles, "a"],
  ]) {
    const memory = new MemoryTree();
    for (const file of files) await createEmpty(memory, file);
    const note = (verb, paths) =>
      log.push(`${name} ${verb} ${paths.join(" ").replace(/\.frg-[\w-]+/, "temporary")}`);
    const tree = {
      ...forwarding(memory),
      sync: async (paths) => note("sync", paths) && onSync(paths),
      rename: (from, to) => memory.rename(from, to).then(() => void note("rename", [from, to])),
      remove: (path) => memory.remove(path).then(() => void note("remove", [path])),
    };
    trees[name] = memory;
    const store = { kind: "memory", name, tree };
    namespace = await namespace.bind({ ...binding(flags, name, "/"), verb: "ramfs" }, { store });
  }
  return { namespace, log, ...trees };
}

const forwarding = (tree) =>
  Object.fromEntries(
    ["stat", "list", "open", "create", "make", "readlink", "setattr"].map((verb) => [
      verb,
      tree[verb].bind(tree),
    ]),
  );

test("a file that crosses stores is synced, named and its name synced, before the original goes", async () => {
  const { namespace, log } = await union(["d/new"], ["d/f"]);
  await namespace.rename("/d/new", "/d/f");
  expect(log).toEqual([
    "lower sync /d/temporary",
    "lower rename /d/temporary /d/f",
    "lower sync / /d",
    "upper remove /d/new",
  ]);
});

test("the original stays if the new name cannot be synced", async () => {
  const failing = async (paths) => {
    if (paths.includes("/")) throw new FsError("EIO");
  };
  const { namespace, upper } = await union([], ["f"], failing);
  await put(upper, "/new", "kept");
  expect(await codeOf(namespace.rename("/new", "/f"))).toBe("EIO");
  expect(await get(upper, "/new")).toBe("kept");
});

test("the original stays if it is written while its copy is being synced", async () => {
  const made = await union(
    ["new"],
    ["f"],
    async (paths) => paths.includes("/") && put(made.upper, "/new", "late"),
  );
  expect(await codeOf(made.namespace.rename("/new", "/f"))).toBe("EBUSY");
  expect(await get(made.upper, "/new")).toBe("late");
});

test("a sync is one call for each store, and reaches the directories that a layer was given", async () => {
  const { namespace, log } = await union([], ["a/b/old"]);
  await put(namespace, "/a/b/new", "");
  await namespace.sync(["/a/b/new", "/a/b/old", "/a/b"]);
  expect(log).toEqual(["upper sync /a/b/new / /a /a/b", "lower sync /a/b/old / /a /a/b"]);
});
