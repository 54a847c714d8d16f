import { describe, expect, test } from "bun:test";
import {
  appendFileSync,
  chmodSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { interruptibly } from "../../../src/fs/async/interrupt.ts";
import { CowTree, countSavedChanges } from "../../../src/fs/cow/index.ts";
import { closing, writeAll } from "../../../src/fs/io/files.ts";
import { MemoryTree } from "../../../src/fs/memory/index.ts";
import { readOnly } from "../../../src/fs/read-only.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { codeOf, conformance, get, mkdir, names, put } from "../../support/conformance.ts";
import { posixConformance } from "../../support/posix-conformance.ts";
import { scratch } from "../../support/scratch.ts";
import { changesOf, layerOver, removeAll, snapshot } from "./support.ts";

conformance("a copy-on-write layer", async () => (await layerOver({}, readOnly)).cow);
posixConformance("a copy-on-write layer", async () => {
  const { cow, root } = await layerOver({}, readOnly);
  chmodSync(root, 0o755);
  return cow;
});
conformance("a layer over memory", () => CowTree.open(new MemoryTree(), scratch()));
conformance("a directory that a layer has emptied", async () => {
  const { cow } = await layerOver({ "top/f": "old", "top/d/f": "old", "top/a/f": "old", "top/b": "old" });
  await removeAll(cow, "/top");
  await mkdir(cow, "/top");
  return subtree(cow, "/top");
});

const stored = (state) => readdirSync(`${state}/data`);

async function contents(file) {
  const into = Buffer.alloc(100);
  return into.toString("utf8", 0, await file.read(into, 0));
}

describe("copy-up", () => {
  test("happens at the first write, and not for an open, a mode, a link or a rename", async () => {
    const { cow, state } = await layerOver({ "d/f": "text", "d/sub/g": "more" });
    await (await cow.open("/d/f", { read: true, write: true })).close();
    expect(cow.count).toBe(0);
    await cow.setattr("/d", { mode: 0o700 });
    expect(changesOf(cow)).toEqual(["M /d"]);
    await cow.setattr("/d/f", { mode: 0o600 });
    await cow.make("/twin", { kind: "hardlink", existing: "/d/f" });
    await cow.rename("/d", "/e");
    expect([await get(cow, "/e/sub/g"), stored(state)]).toEqual(["more", []]);
    await put(cow, "/e/f", "new");
    expect([await get(cow, "/twin"), stored(state).length]).toEqual(["new", 1]);
  });

  test("keeps the id, mode, times and extended attributes", async () => {
    const { cow, source } = await layerOver({ f: "text" });
    await source.xattrs.set("/f", "user.note", Buffer.from("kept"));
    await source.setattr("/f", { mode: 0o640, atime: 5n, mtime: 1_234_567_890_123_456_789n });
    const { id, mode, mtime, atime } = await cow.stat("/f");
    expect(id).not.toBe((await source.stat("/f")).id);
    await closing(await cow.open("/f", { write: true }), (file) => file.write(new Uint8Array(), 0));
    expect(changesOf(cow)).toEqual(["M /f"]);
    expect(await cow.stat("/f")).toMatchObject({ id, mode, mtime, atime });
    await cow.commit();
    expect(await cow.stat("/f")).toMatchObject({ id, mode, mtime });
    expect(Buffer.from(await source.xattrs.get("/f", "user.note")).toString()).toBe("kept");
  });

  test("leaves holes as holes", async () => {
    const { cow, root } = await layerOver({ sparse: "start" });
    truncateSync(`${root}/sparse`, 64 << 20);
    await closing(await cow.open("/sparse", { write: true }), (file) => writeAll(file, Buffer.from("S"), 0));
    await cow.commit();
    const { size, blocks } = statSync(`${root}/sparse`);
    expect([size, blocks < 1024]).toEqual([64 << 20, true]);
    expect(readFileSync(`${root}/sparse`).toString("utf8", 0, 6)).toBe("Start\0");
  });

  test("leaves nothing behind when it is interrupted", async () => {
    const stop = new AbortController();
    const interrupting = (tree) => ({
      ...tree,
      async open(path, access) {
        const file = await tree.open(path, access);
        const read = (into, offset) => file.read(into.subarray(0, 2), offset).finally(() => stop.abort());
        return { read, stat: () => file.stat(), close: () => file.close() };
      },
    });
    const { cow, state } = await layerOver({ f: "original" }, interrupting);
    await closing(await cow.open("/f", { write: true }), async (file) => {
      expect(await codeOf(interruptibly(stop, () => file.write(Buffer.from("X"), 0)))).toBe("EINTR");
      expect([await get(cow, "/f"), cow.count, stored(state)]).toEqual(["original", 0, []]);
      await file.write(Buffer.from("X"), 0);
    });
    expect(await get(cow, "/f")).toBe("Xriginal");
  });

  test("shows under the file's other names in the source", async () => {
    const { cow, root } = await layerOver({ a: "shared" });
    linkSync(`${root}/a`, `${root}/b`);
    const files = [await cow.open("/a", { write: true }), await cow.open("/b", { write: true })];
    for (const [at, file] of files.entries()) await closing(file, () => writeAll(file, Buffer.from("*"), at));
    expect((await cow.stat("/a")).id).toBe((await cow.stat("/b")).id);
    await cow.commit();
    expect([await get(cow, "/a"), await get(cow, "/b")]).toEqual(["**ared", "**ared"]);
    expect(statSync(`${root}/a`).ino).toBe(statSync(`${root}/b`).ino);
  });

  test("is shared by writers that start at once", async () => {
    const { cow } = await layerOver({ f: "........" });
    const write = async (at) =>
      closing(await cow.open("/f", { write: true }), (file) => writeAll(file, Buffer.from(`${at}`), at));
    await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map(write));
    expect(await get(cow, "/f")).toBe("01234567");
  });
});

