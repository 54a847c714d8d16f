import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync, statSync, unlinkSync, utimesSync, writeFileSync } from "node:fs";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { createNamespace } from "../../src/index.ts";
import { setattrRequest } from "../../src/ninep/wire/attributes.ts";
import { readAll } from "../../src/ninep/wire/codec.ts";
import { AT_REMOVEDIR, DirMode, Setattr, XattrFlag } from "../../src/ninep/wire/constants.ts";
import { UNTOUCHED } from "../../src/ninep/wire/dir.ts";
import { dir, dirent } from "../../src/ninep/wire/messages.ts";
import { put } from "../support/conformance.ts";
import { scratch } from "../support/scratch.ts";
import { L, overriding, PLAIN, served, servedDirectory, U, Wire } from "./support.ts";

const NAMES = Array.from({ length: 200 }, (_, index) => `file-${index}`);
const MANY = Object.fromEntries(NAMES.map((name) => [name, ""]));

async function client(files, dialect = L) {
  const { path, root } = await servedDirectory(files);
  return { wire: await Wire.attached(path, dialect), root };
}
const qidOf = async (wire, path) => (await wire.ok("Tgetattr", { fid: await wire.walk(path), mask: 0n })).qid;

describe.each([PLAIN, U])("a directory read of %s", (dialect) => {
  test("gives whole entries, and keeps its place when none fits", async () => {
    const { wire } = await client(MANY, dialect);
    const fid = await wire.open("");
    const found = [];
    for (let offset = 0, length = 1; length > 0; offset += length) {
      expect((await wire.ok("Tread", { fid, offset, count: 20 })).data).toHaveLength(0);
      const { data } = await wire.ok("Tread", { fid, offset, count: 1000 });
      found.push(...readAll(dir, data, dialect).map((entry) => entry.name));
      length = data.length;
    }
    expect(found.sort()).toEqual(NAMES.toSorted());
  });

  test("starts afresh at offset 0, and nowhere else", async () => {
    const { wire, root } = await client({ old: "" }, dialect);
    const fid = await wire.open("");
    await wire.text(fid);
    writeFileSync(`${root}/new`, "");
    expect(await wire.code("Tread", { fid, offset: 5, count: 1000 })).toBe("EINVAL");
    expect(await wire.text(fid)).toContain("new");
  });
});

test("Treaddir has . and .., resumes after an offset, and survives deletions", async () => {
  const { wire, root } = await client(MANY);
  const fid = await wire.open("");
  const found = [];
  for (let offset = 0n; offset !== undefined; ) {
    expect((await wire.ok("Treaddir", { fid, offset, count: 20 })).data).toHaveLength(0);
    const taken = readAll(dirent, (await wire.ok("Treaddir", { fid, offset, count: 500 })).data, L).slice(
      0,
      7,
    );
    for (const { name } of taken.filter((entry) => entry.type === 8)) unlinkSync(`${root}/${name}`);
    found.push(...taken.map((entry) => entry.name));
    offset = taken.at(-1)?.offset;
  }
  expect(found.sort()).toEqual([".", "..", ...NAMES].sort());
  expect(await wire.code("Tread", { fid, offset: 0, count: 500 })).toBe("EISDIR");
});

describe("Twstat", () => {
  async function wstat(files, name, change, dialect = PLAIN) {
    const { wire, root } = await client(files, dialect);
    const before = statSync(`${root}/${name}`);
    return {
      code: await wire.code("Twstat", { fid: await wire.walk(name), stat: { ...UNTOUCHED, ...change } }),
      root,
      before,
    };
  }

  test("leaves alone what is all ones or empty", async () => {
    const { root, before } = await wstat({ f: "text" }, "f", { mode: 0o600 });
    expect(statSync(`${root}/f`)).toMatchObject({
      mode: 0o100600,
      size: 4,
      mtimeMs: before.mtimeMs,
      uid: before.uid,
    });
  });

  test("makes several changes at once", async () => {
    const { root } = await wstat({ f: "text" }, "f", { mode: 0o400, length: 2, mtime: 1000, name: "g" });
    expect(statSync(`${root}/g`)).toMatchObject({ mode: 0o100400, size: 2, mtimeMs: 1_000_000 });
  });

  test("makes none if one fails", async () => {
    const { code, root, before } = await wstat({ f: "text", "d/x": "" }, "f", {
      mode: 0o600,
      length: 0,
      mtime: 1,
      name: "d",
    });
    expect(code).toBe("EISDIR");
    expect(statSync(`${root}/f`)).toMatchObject({ mode: before.mode, size: 4, mtimeMs: before.mtimeMs });
  });

  test("lets Linux set muid and atime, and rename over a file", async () => {
    const { root } = await wstat({ f: "new", g: "old" }, "f", { muid: "linux", atime: 7, name: "g" }, U);
    expect(statSync(`${root}/g`).atimeMs).toBe(7000);
    expect([readdirSync(root), readFileSync(`${root}/g`, "utf8")]).toEqual([["g"], "new"]);
  });

  test("cannot change the device, the directory bit or a directory's length", async () => {
    expect((await wstat({ f: "" }, "f", { dev: 7 })).code).toBe("EPERM");
    expect((await wstat({ f: "" }, "f", { mode: DirMode.DIR })).code).toBe("EPERM");
    expect((await wstat({ "d/": "" }, "d", { length: 1 })).code).toBe("EISDIR");
  });

  test("takes back a stat that it gave", async () => {
    const { wire } = await client({ f: "text" }, PLAIN);
    for (const fid of [0, await wire.walk("f")]) {
      expect(await wire.code("Twstat", { fid, stat: (await wire.ok("Tstat", { fid })).stat })).toBe("Rwstat");
    }
  });
});

