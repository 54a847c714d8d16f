import { expect, test } from "bun:test";
import { appendFileSync, mkdirSync, renameSync, rmSync } from "node:fs";
import * as fc from "fast-check";
import { host } from "../../src/fs/host/index.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { child, isWithin, parentOf } from "../../src/fs/path.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { mkdir, put } from "../support/conformance.ts";
import { watching } from "../support/posix-conformance.ts";
import { binding, world } from "./support.ts";

/** What inotify would tell a program, once each. */
const events = async ({ take }) => [
  ...new Set(
    (await take())
      .filter(({ silent, kind }) => !silent && kind !== "closed")
      .map(({ kind, path }) => `${kind} ${path}`),
  ),
];

test("a change is announced under every name that shows it, and not where it is shadowed", async () => {
  const { root, tree, bind } = world({ "up/both": "", "low/both": "", "low/own": "", "u/": "", "v/": "" });
  await bind("", "/low", "/u");
  await bind("b", "/up", "/u");
  await bind("", "/low", "/v");
  const watch = await watching(tree, "/u", "/v");
  appendFileSync(`${root}/low/own`, "x");
  expect(await events(watch)).toEqual(["modified /u/own", "modified /v/own"]);
  appendFileSync(`${root}/low/both`, "x");
  expect(await events(watch)).toEqual(["modified /v/both"]);
  rmSync(`${root}/up/both`);
  expect(await events(watch)).toEqual(["replaced /u/both"]);
  mkdirSync(`${root}/up/own`);
  expect(await events(watch)).toEqual(["replaced /u/own"]);
  rmSync(`${root}/low/own`);
  expect(await events(watch)).toEqual(["removed /v/own"]);
});

test("a merged directory that gains a layer stays watched, and its new names are announced", async () => {
  const { root, tree, bind } = world({ "up/": "", "low/d/old": "", "ready/new": "", "ready/old": "" });
  await bind("br", "/up", "/low");
  const watch = await watching(tree, "/low/d");
  renameSync(`${root}/ready`, `${root}/up/d`);
  expect((await events(watch)).sort()).toEqual(["created /low/d/new", "replaced /low/d/old"]);
  appendFileSync(`${root}/up/d/new`, "x");
  expect(await events(watch)).toEqual(["modified /low/d/new"]);
});

test("a directory's number follows each rename once, whoever makes it and however many watch", async () => {
  const { root, tree, bind } = world({ "layer/d/sub/": "", "layer/e/": "", "u/": "", "v/": "" });
  await bind("br", "/layer", "/u");
  await bind("br", "/layer", "/v");
  const watches = [await watching(tree, "/u", "/v"), await watching(tree, "/u", "/v")];
  const numbersOf = async (d, e) => {
    for (const { take } of watches) await take();
    const paths = ["/u", "/v"].flatMap((top) => [`${top}/${d}`, `${top}/${d}/sub`, `${top}/${e}`]);
    return Promise.all(paths.map(async (path) => (await tree.stat(path)).id));
  };
  const before = await numbersOf("d", "e");
  renameSync(`${root}/layer/d`, `${root}/layer/x`);
  expect(await numbersOf("x", "e")).toEqual(before);
  await tree.rename("/u/x", "/u/y");
  expect(await numbersOf("y", "e")).toEqual(before);
  await host.exchange(`${root}/layer/y`, `${root}/layer/e`);
  expect(await numbersOf("e", "y")).toEqual(before);
  await tree.exchange("/v/e", "/v/y");
  expect(await numbersOf("y", "e")).toEqual(before);
});

test("a merged directory keeps its number when one of its parts is renamed", async () => {
  const { root, tree, bind } = world({ "up/d/": "", "low/d/": "" });
  await bind("br", "/up", "/low");
  const { take } = await watching(tree, "/low");
  const { id } = await tree.stat("/low/d");
  renameSync(`${root}/up/d`, `${root}/up/e`);
  await take();
  expect((await tree.stat("/low/d")).id).toBe(id);
  expect((await tree.stat("/low/e")).id).not.toBe(id);
});

