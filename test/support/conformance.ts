import { describe, expect, test } from "bun:test";
import { fromBytes } from "../../src/fs/bytes.ts";
import { FsError } from "../../src/fs/error.ts";
import { closing, readFile, writeAll, writeFile } from "../../src/fs/io/files.ts";

const bytes = (text) => Buffer.from(text);
export const put = (tree, path, text) => writeFile(tree, path, bytes(text));
export const get = async (tree, path) => (await readFile(tree, path)).toString();
export const names = async (tree, path) => (await tree.list(path)).map((entry) => entry.name).sort();
export const mkdir = (tree, path, mode = 0o755) => tree.make(path, { kind: "directory", mode });
export const symlink = (tree, path, target) => tree.make(path, { kind: "symlink", target });

/** The code that `work` fails with, or "no error". */
export async function codeOf(work) {
  try {
    await work;
    return "no error";
  } catch (error) {
    if (error instanceof FsError) return error.code;
    throw error;
  }
}

async function readAt(handle, offset, length = 100) {
  const into = Buffer.alloc(length, "?");
  return into.toString("latin1", 0, await handle.read(into, offset));
}

/** Each case: its name, the features that it needs, and its check of an empty, writable tree. */
const CASES = [];
const check = (name, needs, run) => CASES.push({ name, needs, run });

check("starts as an empty directory", [], async (tree) => {
  expect((await tree.stat("/")).kind).toBe("directory");
  expect(await tree.list("/")).toEqual([]);
});

check("reads back what was written, at any offset", [], async (tree) => {
  await closing(await tree.create("/f", 0o644, { read: true, write: true }), async (file) => {
    await writeAll(file, bytes("hello"), 0);
    await writeAll(file, bytes("!"), 7);
    expect(await readAt(file, 0)).toBe("hello\0\0!");
    expect(await readAt(file, 1, 3)).toBe("ell");
    expect(await readAt(file, 50)).toBe("");
  });
  expect(await tree.stat("/f")).toMatchObject({ kind: "file", size: 8, mode: 0o644 });
});

check("carries a file of several megabytes", [], async (tree) => {
  const data = Buffer.from(Uint32Array.from({ length: 800_001 }, (_, index) => index * 2654435761).buffer);
  await writeFile(tree, "/big", data);
  expect((await readFile(tree, "/big")).equals(data)).toBe(true);
});

check("truncates on open and by size", [], async (tree) => {
  await put(tree, "/f", "a long text");
  await put(tree, "/f", "short");
  expect(await get(tree, "/f")).toBe("short");
  await tree.setattr("/f", { size: 2 });
  await tree.setattr("/f", { size: 4 });
  expect(await get(tree, "/f")).toBe("sh\0\0");
});

check("appends whatever the offset", ["append"], async (tree) => {
  await put(tree, "/f", "one");
  await closing(await tree.open("/f", { write: true, append: true }), (file) =>
    writeAll(file, bytes("two"), 0),
  );
  expect(await get(tree, "/f")).toBe("onetwo");
});

check("refuses a write through a handle opened for reading", [], async (tree) => {
  await put(tree, "/f", "kept");
  await closing(await tree.open("/f", { read: true }), async (file) => {
    expect(await codeOf(file.write(bytes("x"), 0))).not.toBe("no error");
  });
  expect(await get(tree, "/f")).toBe("kept");
});

check("never creates over an existing name", [], async (tree) => {
  await put(tree, "/f", "kept");
  expect(await codeOf(tree.create("/f", 0o644, { write: true }))).toBe("EEXIST");
  expect(await codeOf(mkdir(tree, "/f"))).toBe("EEXIST");
  expect(await get(tree, "/f")).toBe("kept");
});

check("names the cause of a failure", [], async (tree) => {
  await mkdir(tree, "/d");
  await put(tree, "/d/f", "");
  expect(await codeOf(tree.stat("/missing"))).toBe("ENOENT");
  expect(await codeOf(tree.open("/d/missing", { read: true }))).toBe("ENOENT");
  expect(await codeOf(tree.remove("/missing"))).toBe("ENOENT");
  expect(await codeOf(mkdir(tree, "/missing/d"))).toBe("ENOENT");
  expect(await codeOf(tree.stat("/d/f/x"))).toBe("ENOTDIR");
  expect(await codeOf(tree.list("/d/f"))).toBe("ENOTDIR");
  expect(await codeOf(tree.open("/d", { read: true }))).toBe("EISDIR");
  expect(await codeOf(tree.remove("/d"))).toBe("ENOTEMPTY");
});

