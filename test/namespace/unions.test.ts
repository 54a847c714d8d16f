import { describe, expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { FsError } from "../../src/fs/error.ts";
import { closing, writeAll } from "../../src/fs/io/files.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { codeOf, get, mkdir, names, put } from "../support/conformance.ts";
import { testUnless } from "../support/peers.ts";
import { binding, missingSecondDevice, onSecondDevice, world } from "./support.ts";

const real = (path) => readFileSync(path, "utf8");

describe("lookup", () => {
  test("a layer that fails is an error, not a fall through to the next", async () => {
    const { root, view, tree } = world({ "u/f": "lower" });
    const failing = new MemoryTree();
    const store = { kind: "remote", name: "flaky", tree: failing };
    await view.change((now) => now.bind(binding("b", "flaky", `${root}/u`), { store }));
    failing.stat = failing.list = () => Promise.reject(new FsError("ETIMEDOUT"));
    expect(await codeOf(get(tree, "/u/f"))).toBe("ETIMEDOUT");
    expect(await codeOf(tree.list("/u"))).toBe("ETIMEDOUT");
    expect(await names(tree, "/")).toEqual(["u"]);
  });

  test("a layer that has vanished is named, and can still be unmounted", async () => {
    const { root, tree, bind, unmount } = world({ "x/a": "", "u/b": "" });
    await bind("b", "/x", "/u");
    rmSync(`${root}/x`, { recursive: true });
    await expect(tree.list("/u")).rejects.toThrow(`layer ${root}/x: no such file or directory`);
    await unmount("/u", "/x");
    expect(await names(tree, "/u")).toEqual(["b"]);
  });

  test("in a recursive union, a file on the way counts only where it wins", async () => {
    const { tree, bind } = world({
      "top/d/": "",
      "top/e": "file",
      "mid/d": "file",
      "u/d/f": "deep",
      "u/e/f": "",
    });
    await bind("br", "/mid", "/u");
    await bind("b", "/top", "/u");
    expect(await get(tree, "/u/d/f")).toBe("deep");
    expect(await codeOf(tree.stat("/u/e/f"))).toBe("ENOTDIR");
  });

  test("a merged directory has an id of its own, which holds while layers gain it", async () => {
    const { tree, bind } = world({ "up/": "", "u/d/f": "" });
    await bind("br", "/up", "/u");
    const { id } = await tree.stat("/u/d");
    await put(tree, "/u/d/new", "");
    expect((await tree.stat("/u/d")).id).toBe(id);
    expect((await tree.list("/u")).map((entry) => entry.id)).toEqual([id]);
    expect((await tree.stat("/up/d")).id).not.toBe(id);
  });

  test("links resolve inside the namespace, with a limit", async () => {
    const { root, view, bind } = world({
      "x/deep/f": "",
      "y/": "",
      loop: { link: "loop" },
      in: { link: "y/deep" },
    });
    await bind("", "/x", "/y");
    await view.make(`${root}/x/deep/up`, { kind: "symlink", target: "../deep/./f" });
    expect(await view.resolve(`${root}/in/up`)).toBe(`${root}/y/deep/f`);
    expect(await view.resolve(`${root}/in/up`, { follow: false })).toBe(`${root}/y/deep/up`);
    expect(await view.resolve(`${root}/in/missing/more`)).toBe(`${root}/y/deep/missing/more`);
    expect(await codeOf(view.resolve(`${root}/loop`))).toBe("ELOOP");
  });

  test("a union bound onto itself again and again is refused before lookups explode", async () => {
    const { bind } = world({ "u/": "" });
    const doubling = async () => {
      for (let round = 0; round < 40; round++) await bind("a", "/u", "/u");
    };
    expect(await codeOf(doubling())).toBe("ELOOP");
  });
});

describe("changes", () => {
  test("a recursive union gives the creating layer the parents that it lacks, as private as they were", async () => {
    const { root, tree, bind } = world({ "up/": "", "u/a/b/": "" });
    await tree.setattr("/u/a", { mode: 0o700 });
    await bind("brc", "/up", "/u");
    await put(tree, "/u/a/b/f", "new");
    expect(real(`${root}/up/a/b/f`)).toBe("new");
    expect(statSync(`${root}/up/a`).mode & 0o777).toBe(0o700);
    expect(readdirSync(`${root}/u/a/b`)).toEqual([]);
  });

  test("a directory on the way to a mount still sends new names to the creating layer", async () => {
    const { root, tree, bind } = world({ "up/": "", "x/": "", "low/d/m/": "", "u/": "" });
    await bind("o", "/low", "/u");
    await bind("br", "/up", "/u");
    await bind("", "/x", "/u/d/m");
    await put(tree, "/u/d/f", "new");
    expect(real(`${root}/up/d/f`)).toBe("new");
  });

  test("a merged directory that is empty only in its first layer stays", async () => {
    const { root, tree, bind } = world({ "up/d/": "", "u/d/f": "" });
    await bind("br", "/up", "/u");
    expect(await codeOf(tree.remove("/u/d"))).toBe("ENOTEMPTY");
    expect(existsSync(`${root}/up/d`)).toBe(true);
    await tree.remove("/u/d/f");
    await tree.remove("/u/d");
    expect(await names(tree, "/u")).toEqual([]);
  });

  test("a mount point, and a directory that holds one, can be neither removed nor renamed", async () => {
    const { tree, bind } = world({ "x/": "", "d/m/": "", "e/": "" });
    await bind("", "/x", "/d/m");
    for (const change of [tree.remove("/d/m"), tree.rename("/d", "/f"), tree.rename("/e", "/d/m")].map(
      codeOf,
    )) {
      expect(await change).toBe("EBUSY");
    }
  });

  test("no hard link or rename carries a file out of a read-only layer", async () => {
    const { tree, bind } = world({ "x/f": "kept", "u/": "" });
    await bind("ao", "/x", "/u");
    expect(await codeOf(tree.make("/u/g", { kind: "hardlink", existing: "/u/f" }))).toBe("EXDEV");
    expect(await codeOf(tree.rename("/u/f", "/u/g"))).toBe("EROFS");
    expect(await names(tree, "/u")).toEqual(["f"]);
  });
});

describe("rename", () => {
  const save = async (tree, path, text) => {
    await put(tree, `${path}.tmp`, text);
    await tree.rename(`${path}.tmp`, path);
  };

  test.each(["b", "ac", "br", "acr"])(
    "saving through a sibling changes the real file (ramfs -%s)",
    async (flags) => {
      const { root, tree, ramfs } = world({ "u/f": "old", "u/d/g": "old" });
      await ramfs(flags, "/u");
      await save(tree, "/u/f", "new");
      await save(tree, "/u/d/g", "newer");
      expect([real(`${root}/u/f`), real(`${root}/u/d/g`)]).toEqual(["new", "newer"]);
      expect(await names(tree, "/u")).toEqual(["d", "f"]);
      expect(readdirSync(`${root}/u`).sort()).toEqual(["d", "f"]);
    },
  );

  testUnless(missingSecondDevice())("it crosses devices inside a union, with the mode and time", async () => {
    const { tree, bind } = world({ "u/": "" });
    const other = onSecondDevice();
    writeFileSync(`${other}/f`, "old");
    await bind("a", other, "/u");
    await put(tree, "/u/tmp", "new");
    await tree.setattr("/u/tmp", { mode: 0o750, mtime: 1_234_567_890_123_456_789n });
    await tree.rename("/u/tmp", "/u/f");
    expect(real(`${other}/f`)).toBe("new");
    expect(await tree.stat("/u/f")).toMatchObject({ mode: 0o750, mtime: 1_234_567_890_123_456_789n });
  });

  test("a file with several names keeps them, where its own layer can show it", async () => {
    const { tree, ramfs } = world({ "u/f": "old" });
    await ramfs("b", "/u");
    await put(tree, "/u/new", "new");
    await tree.make("/u/link", { kind: "hardlink", existing: "/u/new" });
    await tree.rename("/u/link", "/u/f");
    expect((await tree.stat("/u/f")).id).toBe((await tree.stat("/u/new")).id);
  });

  test("a file that is still being written is never copied from under its writer", async () => {
    const { tree, ramfs } = world({ "u/f": "old" });
    await ramfs("b", "/u");
    await closing(await tree.create("/u/tmp", 0o644, { write: true }), async (file) => {
      await tree.rename("/u/tmp", "/u/f");
      await writeAll(file, Buffer.from("late"), 0);
    });
    expect(await get(tree, "/u/f")).toBe("late");
  });

  test("over a read-only file it shadows if it can, and otherwise changes nothing", async () => {
    const { root, tree, bind } = world({ "low/f": "low", "high/g": "high", "u/": "" });
    await bind("ao", "/low", "/u");
    await bind("bo", "/high", "/u");
    await save(tree, "/u/f", "mine");
    expect([await get(tree, "/u/f"), real(`${root}/low/f`)]).toEqual(["mine", "low"]);
    expect(await codeOf(save(tree, "/u/g", "mine"))).toBe("EROFS");
    expect([await get(tree, "/u/g"), await get(tree, "/u/g.tmp")]).toEqual(["high", "mine"]);
  });

  test("a free name stays in the file's own layer", async () => {
    const { root, tree, bind } = world({ "x/f": "mine", "u/d/": "" });
    await bind("ar", "/x", "/u");
    await tree.rename("/u/f", "/u/d/g");
    expect(real(`${root}/x/d/g`)).toBe("mine");
  });

  test("a merged directory moves in every layer, or in none", async () => {
    const { tree, bind } = world({ "x/d/a": "", "u/d/b": "", "y/e/c": "" });
    await bind("ar", "/x", "/u");
    await tree.rename("/u/d", "/u/e");
    expect([await names(tree, "/u"), await names(tree, "/u/e")]).toEqual([["e"], ["a", "b"]]);
    await bind("ao", "/y", "/u");
    expect(await codeOf(tree.rename("/u/e", "/u/f"))).toBe("EXDEV");
    expect(await names(tree, "/u/e")).toEqual(["a", "b", "c"]);
  });

  test("between two mounts of different stores it is EXDEV", async () => {
    const { tree, ramfs } = world({ f: "kept", "m/": "" });
    await ramfs("", "/m");
    await mkdir(tree, "/m/d");
    expect(await codeOf(tree.rename("/f", "/m/f"))).toBe("EXDEV");
    expect(await codeOf(tree.rename("/m/d", "/d"))).toBe("EXDEV");
    expect(await get(tree, "/f")).toBe("kept");
  });
});
