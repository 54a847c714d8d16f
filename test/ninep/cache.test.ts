import { describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { appendFileSync, readFileSync, renameSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { FsError } from "../../src/fs/error.ts";
import { host } from "../../src/fs/host/index.ts";
import { closing, readFile, writeAll } from "../../src/fs/io/files.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { createNamespace } from "../../src/index.ts";
import { BLOCK_SIZE, BlockCache } from "../../src/ninep/client/cache/blocks.ts";
import { codeOf, get, mkdir, names, put } from "../support/conformance.ts";
import { eventually, frg } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { meddler } from "./mock.ts";
import { L, never, overriding, PLAIN, remote, served, servedDirectory } from "./support.ts";

const LONG = { cacheFor: 60_000 };
/** Past the time in which a file could change again unnoticed. */
const settled = () => Bun.sleep(80);

async function cached(path, { foreign, ...options } = {}) {
  const seen = await meddler(path, { foreign });
  const tree = await remote(seen.path, { ...LONG, ...options });
  await tree.stat("/");
  return { tree, seen };
}

describe.each([false, true])("file data, from another server: %p", (foreign) => {
  test("is read once, and checked at each open", async () => {
    const { path, root } = await servedDirectory({ f: "first", other: "third" });
    const { tree, seen } = await cached(path, { foreign });
    await settled();
    expect([await get(tree, "/f"), await get(tree, "/f"), seen.sent("Tread").length]).toEqual([
      "first",
      "first",
      1,
    ]);
    const { atime, mtime } = statSync(`${root}/f`);
    writeFileSync(`${root}/f`, "again");
    utimesSync(`${root}/f`, atime, mtime);
    expect(await get(tree, "/f")).toBe("again");
    renameSync(`${root}/other`, `${root}/f`);
    expect(await get(tree, "/f")).toBe("third");
  });

  test("is never fetched ahead from a file that may be synthetic", async () => {
    const [live, touched] = [new SyntheticTree(), []];
    for (let index = 0; index < 9; index++)
      live.file(`/f${index}`, { open: () => touched.push(index) && { read: () => `${touched.length}` } });
    // As in /sys: a size, and no blocks.
    const stat = async (path) => ({ ...(await live.stat(path)), size: 4096, ctime: 1n });
    const list = async (path) => (await live.list(path)).map(({ stat: _, ...entry }) => entry);
    const { tree } = await cached((await served(overriding(live, { stat, list }))).path, { foreign });
    for (const { name } of await tree.list("/")) await tree.stat(`/${name}`);
    const texts = [];
    for (const index of [0, 1, 2, 2]) texts.push(await get(tree, `/f${index}`));
    expect([texts, touched]).toEqual([
      ["1", "2", "3", "4"],
      [0, 1, 2, 2],
    ]);
  });
});

test("a stream that has taken a stored file's name loses nothing to the read behind an open", async () => {
  const [memory, events] = [new MemoryTree(), ["one", "two"]];
  await put(memory, "/f", "stored");
  let current = memory;
  const switching = { stat: (path) => current.stat(path), open: (...args) => current.open(...args) };
  const { tree } = await cached((await served(overriding(memory, switching))).path);
  await tree.stat("/f");
  current = new SyntheticTree().file("/f", { next: () => events.shift() });
  expect(await get(tree, "/f")).toBe("onetwo");
});

test("an open file shows our own writes at once, and another's growth within the lifetime", async () => {
  const { path, root } = await servedDirectory({ f: "abc" });
  const { tree } = await cached(path, { cacheFor: 200 });
  await closing(await tree.open("/f", { read: true }), async (file) => {
    const text = async (into = Buffer.alloc(9)) => into.toString("utf8", 0, await file.read(into, 0));
    expect(await text()).toBe("abc");
    await put(tree, "/f", "xyz");
    expect(await text()).toBe("xyz");
    appendFileSync(`${root}/f`, "!");
    await eventually(async () => (await text()) === "xyz!");
  });
});

test("a failed write is reported to its writer", async () => {
  const live = new SyntheticTree().file("/f", { write: () => Promise.reject(new FsError("ENOSPC")) });
  const { tree } = await cached((await served(live)).path);
  const file = await tree.open("/f", { write: true });
  expect(await codeOf(file.write(Buffer.from("x"), 0))).toBe("ENOSPC");
  await file.close();
});

test("data is bounded in memory", () => {
  const blocks = new BlockCache();
  const version = blocks.versionOf({ id: 1, size: 2 ** 40, mtime: 1n, ctime: 1n }, 0);
  let fetched = 0;
  const fetch = async () => void fetched++;
  for (let index = 0; index * BLOCK_SIZE < 64 * 2 ** 20; index++) blocks.block(version, index, fetch);
  fetched = 0;
  for (const index of [500, 0]) blocks.block(version, index, fetch);
  expect(fetched).toBe(1);
});

test("a directory that hangs, and that nobody asked for, does not cost the connection", async () => {
  const inner = subtree(host, scratch({ "a/": "", "b/": "", "dead/": "", f: "text" }));
  const list = (path, options) => (path === "/dead" ? never() : inner.list(path, options));
  const { tree, seen } = await cached((await served(overriding(inner, { list }))).path, { timeout: 2000 });
  const file = await tree.open("/f", { read: true });
  for (const path of ["/", "/a", "/b"]) await tree.list(path);
  await eventually(() => seen.sent("Tflush").length > 0);
  await file.sync();
  await file.close();
  expect(seen.connections).toBe(1);
});

test("our change shows under every path by which the server has the directory", async () => {
  const [namespace, root] = [createNamespace(), scratch({ "a/f": "old", "b/": "" })];
  await namespace.bind(`${root}/a`, `${root}/b`);
  const { tree } = await cached((await served(subtree(namespace, root))).path);
  for (const path of ["/", "/a", "/b"]) await tree.list(path);
  await put(tree, "/a/f", "longer");
  await put(tree, "/a/g", "");
  expect([(await tree.stat("/b/f")).size, await codeOf(tree.stat("/b/g")), await names(tree, "/b")]).toEqual([
    6,
    "no error",
    ["f", "g"],
  ]);
});

test("without a cache, attributes and names are fresh even after a listing", async () => {
  const { path, root } = await servedDirectory({ a: "", b: "", c: "" });
  const { tree } = await cached(path, { cacheFor: undefined });
  await tree.list("/", { stats: true });
  for (const name of "ab") await tree.stat(`/${name}`);
  for (const name of "cd") writeFileSync(`${root}/${name}`, "12");
  expect([(await tree.stat("/c")).size, (await tree.stat("/d")).size]).toEqual([2, 2]);
});

describe("after random changes of our own, a cached tree answers as the directory does", () => {
  const PATHS = ["a", "b", "c"].flatMap((top) => [
    `/${top}`,
    ...["a", "b", "c"].map((name) => `/${top}/${name}`),
  ]);

  test.each([
    [L, false],
    [L, true],
    [PLAIN, true],
  ])("on %s, from another server: %p", async (dialect, foreign) => {
    let seed = 7;
    const below = (limit) => {
      seed = (seed * 48271) % 2147483647;
      return seed % limit;
    };
    const pick = (items) => items[below(items.length)];
    const { path, root } = await servedDirectory();
    const [{ tree }, plain] = [await cached(path, { dialect, foreign }), subtree(host, root)];
    const changes = [
      (at) => put(tree, at, randomBytes(below(3) * 2)),
      (at) => put(tree, at, randomBytes(4)),
      (at) => mkdir(tree, at),
      (at) => tree.remove(at),
      (at) => tree.rename(at, pick(PATHS)),
      (at) => tree.make(at, { kind: "hardlink", existing: pick(PATHS) }),
      (at) => tree.setattr(at, pick([{ mode: 0o700 }, { mode: 0o755 }, { size: 1 }])),
      async (at) =>
        closing(await tree.open(at, { write: true }), (file) => writeAll(file, randomBytes(1), below(9))),
      async (at) => tree.xattrs?.set(at, "user.a", randomBytes(2)),
    ];
    const questions = [
      async (each, at) => {
        const { kind, mode, size, links } = await each.stat(at);
        return [kind, mode, kind === "file" && [size, dialect === L && links]];
      },
      (each, at) => names(each, at),
      (each, at) => readFile(each, at),
      async (each, at) => dialect === L && Buffer.from(await each.xattrs.get(at, "user.a")),
    ];
    for (let step = 0; step < 150; step++) {
      await Promise.allSettled(Array.from({ length: 1 + below(2) }, () => pick(changes)(pick(PATHS))));
      for (const at of ["/", ...PATHS].filter(() => below(2))) {
        const question = pick(questions);
        const [got, wanted] = await Promise.all(
          [tree, plain].map((each) => question(each, at).catch(({ code }) => code)),
        );
        expect(got, `step ${step}, ${at}, ${question}`).toEqual(wanted);
      }
    }
  });
});

test("commit sees a conflict that the cache does not know of", async () => {
  const { path, root } = await servedDirectory({ f: "old\n" });
  const script = `mount -c --cow --cache-for 60 ${path} m; echo ours >>m/f; changes; echo theirs >>${root}/f; commit`;
  expect((await frg(["-c", script])).code).toBe(1);
  expect(readFileSync(`${root}/f`, "utf8")).toBe("old\ntheirs\n");
});