test.each([L, U, PLAIN])("on %s, Tfsync or a wstat of nothing syncs the file", async (dialect) => {
  const tree = new MemoryTree();
  await put(tree, "/f", "");
  let syncs = 0;
  const open = async (path, access) =>
    overriding(await tree.open(path, access), { sync: async () => syncs++ });
  const wire = await Wire.attached((await served(overriding(tree, { open }))).path, dialect);
  const fid = await wire.open("f", 1);
  await (dialect === L ? wire.ok("Tfsync", { fid }) : wire.ok("Twstat", { fid, stat: UNTOUCHED }));
  expect(syncs).toBe(1);
});

test("in Tsetattr a time's bit without its SET bit means now", async () => {
  const { wire, root } = await client({ f: "" });
  utimesSync(`${root}/f`, 5, 5);
  await wire.ok("Tsetattr", { ...setattrRequest(await wire.walk("f"), { mtime: 9n }), valid: Setattr.MTIME });
  expect(statSync(`${root}/f`).atimeMs).toBe(5000);
  expect(statSync(`${root}/f`).mtimeMs).toBeGreaterThan(Date.now() - 60_000);
});

test("qid.path is unique across layers whose own numbers are the same", async () => {
  const [namespace, root] = [createNamespace(), scratch()];
  for (const name of ["a", "b"])
    await namespace.bind(new SyntheticTree().file(name, ""), root, { position: "after" });
  const wire = await Wire.attached((await served(namespace)).path, L, { aname: root });
  expect((await qidOf(wire, "a")).path).not.toBe((await qidOf(wire, "b")).path);
});

test("qid.version changes with a file, and is 0 for one that Linux must not cache", async () => {
  const { wire, root } = await client({ f: "" });
  const before = (await qidOf(wire, "f")).version;
  writeFileSync(`${root}/f`, "changed");
  expect([0, before]).not.toContain((await qidOf(wire, "f")).version);
  const live = await Wire.attached((await served(new SyntheticTree().file("/now", { read: () => "" }))).path);
  expect((await qidOf(live, "now")).version).toBe(0);
});

test("Tunlinkat removes a directory only when told that it is one", async () => {
  const { wire, root } = await client({ "d/": "", f: "" });
  expect(await wire.code("Tunlinkat", { fid: 0, name: "d", flags: 0 })).toBe("EISDIR");
  expect(await wire.code("Tunlinkat", { fid: 0, name: "f", flags: AT_REMOVEDIR })).toBe("ENOTDIR");
  await wire.ok("Tunlinkat", { fid: 0, name: "d", flags: AT_REMOVEDIR });
  expect(readdirSync(root)).toEqual(["f"]);
});

describe("an extended attribute", () => {
  async function begin(size, flags = 0) {
    const tree = new MemoryTree();
    await put(tree, "/f", "");
    await tree.xattrs.set("/f", "user.a", Buffer.from("old"));
    const { path, server } = await served(tree);
    const wire = await Wire.attached(path);
    const fid = await wire.walk("f");
    const code = await wire.code("Txattrcreate", { fid, name: "user.a", size, flags });
    return {
      wire,
      fid,
      code,
      server,
      value: () =>
        tree.xattrs.get("/f", "user.a").then(
          (bytes) => Buffer.from(bytes).toString(),
          (error) => error.code,
        ),
    };
  }

  test("is not set from less or more than its stated size", async () => {
    const { wire, fid, value } = await begin(4);
    expect(await wire.code("Twrite", { fid, offset: 0, data: Buffer.from("12345") })).toBe("ENOSPC");
    await wire.ok("Twrite", { fid, offset: 0, data: Buffer.from("12") });
    expect(await wire.code("Tclunk", { fid })).toBe("EINVAL");
    expect(await value()).toBe("old");
  });

  test.each([
    [0, ""],
    [XattrFlag.replace, "ENODATA"],
  ])("of no bytes with flags %p becomes %p", async (flags, expected) => {
    const { wire, fid, value } = await begin(0, flags);
    await wire.ok("Tclunk", { fid });
    expect(await value()).toBe(expected);
  });

  test("is left alone by a client that hangs up", async () => {
    const { server, value } = await begin(0, XattrFlag.replace);
    server.close();
    expect(await value()).toBe("old");
  });

  test("cannot be larger than Linux allows", async () => {
    expect((await begin(2 ** 40)).code).toBe("E2BIG");
  });
});
