import { expect, test } from "bun:test";
import { appendFileSync, chmodSync, renameSync, rmSync, writeFileSync } from "node:fs";
import * as fc from "fast-check";
import { child, isWithin, parentOf } from "../../../src/fs/path.ts";
import { mkdir, put } from "../../support/conformance.ts";
import { watching } from "../../support/posix-conformance.ts";
import { layerOver, removeAll } from "./support.ts";

/** What a program that watches the view would get. */
const events = async ({ take }) =>
  (await take())
    .filter(({ silent, kind }) => !silent && kind !== "closed")
    .map(({ kind, path }) => `${kind} ${path}`);

test("the source's changes are announced where they show, and not where they are shadowed", async () => {
  const { cow, root } = await layerOver({ shown: "", edited: "", removed: "" });
  await put(cow, "/edited", "mine");
  await cow.remove("/removed");
  const watch = await watching(cow, "/");
  for (const name of ["shown", "edited", "removed"]) appendFileSync(`${root}/${name}`, "theirs");
  expect(await events(watch)).toEqual(["modified /shown"]);
});

test("a renamed file is announced under its new name when the source changes its bytes", async () => {
  const { cow, root } = await layerOver({ "from/f": "", "to/": "" });
  const watch = await watching(cow, "/to");
  await cow.rename("/from/f", "/to/g");
  await watch.take();
  appendFileSync(`${root}/from/f`, "theirs");
  expect(await events(watch)).toEqual(["modified /to/g"]);
});

test("a discard announces each name, and a commit none", async () => {
  const { cow, root } = await layerOver({ edited: "", removed: "" });
  const change = async () => {
    await put(cow, "/edited", "mine");
    await cow.remove("/removed");
    await mkdir(cow, "/made");
    await put(cow, "/made/f", "mine");
    return watching(cow, "/", "/made");
  };
  const first = await change();
  await cow.discard();
  expect(await events(first)).toEqual([
    "created /removed",
    "removed /made/f",
    "removed /made",
    "replaced /edited",
  ]);
  const second = await change();
  await cow.commit();
  expect(await events(second)).toEqual([]);
  writeFileSync(`${root}/made/theirs`, "");
  expect(await events(second)).toContain("created /made/theirs");
});

const PATHS = ["/a", "/b", "/d", "/d/a", "/d/b", "/e", "/e/a", "/d/e", "/d/e/a"];

const STEPS = {
  put: ({ cow }, path) => put(cow, path, "mine"),
  mkdir: ({ cow }, path) => mkdir(cow, path),
  remove: ({ cow }, path) => removeAll(cow, path),
  chmod: ({ cow }, path) => cow.setattr(path, { mode: 0o700 }),
  rename: ({ cow }, from, to) => cow.rename(from, to),
  link: ({ cow }, existing, path) => cow.make(path, { kind: "hardlink", existing }),
  commit: ({ cow }, path) => cow.commit([path], { force: true }),
  commitAll: ({ cow }) => cow.commit(["/"], { force: true }),
  discard: ({ cow }, path) => cow.discard([path]),
  appendOutside: async ({ root }, path) => appendFileSync(root + path, "theirs"),
  chmodOutside: async ({ root }, path) => chmodSync(root + path, 0o750),
  removeOutside: async ({ root }, path) => rmSync(root + path, { recursive: true }),
  renameOutside: async ({ root }, from, to) => renameSync(root + from, root + to),
};

test("a cache that forgets only what it is told to is never wrong", async () => {
  const path = fc.constantFrom(...PATHS);
  const steps = fc.array(fc.tuple(fc.constantFrom(...Object.keys(STEPS)), path, path), {
    minLength: 25,
    maxLength: 40,
  });
  const property = fc.asyncProperty(steps, async (sequence) => {
    const layer = await layerOver({ a: "a", "d/a": "d/a", "d/e/a": "d/e/a" });
    const { cow } = layer;
    const [cache, watched] = [new Map(), new Set()];
    const watcher = cow.watch(({ kind, path: at }) => {
      cache.delete(at);
      if (["created", "removed", "replaced"].includes(kind)) cache.delete(parentOf(at));
      if (!["removed", "replaced", "lost"].includes(kind)) return;
      for (const known of [cache, watched])
        for (const key of known.keys()) if (isWithin(at, key)) known.delete(key);
    });
    // A file that the source moves while the layer holds it is in two places, and one must give up the id.
    const keepsIds = !sequence.some(([name]) => name === "renameOutside");
    const look = (at) =>
      cow.stat(at).then(
        ({ atime, blocks, id, ...rest }) => ({ ...rest, id: keepsIds && id }),
        () => "absent",
      );
    const fill = async (directory) => {
      if (!watched.has(directory) && !(await watcher.add(directory))) return;
      watched.add(directory);
      for (const at of ["a", "b", "d", "e"].map((name) => child(directory, name))) {
        if (!cache.has(at)) cache.set(at, await look(at));
        if (cache.get(at).kind === "directory") await fill(at);
      }
    };
    for (const [name, ...args] of sequence) {
      await fill("/");
      await STEPS[name](layer, ...args).catch((error) => expect(error.code ?? error.conflicts).toBeDefined());
      await watcher.flush();
      for (const [at, stat] of [...cache]) expect([name, at, stat]).toEqual([name, at, await look(at)]);
    }
    await cow.destroy();
  });
  await fc.assert(property, {
    seed: 3,
    endOnFailure: true,
    numRuns: Number(process.env.FRG_TEST_RUNS ?? 25),
  });
});