test("a watch is lost when its directory is shadowed, or its source moves, with no parent watched", async () => {
  const { root, tree, bind } = world({ "up/": "", "low/d/": "", "far/source/": "", "m/": "" });
  await bind("b", "/up", "/low");
  await bind("", "/far/source", "/m");
  const watch = await watching(tree, "/low/d", "/m");
  mkdirSync(`${root}/up/d`);
  expect(await events(watch)).toEqual(["lost /low/d"]);
  renameSync(`${root}/far`, `${root}/farther`);
  expect(await events(watch)).toEqual(["lost /m"]);
});

test("a merged directory is announced when two layers make it at once, or it takes a file's place", async () => {
  const { root, tree, bind } = world({ "up/": "", "middle/f": "", "low/f/": "" });
  await bind("br", "/middle", "/low");
  await bind("b", "/up", "/low");
  const watch = await watching(tree, "/low");
  for (const layer of ["up", "low"]) mkdirSync(`${root}/${layer}/d`);
  expect(await watch.heard()).toContain("replaced /low/d");
  mkdirSync(`${root}/up/f`);
  expect(await events(watch)).toEqual(["replaced /low/f"]);
});

test("a removal that uncovers a mount within a layer is announced", async () => {
  const { root, tree, bind } = world({ "u/m": "", "layer/": "", "source/": "" });
  await bind("c", "/source", "/layer/m");
  await bind("ar", "/layer", "/u");
  const watch = await watching(tree, "/u");
  rmSync(`${root}/u/m`);
  expect(await events(watch)).toEqual(["replaced /u/m"]);
});

test("a mounted file is announced, and a hidden or covered one is not", async () => {
  const { root, tree, bind, hide } = world({
    "d/file": "",
    "d/secret": "",
    "else/source": "",
    "else/other": "",
  });
  await bind("", "/else/source", "/d/file");
  await hide("/d/secret");
  const watch = await watching(tree, "/d");
  for (const path of ["d/file", "d/secret", "else/other"]) appendFileSync(`${root}/${path}`, "x");
  expect(await events(watch)).toEqual([]);
  appendFileSync(`${root}/else/source`, "x");
  expect(await events(watch)).toEqual(["modified /d/file"]);
});

test("bind, undo and a made-up directory are announced", async () => {
  const { tree, bind, undo } = world({ "a/": "", "b/deep/": "" });
  const watch = await watching(tree, "/", "/b/deep");
  await bind("c", "/a", "/new/m");
  expect(await events(watch)).toEqual(["created /new"]);
  await undo();
  expect(await events(watch)).toEqual(["removed /new"]);
  await bind("b", "/a", "/b");
  expect(await watch.heard()).toEqual(["replaced /b"]);
});

test("a union with a layer that cannot announce is not watched, and its server is not asked", async () => {
  const { root, view, tree } = world({ "u/d/": "" });
  const memory = new MemoryTree();
  let questions = 0;
  const store = {
    kind: "remote",
    name: "server",
    tree: { stat: (path) => ++questions && memory.stat(path) },
  };
  await view.change((now) => now.bind({ ...binding("ar", "server", `${root}/u`), verb: "mount" }, { store }));
  const { watcher } = await watching(tree, "/");
  questions = 0;
  expect([await watcher.add("/u"), await watcher.add("/u/d"), questions]).toEqual([false, false, 0]);
});

/** A consumer that keeps all that it may: each watched directory's entries, with their attributes. */
class Cache {
  directories = new Map();

  constructor(tree, unwatched) {
    this.unwatched = unwatched;
    this.tree = tree;
    this.watcher = tree.watch((notice) => this.forget(notice));
  }

  forget({ kind, path }) {
    if (["removed", "replaced", "lost"].includes(kind))
      for (const directory of this.directories.keys())
        if (isWithin(path, directory)) this.directories.delete(directory);
    const parent = this.directories.get(parentOf(path));
    parent?.stats.delete(path);
    if (!parent || ["modified", "attributes", "closed"].includes(kind)) return;
    parent.names = undefined;
    this.directories.get(parentOf(parentOf(path)))?.stats.delete(parentOf(path));
  }

