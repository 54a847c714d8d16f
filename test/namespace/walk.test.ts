/** Holds the resolver's savings to the plain walk: one lookup for each name. */
import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { FsError } from "../../src/fs/error.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { namesOf } from "../../src/fs/path.ts";
import { statOf } from "../../src/namespace/merge.ts";
import { Namespace } from "../../src/namespace/namespace.ts";
import { leavesOf } from "../../src/namespace/place.ts";
import { kindOf, lookup, walk } from "../../src/namespace/walk.ts";
import { mkdir, put } from "../support/conformance.ts";
import { binding } from "./support.ts";

const pathsOf = (depth) =>
  depth === 0
    ? []
    : ["/a", "/b", "/c"].flatMap((name) => [name, ...pathsOf(depth - 1).map((rest) => name + rest)]);

const files = fc.array(
  fc.tuple(fc.constantFrom(...pathsOf(4)), fc.constantFrom("directory", "directory", "file", "link")),
  {
    minLength: 30,
    maxLength: 60,
  },
);
const shallow = fc.constantFrom("/", "/a", "/b", "/c", "/a", "/b", "/c", ...pathsOf(2));
const binds = fc.array(
  fc.tuple(fc.constantFrom("", "c", "b", "a", "br", "ar", "aro", "acr"), shallow, shallow),
  {
    minLength: 1,
    maxLength: 6,
  },
);

async function treeOf(nodes) {
  const tree = new MemoryTree();
  const ignore = () => {};
  for (const [path, kind] of nodes) {
    for (let end = 2; end < path.length; end += 2) await mkdir(tree, path.slice(0, end)).catch(ignore);
    if (kind === "file") await put(tree, path, path).catch(ignore);
    else
      await tree
        .make(path, kind === "link" ? { kind: "symlink", target: "a" } : { kind, mode: 0o755 })
        .catch(ignore);
  }
  return tree;
}

async function plainWalk(root, path) {
  let place = root;
  for (const name of namesOf(path)) {
    if (kindOf(place) !== "directory") throw new FsError("ENOTDIR");
    place = await lookup(place, name);
    if (!place) throw new FsError("ENOENT");
  }
  return place;
}

/** The attributes and the real files of what a walk found, or its error. */
async function outcome(walking, path) {
  try {
    const place = await walking;
    const { atime: _, ...stat } = await statOf(place, path);
    const real = leavesOf(place).map((leaf) =>
      statOf(leaf, path).then(
        ({ kind }) => kind === stat.kind && [leaf.path, leaf.readOnly],
        () => false,
      ),
    );
    return { stat, real: (await Promise.all(real)).filter(Boolean) };
  } catch (error) {
    return error.code ?? error;
  }
}

test("walk and stat find what one lookup for each name finds", async () => {
  const property = fc.asyncProperty(files, binds, async (nodes, steps) => {
    const store = { kind: "memory", name: "ramfs", tree: await treeOf(nodes) };
    let namespace = await Namespace.HOST.bind({ ...binding("", "ramfs", "/"), verb: "ramfs" }, { store });
    for (const step of steps) namespace = await namespace.bind(binding(...step)).catch(() => namespace);
    const [plain, walked, statted] = [{}, {}, {}];
    for (const path of pathsOf(4)) {
      plain[path] = await outcome(plainWalk(namespace.root, path), path);
      walked[path] = await outcome(walk(namespace.root, path), path);
      statted[path] = await namespace.stat(path).then(
        ({ id }) => id,
        ({ code }) => code,
      );
    }
    expect(walked).toEqual(plain);
    expect(Object.values(statted)).toEqual(Object.values(plain).map((found) => found.stat?.id ?? found));
  });
  await fc.assert(property, { seed: 5, numRuns: Number(process.env.FRG_TEST_RUNS ?? 80) });
});

test("a plain mount is asked once, and each layer of a recursive union once, however deep the path", async () => {
  const tree = await treeOf([
    ["/a/a/a/a", "directory"],
    ["/b/a/a/a/f", "file"],
  ]);
  const asked = [];
  const counting = { stat: (path) => asked.push(path) && tree.stat(path) };
  const store = { kind: "remote", name: "server", tree: counting };
  const mounted = await Namespace.HOST.bind({ ...binding("", "server", "/"), verb: "mount" }, { store });
  const questions = async (namespace, path) => {
    asked.length = 0;
    await namespace.stat(path);
    return [...asked];
  };
  expect(await questions(mounted, "/b/a/a/a/f")).toEqual(["/b/a/a/a/f"]);
  const union = await mounted.bind(binding("br", "/a", "/b"));
  expect(await questions(union, "/b/a/a/a/f")).toEqual(["/a/a/a/a/f", "/b/a/a/a/f"]);
});
