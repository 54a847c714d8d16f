import { describe, expect, onTestFinished, test } from "bun:test";
import { chmodSync, existsSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { host, MemoryTree, readOnly, subtree } from "../../src/index.ts";
import { encode } from "../../src/ninep/wire/codec.ts";
import { DirMode, LinuxOpen, OpenMode } from "../../src/ninep/wire/constants.ts";
import { UNTOUCHED } from "../../src/ninep/wire/dir.ts";
import { mkdir, put } from "../support/conformance.ts";
import { eventually } from "../support/frg.ts";
import { L, overriding, PLAIN, served, servedDirectory, U, Wire } from "./support.ts";

async function client(files, dialect = L, options = {}) {
  const { path, root } = await servedDirectory(files);
  return {
    wire: await Wire.attached(path, dialect, options),
    root,
    path,
    text: (name) => readFileSync(`${root}/${name}`, "utf8"),
  };
}
const walk = (wire, wnames, fid = 0, newfid = 1) => wire.send("Twalk", { fid, newfid, wnames });
const ALL = { mask: 0x7ffn };

describe("a walk", () => {
  test("takes at most 16 names", async () => {
    const { wire } = await client({ ["d/".repeat(17)]: "" });
    expect((await walk(wire, Array(17).fill("d"))).type).toBe("Rlerror");
    expect((await walk(wire, Array(16).fill("d"))).wqids).toHaveLength(16);
  });

  test("fails at the first name, stops short at a later one, and then makes no fid", async () => {
    const { wire } = await client({ "d/f": "" });
    expect(await walk(wire, ["missing", "f"])).toMatchObject({ ecode: 2 });
    expect((await walk(wire, ["d", "missing"])).wqids).toHaveLength(1);
    expect((await walk(wire, ["d", "f", ".."])).wqids).toHaveLength(2);
    expect(await wire.code("Tclunk", { fid: 1 })).toBe("EBADF");
  });

  test("in place moves the fid only if it arrives", async () => {
    const { wire } = await client({ "d/f": "" });
    const fid = await wire.walk();
    await walk(wire, ["d", "missing"], fid, fid);
    expect((await walk(wire, ["d"], fid, fid)).wqids).toHaveLength(1);
    expect((await walk(wire, ["f"], fid)).wqids).toHaveLength(1);
  });

  test("stays at the attached root on .. and on .", async () => {
    const { wire } = await client({ "top/d/": "", outside: "" }, L, { aname: "/top" });
    const { qid } = await wire.ok("Tgetattr", { fid: 0, ...ALL });
    const { wqids } = await walk(wire, ["..", ".", "d", "..", "..", "outside"]);
    expect(wqids.map(({ path }) => path === qid.path)).toEqual([true, true, false, true, true]);
  });

  test("may start from an open fid, but not move one", async () => {
    const { wire } = await client({ f: "" });
    const fid = await wire.open("");
    expect((await walk(wire, ["f"], fid)).wqids).toHaveLength(1);
    expect((await walk(wire, ["f"], fid, fid)).type).toBe("Rlerror");
  });
});

describe("an open", () => {
  test("takes the wire's flags, and ignores stray bits", async () => {
    const { wire, text } = await client({ f: "old contents" });
    const STRAY = 0o100000 | 0o4000 | 0o40000 | 0o20000 | 0x40000000;
    const fid = await wire.open("f", 1 | 0o1000 | 0o2000 | STRAY);
    for (const data of ["a", "b"]) await wire.ok("Twrite", { fid, offset: 0, data: Buffer.from(data) });
    expect(text("f")).toBe("ab");
  });

  test.each([L, PLAIN])("on %s allows what it asked for, once", async (dialect) => {
    const { wire } = await client({ f: "text" }, dialect);
    const [reader, writer, unopened] = [
      await wire.open("f", 0),
      await wire.open("f", 1),
      await wire.walk("f"),
    ];
    expect(await wire.code("Twrite", { fid: reader, offset: 0, data: Buffer.from("x") })).toBe("EBADF");
    for (const fid of [writer, unopened])
      expect(await wire.code("Tread", { fid, offset: 0, count: 1 })).toBe("EBADF");
    expect(await wire.code("Tread", { fid: reader, offset: -1, count: 1 })).toBe("EINVAL");
    expect(await wire.code(dialect === L ? "Tlopen" : "Topen", { fid: reader, flags: 0, mode: 0 })).toBe(
      "EBADF",
    );
    await expect(wire.open("", 1)).rejects.toMatchObject({ code: "EISDIR" });
  });

  test.each([
    [8192, 8168],
    [131_072, 65_512],
    [1_048_576, 1_048_552],
  ])("at msize %d gives an iounit of %d", async (msize, iounit) => {
    const { wire } = await client({ f: "" }, L, { msize });
    expect(await wire.ok("Tlopen", { fid: await wire.walk("f"), flags: 0 })).toMatchObject({ iounit });
  });

  test("with ORCLOSE removes the file at the clunk, or when the client goes", async () => {
    const { wire, root } = await client({ a: "", b: "" }, PLAIN);
    const fid = await wire.open("a", OpenMode.RCLOSE);
    await wire.ok("Tcreate", { fid: await wire.walk(), name: "c", perm: 0o644, mode: OpenMode.RCLOSE | 1 });
    expect(existsSync(`${root}/a`)).toBe(true);
    await wire.ok("Tclunk", { fid });
    expect(existsSync(`${root}/a`)).toBe(false);
    wire.socket.destroy();
    await eventually(() => !existsSync(`${root}/c`));
  });

  test("with ORCLOSE fails for a directory, and on a read-only export", async () => {
    const { wire, root } = await client({ f: "" }, PLAIN);
    const other = await Wire.attached((await served(readOnly(subtree(host, root)))).path, PLAIN);
    await expect(wire.open("", OpenMode.RCLOSE)).rejects.toMatchObject({ code: "EISDIR" });
    await expect(other.open("f", OpenMode.RCLOSE)).rejects.toMatchObject({ code: "EROFS" });
  });

  test("with OEXEC needs an executable file", async () => {
    const { wire } = await client({ data: "", program: { script: "text" } }, PLAIN);
    expect(await wire.text(await wire.open("program", OpenMode.EXEC))).toBe("text");
    await expect(wire.open("data", OpenMode.EXEC)).rejects.toMatchObject({ code: "EACCES" });
  });

  test("with ORCLOSE spares another file that has taken the name", async () => {
    const { wire, root, text } = await client({ a: "", b: "precious" }, PLAIN);
    const fid = await wire.open("a", OpenMode.RCLOSE);
    renameSync(`${root}/b`, `${root}/a`);
    await wire.ok("Tclunk", { fid });
    expect(text("a")).toBe("precious");
  });

  test("and then a remove spares it too", async () => {
    const { wire, root, text } = await client({ a: "", b: "precious" }, PLAIN);
    const fid = await wire.open("a", OpenMode.READ);
    renameSync(`${root}/b`, `${root}/a`);
    await expect(wire.ok("Tremove", { fid })).rejects.toMatchObject({ code: "ESTALE" });
    expect(text("a")).toBe("precious");
  });
});

describe("a create", () => {
  test("gives the mode that was asked for, without type bits and whatever the umask", async () => {
    const umask = process.umask(0o077);
    onTestFinished(() => void process.umask(umask));
    const { wire, root, path } = await client({});
    const plain = await Wire.attached(path, U);
    await wire.ok("Tlcreate", { fid: await wire.walk(), name: "a", flags: 1, mode: 0o100666, gid: 0 });
    await wire.ok("Tmkdir", { fid: 0, name: "b", mode: 0o40777, gid: 0 });
    await plain.ok("Tcreate", { fid: await plain.walk(), name: "c", perm: 0o666, mode: 1 });
    await plain.ok("Tcreate", { fid: await plain.walk(), name: "d", perm: DirMode.DIR + 0o777, mode: 0 });
    expect([..."abcd"].map((name) => statSync(`${root}/${name}`).mode)).toEqual([
      0o100666, 0o40777, 0o100666, 0o40777,
    ]);
  });

  test.each([
    [0o755, 0o666, 0o644, 0o755],
    [0o750, 0o777, 0o751, 0o750],
    [0o777, 0o640, 0o640, 0o777],
  ])("on plain 9P2000 is masked by the directory's mode %o", async (mode, perm, file, directory) => {
    const { root, path } = await client({});
    chmodSync(root, mode);
    const wire = await Wire.attached(path, PLAIN);
    await wire.ok("Tcreate", { fid: await wire.walk(), name: "f", perm, mode: 1 });
    await wire.ok("Tcreate", { fid: await wire.walk(), name: "d", perm: DirMode.DIR + 0o777, mode: 0 });
    expect([..."fd"].map((name) => statSync(`${root}/${name}`).mode & 0o777)).toEqual([file, directory]);
  });

  test("of an existing name fails, but for Tlcreate without O_EXCL", async () => {
    const { wire, path } = await client({ f: "kept" });
    const plain = await Wire.attached(path, PLAIN);
    const request = { fid: await wire.walk(), name: "f", mode: 0o644, gid: 0 };
    expect(await plain.code("Tcreate", { fid: await plain.walk(), name: "f", perm: 0o644, mode: 1 })).toBe(
      "EEXIST",
    );
    expect(await wire.code("Tlcreate", { ...request, flags: 2 | LinuxOpen.EXCL })).toBe("EEXIST");
    await wire.ok("Tlcreate", { ...request, flags: 2 });
    expect(await wire.text(request.fid)).toBe("kept");
  });

  test("of a link is refused on plain 9P2000", async () => {
    const { wire } = await client({}, PLAIN);
    expect(await wire.code("Tcreate", { fid: 0, name: "l", perm: DirMode.SYMLINK, mode: 0 })).toBe("ENOTSUP");
  });
});

describe("a fid", () => {
  test("follows its file through a rename of it or of a parent, by any client", async () => {
    const { wire, path } = await client({ "a/b/f": "found", "z/": "" });
    const [file, directory] = [await wire.walk("a/b/f"), await wire.walk("a/b")];
    const [other, plain] = [await Wire.attached(path), await Wire.attached(path, U)];
    await other.ok("Trenameat", { fid: 0, oldname: "a", newfid: await other.walk("z"), newname: "moved" });
    await plain.ok("Twstat", { fid: await plain.walk("z/moved/b/f"), stat: { ...UNTOUCHED, name: "g" } });
    await other.ok("Trename", { fid: await other.walk("z/moved/b"), dfid: 0, name: "c" });
    await wire.ok("Tlopen", { fid: file, flags: 0 });
    expect(await wire.text(file)).toBe("found");
    expect(await wire.text(await wire.open("c/g"))).toBe("found");
    expect((await walk(wire, ["..", "z"], directory)).wqids).toHaveLength(2);
  });

  test("waits for a rename that is under way above it", async () => {
    const tree = new MemoryTree();
    await mkdir(tree, "/a");
    await put(tree, "/a/f", "");
    const rename = (from, to) => tree.rename(from, to).then(() => Bun.sleep(30));
    const wire = await Wire.attached((await served(overriding(tree, { rename }))).path);
    const fid = await wire.walk("a/f");
    const requests = [
      { type: "Trenameat", tag: 500, fid: 0, oldname: "a", newfid: 0, newname: "b" },
      { type: "Tgetattr", tag: 501, fid, ...ALL },
    ];
    wire.socket.write(Buffer.concat(requests.map((request) => encode(request, L))));
    expect((await wire.reply(501)).type).toBe("Rgetattr");
  });

  test("never reaches a newer file of its name", async () => {
    const { wire, root, text } = await client({ removed: "", replaced: "", source: "source" });
    const fids = [await wire.walk("removed"), await wire.walk("replaced")];
    await wire.ok("Tunlinkat", { fid: 0, name: "removed", flags: 0 });
    await wire.ok("Trenameat", { fid: 0, oldname: "source", newfid: 0, newname: "replaced" });
    writeFileSync(`${root}/removed`, "newcomer");
    for (const fid of fids) {
      expect(await wire.code("Tlopen", { fid, flags: 1 | LinuxOpen.TRUNC })).toBe("ENOENT");
      expect(await wire.code("Tremove", { fid })).toBe("ENOENT");
    }
    expect([text("removed"), text("replaced")]).toEqual(["newcomer", "source"]);
  });

  test("that was never opened still describes an unlinked file that another holds open", async () => {
    const { wire } = await client({ f: "12345" });
    const [unopened] = [await wire.walk("f"), await wire.open("f")];
    await wire.ok("Tunlinkat", { fid: 0, name: "f", flags: 0 });
    expect(await wire.ok("Tgetattr", { fid: unopened, ...ALL })).toMatchObject({ size: 5, nlink: 0 });
  });
});