  /** Everything beneath `path`. A directory's own attributes are kept only while it is watched too. */
  async read(path, mayKeep, depth = 3) {
    const isWatched =
      mayKeep &&
      !this.unwatched.includes(path) &&
      (this.directories.has(path) || (await this.watcher.add(path)));
    const kept = (isWatched && this.directories.get(path)) || { stats: new Map() };
    if (isWatched) this.directories.set(path, kept);
    kept.names ??= await this.tree.list(path).then(
      (all) => all.map(({ name }) => name).sort(),
      () => [],
    );
    const seen = {};
    for (const name of kept.names) {
      const entry = child(path, name);
      const known = this.directories.has(entry) || kept.stats.get(entry)?.kind === "file";
      const stat = (known && kept.stats.get(entry)) || (await this.tree.stat(entry).catch(() => ({})));
      kept.stats.set(entry, stat);
      const inside = stat.kind === "directory" && depth > 0 && (await this.read(entry, mayKeep, depth - 1));
      seen[name] = { ...stat, atime: 0, blocks: 0, inside };
    }
    return seen;
  }
}

const layer = fc.constantFrom("/a", "/b", "/c");
const path = fc
  .tuple(layer, fc.constantFrom("/s", "/t", "/f", "/s/s", "/s/f", "/t/f"))
  .map((parts) => parts.join(""));
const directory = fc.oneof(layer, layer, layer, path);
const step = (...parts) => fc.tuple(fc.constant(parts[0]), ...parts.slice(1));
const flags = fc.constantFrom("", "b", "a", "c", "br", "br", "acr");
const bindStep = fc.oneof(
  { weight: 4, arbitrary: step("bind", flags, directory, directory) },
  step("cow", flags, directory, directory),
  step("ramfs", flags, directory),
);
const operation = fc.oneof(
  bindStep,
  fc.oneof(step("unmount", layer), step("undo"), step("hide", path), step("discard"), step("commit")),
  {
    weight: 8,
    arbitrary: step(
      "change",
      fc.constantFrom("write", "mkdir", "remove", "rename", "chmod"),
      fc.boolean(),
      path,
      path,
    ),
  },
);

function change(tree, verb, path, other, serial) {
  if (verb === "write") return put(tree, path, "x".repeat(serial));
  if (verb === "chmod") return tree.setattr(path, { mode: 0o700 + serial });
  return verb === "mkdir" ? mkdir(tree, path) : tree[verb](path, other);
}

test("a cache that trusts the notices never differs from the view", async () => {
  const batches = fc.array(fc.array(operation, { minLength: 1, maxLength: 3 }), {
    maxLength: 10,
    size: "max",
  });
  const property = fc.asyncProperty(
    fc.array(bindStep, { minLength: 1, maxLength: 3 }),
    batches,
    fc.subarray(["/", "/a", "/b", "/c", "/a/s", "/b/s"]),
    async (binds, rest, unwatched) => {
      const real = world({ "a/f": "", "a/s/f": "", "b/s/s/f": "", "b/f": "", "b/t": "", "c/t/f": "" });
      const cache = new Cache(real.tree, unwatched);
      let serial = 0;
      try {
        for (const batch of [binds, ...rest]) {
          for (const [verb, ...args] of batch) {
            const [kind, isOutside, from, to] = args;
            const tree = isOutside ? subtree(host, real.root) : real.tree;
            await (verb === "change" ? change(tree, kind, from, to, ++serial) : real[verb](...args)).catch(
              () => {},
            );
          }
          await cache.watcher.flush();
          expect(await cache.read("/", true)).toEqual(await cache.read("/", false));
        }
      } finally {
        cache.watcher.close();
        await real.close();
      }
    },
  );
  await fc.assert(property, {
    seed: Number(process.env.FRG_TEST_SEED ?? 3),
    numRuns: Number(process.env.FRG_TEST_RUNS ?? 120),
  });
});
