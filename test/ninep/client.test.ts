import { describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { FsError } from "../../src/fs/error.ts";
import { closing, readFile, writeAll, writeFile } from "../../src/fs/io/files.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { connect } from "../../src/library/client.ts";
import { parseSource } from "../../src/ninep/source.ts";
import { Writer } from "../../src/ninep/wire/cursor.ts";
import { dirent } from "../../src/ninep/wire/messages.ts";
import { codeOf, get, mkdir, names, put } from "../support/conformance.ts";
import { eventually } from "../support/frg.ts";
import { meddler } from "./mock.ts";
import { L, overriding, PLAIN, remote, served, servedDirectory, U } from "./support.ts";

async function meddled(files, meddling, options) {
  const { path, root } = await servedDirectory(files);
  const seen = await meddler(path, meddling);
  return { root, seen, tree: await remote(seen.path, options) };
}

describe("a source", () => {
  test.each([
    ["unix!/a!b", { address: { kind: "unix", path: "/a!b" }, attachName: "name" }],
    ["tcp!box", { address: { kind: "tcp", host: "box", port: 564 }, attachName: "name" }],
    ["tls!::1!99", { address: { kind: "tls", host: "::1", port: 99 } }],
    [
      "box.example:/data",
      { address: { kind: "tcp", host: "box.example", port: 564 }, attachName: "/data", label: "name" },
    ],
    ["[::1]:/", { address: { host: "::1" }, attachName: "/" }],
    ["exec!u9fs -n", { address: { argv: ["/bin/sh", "-c", "u9fs -n"] } }],
    ["ssh!me@box", { address: { argv: ["ssh", "-T", "me@box", "frg", "serve", "-"] } }],
  ])("%p names a server", (source, expected) => expect(parseSource(source, "name")).toMatchObject(expected));

  test.each(["/data", "./box:/data", "wow!", "box:data"])("%p is a path", (source) => {
    expect(parseSource(source)).toBeUndefined();
  });

  test.each([
    "unix!",
    "tcp!",
    "tcp!box!http",
    "tcp!box!65536",
    "tcp!box:564",
    "tcp!a!1!2",
    "exec! ",
    "ssh!-v",
  ])("%p is refused by name", (source) => expect(() => parseSource(source)).toThrow(source));
});

describe("negotiation", () => {
  const speaksOnly = (dialect, otherwise) => (message, client) =>
    message.type === "Tversion" && message.version !== dialect ? otherwise(client) : undefined;

  test.each([
    ["says unknown", () => ({ type: "Rversion", msize: 8192, version: "unknown" })],
    ["falls back to 9P2000", () => ({ type: "Rversion", msize: 8192, version: PLAIN })],
    ["gives an error", () => ({ type: "Rerror", ename: "what?" })],
    ["hangs up", (client) => void client.destroy()],
  ])("finds 9P2000.u on a server that %s to 9P2000.L", async (_, otherwise) => {
    const { tree } = await meddled({ f: "text" }, { request: speaksOnly(U, otherwise) });
    expect([tree.dialect, await get(tree, "/f")]).toEqual([U, "text"]);
  });

  test("goes from 9P2000.L to 9P2000.u to 9P2000", async () => {
    const unknown = () => ({ type: "Rversion", msize: 8192, version: "unknown" });
    const { seen } = await meddled({}, { request: speaksOnly(PLAIN, unknown) });
    expect(seen.sent("Tversion").map(({ version }) => version)).toEqual([L, U, PLAIN]);
    await expect(meddled({}, { request: speaksOnly("9P1", unknown) })).rejects.toThrow(
      /meddler: the server does not speak/,
    );
  });

  test("names an attach name that the server lacks", async () => {
    await expect(meddled({}, {}, { attachName: "nope" })).rejects.toThrow(
      /cannot attach to 'nope': no such file/,
    );
  });
});

describe("round trips", () => {
  test("a walk takes 16 names at a time, and never . or an open fid", async () => {
    const path = `${"/d".repeat(19)}/f`;
    const { tree, seen } = await meddled({ [path]: "deep" });
    expect(await get(tree, path)).toBe("deep");
    expect(seen.sent("Twalk").map(({ wnames }) => wnames.length)).toEqual([4, 16]);
    await tree.list("/");
    await tree.list("/d");
    const opened = new Set();
    for (const { type, fid, wnames } of seen.requests) {
      if (type === "Twalk") expect([opened.has(fid), wnames.includes(".")]).toEqual([false, false]);
      if (type === "Tlopen") opened.add(fid);
      if (type === "Tclunk") opened.delete(fid);
    }
  });

  test.each([L, PLAIN])("reads and writes on %s are pipelined", async (dialect) => {
    const data = randomBytes(300_000);
    const { tree, seen } = await meddled({}, { delay: 2 }, { dialect, msize: 8192 });
    await writeFile(tree, "/f", data);
    expect((await readFile(tree, "/f")).equals(data)).toBe(true);
    expect(Math.min(seen.mostInFlight.Twrite, seen.mostInFlight.Tread)).toBeGreaterThan(4);
  });

  test("appends, and reads of a stream, go one at a time", async () => {
    const pieces = [randomBytes(30_000), randomBytes(30_000)];
    const expected = Buffer.concat(pieces);
    const { path } = await served(new SyntheticTree().file("/f", { next: () => pieces.shift(), write() {} }));
    const seen = await meddler(path, { delay: 1 });
    const tree = await remote(seen.path, { msize: 8192 });
    expect((await readFile(tree, "/f")).equals(expected)).toBe(true);
    await closing(await tree.open("/f", { write: true, append: true }), (file) =>
      writeAll(file, expected, 0),
    );
    expect(seen.mostInFlight).toMatchObject({ Tread: 1, Twrite: 1 });
  });

  test("a listing asks for its attributes together", async () => {
    const files = Object.fromEntries(Array.from({ length: 60 }, (_, index) => [`f${index}`, "x"]));
    const seen = await meddler((await servedDirectory(files)).path, { delay: 20 });
    const client = await connect(seen.path);
    expect((await client.list()).filter(({ size }) => size === 1)).toHaveLength(60);
    client.close();
    expect(seen.mostInFlight.Twalk).toBeGreaterThan(30);
  });

  test("thousands of operations at once stay within a server's limits, and free their fids", async () => {
    const { path } = await servedDirectory({ "d/f": "" }, { limits: { fids: 600, requests: 600 } });
    const tree = await remote(path);
    const paths = Array.from({ length: 3000 }, (_, index) => (index % 10 ? "/d/f" : "/d/missing"));
    const codes = await Promise.all(paths.map((each) => codeOf(tree.stat(each))));
    expect(new Set(codes)).toEqual(new Set(["no error", "ENOENT"]));
  });
});

describe("the cache", () => {
  test("is off unless asked for", async () => {
    const { tree, root } = await meddled({ f: "" });
    await tree.stat("/f");
    writeFileSync(`${root}/f`, "12");
    expect((await tree.stat("/f")).size).toBe(2);
  });

  test("saves questions, shows our own changes at once and others' soon", async () => {
    const { tree, seen, root } = await meddled({ f: "" }, {}, { cache: true });
    for (let round = 0; round < 20; round++)
      await Promise.all([tree.stat("/f"), tree.list("/"), codeOf(tree.stat("/g"))]);
    expect(seen.sent("Twalk").length).toBeLessThan(10);
    await put(tree, "/g", "ours");
    expect([(await tree.stat("/g")).size, await names(tree, "/")]).toEqual([4, ["f", "g"]]);
    writeFileSync(`${root}/h`, "");
    await eventually(async () => (await names(tree, "/")).includes("h"));
  });
});

describe("against a server that", () => {
  test("walks through a link, nothing is done to what lies behind it", async () => {
    const request = (message) => {
      if (message.wnames?.[0] === "link")
        Object.assign(message, { wnames: ["d", ...message.wnames.slice(1)], viaLink: true });
    };
    const reply = (message, { viaLink }) => void (viaLink && Object.assign(message.wqids[0], { type: 2 }));
    const { tree, root } = await meddled({ "d/f": "kept" }, { request, reply });
    const attempts = [
      tree.stat("/link/f"),
      tree.remove("/link/f"),
      tree.list("/link"),
      mkdir(tree, "/link/new"),
      tree.rename("/link/f", "/g"),
    ];
    for (const code of await Promise.all(attempts.map(codeOf))) expect(code).toBe("ENOTDIR");
    expect(await codeOf(tree.open("/link", { write: true }))).toBe("ELOOP");
    expect(readdirSync(`${root}/d`)).toEqual(["f"]);
  });

  test("fails deep in a walk, the cause is not taken for a missing file", async () => {
    const memory = new MemoryTree();
    await mkdir(memory, "/d");
    const stat = (path) => (path === "/d/f" ? Promise.reject(new FsError("EIO")) : memory.stat(path));
    const tree = await remote((await served(overriding(memory, { stat }))).path);
    expect([await codeOf(tree.stat("/d/f/x")), await codeOf(tree.stat("/d/g/x"))]).toEqual(["EIO", "ENOENT"]);
  });

  function entries(...list) {
    const writer = new Writer(L);
    for (const name of list)
      dirent.write(writer, { qid: { type: 0, version: 0, path: 1n }, offset: 1n, type: 0, name });
    return { type: "Rreaddir", data: writer.take() };
  }

  test("lists paths and repeats, only names come through, once each", async () => {
    const listing = entries("ok", "../up", "a/b", "", ".", "..", "nul\0", "ok");
    const { tree } = await meddled(
      {},
      { request: ({ type, offset }) => type === "Treaddir" && (offset ? entries() : listing) },
    );
    expect(await names(tree, "/")).toEqual(["ok"]);
  });

  test.each([
    ["never ends a listing", "Treaddir", entries("again"), (tree) => tree.list("/")],
    [
      "reads more than was asked for",
      "Tread",
      { type: "Rread", data: Buffer.alloc(70_000) },
      (tree) => get(tree, "/f"),
    ],
    ["writes more than was sent", "Twrite", { type: "Rwrite", count: 99 }, (tree) => put(tree, "/f", "x")],
    [
      "walks further than was asked",
      "Twalk",
      { type: "Rwalk", wqids: Array(2).fill({ type: 128, version: 0, path: 1n }) },
      (tree) => tree.stat("/f"),
    ],
    ["answers with the wrong type", "Tgetattr", { type: "Rclunk" }, (tree) => tree.stat("/f")],
    ["answers an unknown tag", "Tgetattr", { type: "Rclunk", tag: 777 }, (tree) => tree.stat("/f")],
  ])("%s, the error names it", async (_, type, wrong, use) => {
    const { tree, seen } = await meddled({ f: "" }, { request: (message) => message.type === type && wrong });
    await expect(use(tree)).rejects.toMatchObject({
      code: "EPROTO",
      reason: expect.stringContaining(seen.path),
    });
  });

  test("takes less than a write gives, the rest follows", async () => {
    const data = randomBytes(40_000);
    const request = (message) =>
      void (message.data && Object.assign(message, { data: message.data.subarray(0, 3000) }));
    const { tree, root } = await meddled({}, { request }, { msize: 8192 });
    await writeFile(tree, "/f", data);
    expect(readFileSync(`${root}/f`).equals(data)).toBe(true);
  });

  test("keeps Plan 9's rules for wstat, a file can still be saved over another and touched", async () => {
    const request = ({ stat }) => {
      if (stat?.name && existsSync(`${root}/${stat.name}`))
        return { type: "Rerror", ename: "file already exists" };
      if (stat && stat.atime !== 0xffffffff)
        return { type: "Rerror", ename: "wstat -- attempt to change atime" };
    };
    const { tree, root } = await meddled({ f: "old", temporary: "new" }, { request }, { dialect: PLAIN });
    await tree.rename("/temporary", "/f");
    await tree.setattr("/f", { atime: 0n, mtime: 10n ** 9n });
    expect([readdirSync(root), await get(tree, "/f"), (await tree.stat("/f")).mtime]).toEqual([
      ["f"],
      "new",
      10n ** 9n,
    ]);
    await mkdir(tree, "/d");
    expect(await codeOf(tree.rename("/f", "/d/f"))).toBe("EXDEV");
  });
});
