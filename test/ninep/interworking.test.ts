/** Other people's servers and clients, as far as their habits differ from ours. */
import { describe, expect, test } from "bun:test";
import { host } from "../../src/fs/host/index.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { connect } from "../../src/index.ts";
import { codeOf, get, names, put } from "../support/conformance.ts";
import { frg } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { meddler } from "./mock.ts";
import { L, overriding, PLAIN, remote, served, servedDirectory, U, Wire } from "./support.ts";

describe("on plain 9P2000", () => {
  test("the qid says what a file is, whatever is high in its mode", async () => {
    const reply = ({ stat }) => void (stat && Object.assign(stat, { mode: (stat.mode | 0x7fff0000) >>> 0 }));
    const seen = await meddler((await servedDirectory({ f: "text" })).path, { reply });
    const tree = await remote(seen.path, { dialect: PLAIN });
    const { kind, mode } = await tree.stat("/f");
    expect([kind, mode & ~0o777, (await tree.stat("/")).kind, await get(tree, "/f")]).toEqual([
      "file",
      0,
      "directory",
      "text",
    ]);
  });

  test("an owner that does not change is not sent, and one that does goes by name", async () => {
    const reply = ({ stat }) => void (stat && Object.assign(stat, { uid: "glenda", gid: "sys" }));
    const request = ({ type }) => type === "Twstat" && { type: "Rwstat" };
    const seen = await meddler((await servedDirectory({ f: "" })).path, { request, reply });
    const tree = await remote(seen.path, { dialect: PLAIN });
    const { uid, gid } = await tree.stat("/f");
    for (const changes of [
      { uid, gid },
      { uid, gid, mode: 0o600 },
      { uid: 1, gid },
    ])
      await tree.setattr("/f", changes);
    expect(seen.sent("Twstat").map(({ stat }) => [stat.uid, stat.gid])).toEqual([
      ["", ""],
      ["daemon", ""],
    ]);
  });
});

test.each([
  ["Linux, which means an empty value", false, ["user.a"]],
  ["diod's tools, which start with Tauth, and mean to remove it", true, []],
])("an attribute of size 0 with no flag, from %s", async (_, triesAuth, left) => {
  const memory = new MemoryTree();
  await put(memory, "/f", "");
  await memory.xattrs.set("/f", "user.a", Buffer.from("old"));
  const wire = await Wire.versioned((await served(memory)).path);
  if (triesAuth) await wire.send("Tauth", { afid: 1, uname: "", aname: "" });
  await wire.ok("Tattach", { fid: 0, afid: 0xffffffff, uname: "", aname: "" });
  const fid = await wire.walk("f");
  await wire.ok("Txattrcreate", { fid, name: "user.a", size: 0, flags: 0 });
  await wire.ok("Tclunk", { fid });
  expect(await memory.xattrs.list("/f")).toEqual(left);
});

test("an access control list sets the mode, also on a server that only stores it", async () => {
  const memory = new MemoryTree();
  await put(memory, "/f", "");
  const tree = await remote((await served(overriding(memory, { xattrs: { set: async () => {} } }))).path, {
    cache: true,
  });
  await tree.stat("/f");
  const rwxRxNone = Buffer.from("0200000001000700ffffffff04000500ffffffff20000000ffffffff", "hex");
  await tree.xattrs.set("/f", "system.posix_acl_access", rwxRxNone);
  expect((await tree.stat("/f")).mode).toBe(0o750);
});

describe("with a small msize", () => {
  const files = { a: "", ["n".repeat(250)]: "", z: "" };

  test.each([L, U, PLAIN])("an entry that does not fit fails the listing on %s", async (dialect) => {
    const { path } = await servedDirectory({ ...files, "short/f": "" });
    const tree = await remote(path, { dialect, msize: 256 });
    expect([await codeOf(tree.list("/")), await names(tree, "/short")]).toEqual(["EMSGSIZE", ["f"]]);
    expect(await names(await remote(path, { dialect, msize: 400 }), "/")).toHaveLength(4);
  });

  test("a server that would end the listing there is not listed", async () => {
    const reply = (_, { type }) =>
      type === "Treaddir" ? { type: "Rreaddir", data: Buffer.alloc(0) } : undefined;
    const seen = await meddler((await servedDirectory(files)).path, { reply, foreign: true });
    expect(await codeOf((await remote(seen.path, { msize: 256 })).list("/"))).toBe("EMSGSIZE");
  });
});

test.each([L, U])("two hard links are one file on %s", async (dialect) => {
  const tree = await remote((await served(subtree(host, scratch({ a: "" })))).path, { dialect });
  await tree.make("/b", { kind: "hardlink", existing: "/a" });
  const ids = [await tree.stat("/a"), await tree.stat("/b"), ...(await tree.list("/"))].map(({ id }) => id);
  expect(new Set(ids).size).toBe(1);
});

describe("mount's flags", () => {
  test.each([
    ["--tls-ca ca tcp!127.0.0.1!1", "need a tls!HOST!PORT address"],
    ["--tls-cert ca exec!true", "need a tls!HOST!PORT address"],
    ["--tls-key ca tls!127.0.0.1!1", "--tls-key needs --tls-cert"],
    ["-n --key ca exec!true", "cannot go with --key"],
    ["--cache-for soon exec!true", "--cache-for needs a number"],
    ["--key ca d", "--key is for a server"],
    ["--cache-for 5 d", "--cache-for is for a server"],
  ])("%s is refused", async (words, reason) => {
    const { stderr, code } = await frg(["-c", `mount ${words} m`], {
      cwd: scratch({ ca: "x", "d/": "", "m/": "" }),
    });
    expect([stderr, code > 0]).toEqual([expect.stringContaining(reason), true]);
  });

  test("the library refuses a certificate for an address in clear text", async () => {
    const { path } = await servedDirectory();
    await expect(connect(path, { caFile: "ca.pem" })).rejects.toThrow("need a TLS address");
  });

  test("Plan 9's have nothing to do for a directory", async () => {
    const cwd = scratch({ "d/f": "text\n" });
    const { stdout, stderr } = await frg(["-c", "mount -cnC d m; cat m/f"], { cwd });
    expect([stdout, stderr]).toEqual(["text\n", ""]);
  });

  test("Plan 9's are taken", async () => {
    const seen = await meddler((await servedDirectory({ f: "text\n" })).path);
    const { stdout, stderr } = await frg(["-c", `mount -cnCN -k 'user=glenda' ${seen.path} m; cat m/f; ns`]);
    expect([stderr, seen.sent("Tattach")[0].uname]).toEqual(["", "none"]);
    expect(stdout).toMatch(/^text\n.*mount -c --cache --anonymous /s);
  });
});