describe("an open file of the source", () => {
  test("shows later writes, also after a rename and a commit", async () => {
    const { cow } = await layerOver({ f: "first" });
    await closing(await cow.open("/f", { read: true }), async (reader) => {
      await cow.rename("/f", "/g");
      await put(cow, "/g", "second");
      expect(await contents(reader)).toBe("second");
      await cow.commit();
      await put(cow, "/g", "third");
      expect(await contents(reader)).toBe("third");
      expect((await reader.stat()).id).toBe((await cow.stat("/g")).id);
    });
  });

  test("can be written after it is removed, without touching the source or a newcomer", async () => {
    const { cow, source, state } = await layerOver({ f: "original" });
    await closing(await cow.open("/f", { read: true, write: true }), async (file) => {
      await cow.remove("/f");
      await put(cow, "/f", "newcomer");
      await writeAll(file, Buffer.from("OR"), 0);
      expect([await contents(file), (await file.stat()).links]).toEqual(["ORiginal", 0]);
    });
    expect([await get(cow, "/f"), await get(source, "/f")]).toEqual(["newcomer", "original"]);
    expect(stored(state).length).toBe(1);
  });

  test("makes a new change when it is written after a commit", async () => {
    const { cow, source } = await layerOver();
    await closing(await cow.create("/log", 0o644, { write: true, append: true }), async (log) => {
      await writeAll(log, Buffer.from("one "), 0);
      await cow.commit();
      await writeAll(log, Buffer.from("two"), 0);
    });
    expect([await get(source, "/log"), await get(cow, "/log")]).toEqual(["one ", "one two"]);
    await cow.commit();
    expect(await get(source, "/log")).toBe("one two");
  });
});