check("lists each name once, with its kind and id", [], async (tree) => {
  await mkdir(tree, "/d");
  await mkdir(tree, "/d/sub");
  const files = Array.from({ length: 300 }, (_, index) => `a-rather-long-file-name-${index}`);
  for (const name of files) await put(tree, `/d/${name}`, "");
  const entries = await tree.list("/d");
  expect(entries.map((entry) => entry.name).sort()).toEqual([...files, "sub"].sort());
  expect(new Set(entries.map((entry) => entry.id)).size).toBe(entries.length);
  for (const name of ["sub", files[0]]) {
    const { kind, id } = await tree.stat(`/d/${name}`);
    expect(entries.find((entry) => entry.name === name)).toMatchObject({ kind, id });
  }
});

check("keeps names as bytes", [], async (tree) => {
  const odd = [fromBytes(Uint8Array.of(0x61, 0xff, 0xc3)), "é 日本", "-a\n'b\x1b[m", "n".repeat(255)];
  for (const name of odd) await put(tree, `/${name}`, String(name.length));
  expect(await names(tree, "/")).toEqual(odd.toSorted());
  for (const name of odd) expect(await get(tree, `/${name}`)).toBe(String(name.length));
});

check("removes files and empty directories", [], async (tree) => {
  await mkdir(tree, "/d");
  await put(tree, "/d/f", "");
  await tree.remove("/d/f");
  await tree.remove("/d");
  expect(await tree.list("/")).toEqual([]);
});

check("uses modes as given, and checks them only at open", [], async (tree) => {
  await mkdir(tree, "/d", 0o777);
  await closing(await tree.create("/d/f", 0o444, { write: true }), async (file) => {
    await writeAll(file, bytes("object"), 0);
    await file.sync();
  });
  expect((await tree.stat("/d")).mode).toBe(0o777);
  expect((await tree.stat("/d/f")).mode).toBe(0o444);
  await tree.setattr("/d/f", { mode: 0o666 });
  expect((await tree.stat("/d/f")).mode).toBe(0o666);
  expect(await get(tree, "/d/f")).toBe("object");
});

check("sets one time and leaves the other", [], async (tree) => {
  await put(tree, "/f", "");
  await tree.setattr("/f", { mtime: 1_000_000_000n * 10n ** 9n });
  const { atime, mtime } = await tree.stat("/f");
  expect(mtime).toBe(1_000_000_000n * 10n ** 9n);
  expect(atime).toBeGreaterThan(mtime);
  await tree.setattr("/f", { mtime: "now" });
  expect(Math.abs(Number((await tree.stat("/f")).mtime / 10n ** 6n) - Date.now())).toBeLessThan(60_000);
});

check("keeps nanoseconds", ["nanoseconds"], async (tree) => {
  const times = { atime: 1_234_567_890_123_456_789n, mtime: 1_500_000_000_000_000_001n };
  await put(tree, "/f", "");
  await tree.setattr("/f", times);
  expect(await tree.stat("/f")).toMatchObject(times);
});

check("renames within a directory, keeping the id", [], async (tree) => {
  await put(tree, "/a", "moved");
  const { id } = await tree.stat("/a");
  await tree.rename("/a", "/b");
  expect(await names(tree, "/")).toEqual(["b"]);
  expect((await tree.stat("/b")).id).toBe(id);
});

check("renames over an existing file", ["rename-over"], async (tree) => {
  await put(tree, "/a", "new");
  await put(tree, "/b", "old");
  await tree.rename("/a", "/b");
  await tree.rename("/b", "/b");
  expect(await names(tree, "/")).toEqual(["b"]);
  expect(await get(tree, "/b")).toBe("new");
});

check(
  "renames a directory into another, but not into itself or over files",
  ["rename-across"],
  async (tree) => {
    for (const path of ["/a", "/b"]) await mkdir(tree, path);
    await put(tree, "/a/f", "inside");
    await put(tree, "/file", "");
    await tree.rename("/a", "/b/c");
    expect(await codeOf(tree.rename("/b", "/b/c/d"))).toBe("EINVAL");
    expect(await codeOf(tree.rename("/b", "/file"))).toBe("ENOTDIR");
    expect(await codeOf(tree.rename("/file", "/b"))).toBe("EISDIR");
    await mkdir(tree, "/empty");
    expect(await codeOf(tree.rename("/empty", "/b"))).toBe("ENOTEMPTY");
    expect(await get(tree, "/b/c/f")).toBe("inside");
  },
);