describe("the view", () => {
  test("reserves no name", async () => {
    const { cow, source } = await layerOver({ f: "below" });
    const wanted = [".wh.f", ".wh..wh..opq", "1", "__proto__", "data", "journal", "n".repeat(255)];
    for (const name of wanted) await put(cow, `/${name}`, name);
    await cow.commit();
    expect(await names(source, "/")).toEqual([...wanted, "f"].sort());
    expect(await codeOf(put(cow, `/${"n".repeat(256)}`, ""))).toBe("ENAMETOOLONG");
  });

  test("has no change left when an edit is taken back", async () => {
    const { cow } = await layerOver({ "d/f": "text" });
    await cow.rename("/d", "/e");
    await put(cow, "/e/temporary", "");
    await cow.setattr("/e/f", { mode: 0o600 });
    await cow.rename("/e", "/d");
    await cow.setattr("/d/f", { mode: 0o644 });
    await cow.remove("/d/temporary");
    expect(changesOf(cow)).toEqual([]);
  });

  test("follows the source wherever it has no change, and keeps its own files regardless", async () => {
    const { cow, root } = await layerOver({ "d/f": "one" });
    await put(cow, "/d/mine", "work");
    writeFileSync(`${root}/d/f`, "two");
    writeFileSync(`${root}/d/theirs`, "");
    expect([await get(cow, "/d/f"), await names(cow, "/d")]).toEqual(["two", ["f", "mine", "theirs"]]);
    rmSync(`${root}/d`, { recursive: true });
    expect([await get(cow, "/d/mine"), await names(cow, "/d")]).toEqual(["work", ["mine"]]);
  });

  test("moves a directory's mtime forward at each change in it", async () => {
    const { cow, source } = await layerOver({ "d/": "" });
    await source.setattr("/d", { mtime: 0n });
    await put(cow, "/d/f", "");
    const { mtime } = await cow.stat("/d");
    await cow.remove("/d/f");
    expect(mtime).toBeGreaterThan(0n);
    expect((await cow.stat("/d")).mtime).toBeGreaterThan(mtime);
  });

  test("leaves even the source's access times alone", async () => {
    const { cow, root } = await layerOver({ "d/f": "text" });
    for (const path of ["d/f", "d"]) utimesSync(`${root}/${path}`, 1, 2);
    await snapshot(cow);
    await cow.setattr("/d/f", { size: 2 });
    await cow.diff("/d/f");
    expect(["d/f", "d"].map((path) => statSync(`${root}/${path}`).atimeMs)).toEqual([1000, 1000]);
  });
});

describe("the scratch directory", () => {
  test("is private whatever the modes in the view, and goes when the layer is destroyed", async () => {
    const { cow, state } = await layerOver();
    await (await cow.create("/f", 0o777, { write: true })).close();
    const paths = ["", "journal", "data", `data/${stored(state)}`];
    expect(paths.map((path) => statSync(`${state}/${path}`).mode & 0o77)).toEqual([0, 0, 0, 0]);
    expect(await countSavedChanges(state)).toBe(1);
    await cow.destroy();
    expect(existsSync(state)).toBe(false);
  });

  test("is read up to the last whole edit, wherever a crash cut it short", async () => {
    const { cow, state, reopen } = await layerOver({ "d/f": "text" });
    await put(cow, "/new", "kept");
    const [before, start] = [await snapshot(cow), statSync(`${state}/journal`).size];
    await cow.rename("/d", "/e");
    const journal = readFileSync(`${state}/journal`);
    for (const end of [start + 1, (start + journal.length) >> 1, journal.length - 1]) {
      writeFileSync(`${state}/journal`, journal.subarray(0, end));
      writeFileSync(`${state}/data/999`, "a copy-up that never finished");
      const recovered = await reopen();
      expect([await snapshot(recovered), stored(state).length]).toEqual([before, 1]);
      await recovered.remove("/d/f");
      expect(changesOf(await reopen())).toEqual(["D /d/f", "A /new"]);
    }
  });

  test("is refused and left as it is when damaged, or of another format", async () => {
    const { cow, state, reopen } = await layerOver();
    await put(cow, "/f", "work");
    appendFileSync(`${state}/journal`, "not an edit\n");
    await expect(reopen()).rejects.toThrow("the journal is damaged");
    writeFileSync(`${state}/journal`, "frg copy-on-write layer, format 3\n");
    await expect(reopen()).rejects.toThrow("this version of frg");
    expect(stored(state).length).toBe(1);
  });

  test("does not grow for ever", async () => {
    const { cow, state, reopen } = await layerOver({ f: "text", gone: "" });
    await cow.remove("/gone");
    for (let round = 0; round < 600; round++)
      await cow.xattrs.set("/f", "user.big", Buffer.alloc(60_000, round));
    expect(statSync(`${state}/journal`).size).toBeLessThan(20 << 20);
    const recovered = await reopen();
    expect(changesOf(recovered)).toEqual(["M /f", "D /gone"]);
    expect((await recovered.xattrs.get("/f", "user.big"))[0]).toBe(599 % 256);
  });
});

test("a write moves the ctime, however soon it follows a chmod", async () => {
  const { cow } = await layerOver({ f: "old" });
  await closing(await cow.open("/f", { write: true }), async (file) => {
    for (let round = 0; round < 5; round++) {
      // Within the tick of the last write, Linux may stamp the next one by its fine clock.
      await Bun.sleep(15);
      await file.setattr({ mode: 0o600 + round });
      const { ctime } = await file.stat();
      await file.write(Buffer.from("new"), 0);
      expect((await file.stat()).ctime).toBeGreaterThan(ctime);
    }
  });
});