check("an open file outlives its name", ["open-unlinked"], async (tree) => {
  await closing(await tree.create("/f", 0o644, { read: true, write: true }), async (file) => {
    await tree.remove("/f");
    await put(tree, "/f", "newcomer");
    await writeAll(file, bytes("orphan"), 0);
    await file.setattr({ size: 3 });
    expect((await file.stat()).size).toBe(3);
    expect(await readAt(file, 0)).toBe("orp");
  });
  expect(await get(tree, "/f")).toBe("newcomer");
});

check("a reader sees later writes", [], async (tree) => {
  await put(tree, "/f", "before");
  await closing(await tree.open("/f", { read: true }), async (file) => {
    await put(tree, "/f", "afterwards");
    expect(await readAt(file, 0)).toBe("afterwards");
  });
});

check("keeps a link's text, and never follows it", ["symlinks"], async (tree) => {
  await mkdir(tree, "/d");
  await put(tree, "/d/f", "kept");
  await symlink(tree, "/dangling", "../no//such/./file");
  await symlink(tree, "/to-directory", "d");
  await symlink(tree, "/to-file", "d/f");
  expect(await tree.readlink("/dangling")).toBe("../no//such/./file");
  expect((await tree.stat("/to-directory")).kind).toBe("symlink");
  expect(await codeOf(tree.readlink("/d/f"))).toBe("EINVAL");
  expect(await codeOf(tree.stat("/to-directory/f"))).toBe("ENOTDIR");
  expect(await codeOf(tree.list("/to-directory"))).toBe("ENOTDIR");
  expect(await codeOf(tree.remove("/to-directory/f"))).toBe("ENOTDIR");
  expect(await codeOf(tree.create("/to-directory/new", 0o644, { write: true }))).toBe("ENOTDIR");
  expect(await codeOf(tree.open("/to-file", { write: true, truncate: true }))).toBe("ELOOP");
  await codeOf(tree.setattr("/to-file", { size: 0 }));
  await codeOf(tree.setattr("/to-file", { mode: 0o600 }));
  await tree.remove("/to-file");
  expect(await get(tree, "/d/f")).toBe("kept");
  expect((await tree.stat("/d/f")).mode).toBe(0o644);
});

check("hard links are one file", ["hardlinks"], async (tree) => {
  await put(tree, "/a", "first");
  await tree.make("/b", { kind: "hardlink", existing: "/a" });
  await put(tree, "/b", "second");
  expect(await get(tree, "/a")).toBe("second");
  expect(await tree.stat("/b")).toMatchObject({ id: (await tree.stat("/a")).id, links: 2 });
});

check("makes special files", ["special"], async (tree) => {
  await tree.make("/pipe", { kind: "fifo", mode: 0o620, rdev: 0 });
  expect(await tree.stat("/pipe")).toMatchObject({ kind: "fifo", mode: 0o620 });
});

check("keeps extended attributes", ["xattrs"], async (tree) => {
  await put(tree, "/f", "");
  await tree.xattrs.set("/f", "user.colour", bytes("blue"));
  expect(await codeOf(tree.xattrs.set("/f", "user.colour", bytes("red"), "create"))).toBe("EEXIST");
  expect(Buffer.from(await tree.xattrs.get("/f", "user.colour")).toString()).toBe("blue");
  expect(await tree.xattrs.list("/f")).toContain("user.colour");
  await tree.xattrs.remove("/f", "user.colour");
  expect(await codeOf(tree.xattrs.get("/f", "user.colour"))).toBe("ENODATA");
});

check("reports its space", ["statfs"], async (tree) => {
  const { blockSize, blocks, freeBlocks } = await tree.statfs("/");
  expect(blockSize * blocks).toBeGreaterThan(0);
  expect(freeBlocks).toBeLessThanOrEqual(blocks);
});

/**
 * The contract of src/fs/tree.ts. `makeTree` runs inside each test and gives an empty, writable
 * tree. `gaps` maps a feature above, or a case's name, to the reason why this tree lacks it.
 * `test` can be a `testUnless(...)`.
 */
export function conformance(title, makeTree, { gaps = {}, test: define = test } = {}) {
  describe(`${title} conforms:`, () => {
    for (const { name, needs, run } of CASES) {
      const gap = [name, ...needs].map((feature) => gaps[feature]).find(Boolean);
      if (gap) test.skip(`${name} (${gap})`, () => {});
      else define(name, async () => run(await makeTree()));
    }
  });
}
