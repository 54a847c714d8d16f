import { describe, expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { host } from "../../src/fs/host/index.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { encode } from "../../src/ninep/wire/codec.ts";
import { NOFID, NOTAG } from "../../src/ninep/wire/constants.ts";
import { eventually } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import {
  descriptorsBeneath,
  L,
  never,
  overriding,
  PLAIN,
  served,
  servedDirectory,
  U,
  Wire,
} from "./support.ts";

describe("Tversion", () => {
  test.each([
    [L, L],
    [U, U],
    [PLAIN, PLAIN],
    ["9P2000.L.Google.7", L],
    ["9P2000.e", PLAIN],
    ["9P2000.Lx", PLAIN],
    ["9P2026", PLAIN],
    ["9P1999", "unknown"],
    ["HTTP/1.1", "unknown"],
    ["", "unknown"],
  ])("answers %p with %p", async (offered, version) => {
    const wire = new Wire((await servedDirectory()).path);
    const reply = await wire.send("Tversion", { tag: NOTAG, msize: 4096, version: offered });
    expect(reply).toEqual({ type: "Rversion", tag: NOTAG, msize: 4096, version });
  });

  test("grants up to 1 MiB, and refuses an msize that nothing fits in", async () => {
    const wire = new Wire((await servedDirectory()).path);
    expect((await wire.ok("Tversion", { msize: 2 ** 32 - 1, version: L })).msize).toBe(2 ** 20);
    expect(await wire.code("Tversion", { msize: 20, version: L })).toBe("EMSGSIZE");
  });

  test("must come first", async () => {
    const wire = new Wire((await servedDirectory()).path);
    expect(await wire.code("Tattach", { fid: 0, afid: NOFID, uname: "", aname: "" })).toBe("EPROTO");
  });

  test("frees every fid", async () => {
    const { path, root } = await servedDirectory({ f: "" });
    const wire = await Wire.attached(path);
    const fid = await wire.open("f");
    expect(descriptorsBeneath(root)).toBe(1);
    await wire.ok("Tversion", { msize: 8192, version: L });
    expect(await wire.code("Tclunk", { fid })).toBe("EBADF");
    expect(await wire.code("Tclunk", { fid: 0 })).toBe("EBADF");
    expect(descriptorsBeneath(root)).toBe(0);
  });
});

test.each([L, U, PLAIN])("no reply of %s exceeds msize", async (dialect) => {
  const long = "n".repeat(255);
  const { path } = await servedDirectory({
    big: "x".repeat(9000),
    [long]: "",
    link: { link: "y".repeat(900) },
  });
  const wire = await Wire.attached(path, dialect, { msize: 300 });
  expect((await wire.text(await wire.open("big"))).length).toBe(276);
  await wire.send(dialect === L ? "Treaddir" : "Tread", {
    fid: await wire.open(""),
    offset: dialect === L ? 0n : 0,
    count: 9000,
  });
  const tooLarge =
    dialect === L
      ? wire.code("Treadlink", { fid: await wire.walk("link") })
      : wire.code("Tstat", { fid: await wire.walk(long) });
  expect(await tooLarge).toBe("EMSGSIZE");
  expect(Math.max(...wire.replies.map((reply) => reply.bytes.length))).toBeLessThanOrEqual(300);
});

describe("Tflush", () => {
  async function blockedRead(next) {
    const { path } = await served(new SyntheticTree().file("/events", { next }).file("/other", "other"));
    const wire = await Wire.attached(path);
    const fid = await wire.open("events");
    wire.send("Tread", { tag: 500, fid, offset: 0, count: 100 });
    return { wire, fid };
  }

  test("of nothing is answered", async () => {
    const wire = await Wire.attached((await servedDirectory()).path);
    expect(await wire.code("Tflush", { oldtag: 999 })).toBe("Rflush");
    expect(await wire.code("Tflush", { tag: 7, oldtag: 7 })).toBe("Rflush");
  });

  test("a blocked read holds up no other request", async () => {
    const { wire } = await blockedRead(never);
    expect(await wire.text(await wire.open("other"))).toBe("other");
  });

  test("interrupts a read, whose tag is never answered and whose data is not lost", async () => {
    const event = Promise.withResolvers();
    const signals = [];
    const { wire, fid } = await blockedRead((signal) => signals.push(signal) && event.promise);
    expect(await wire.code("Tflush", { oldtag: 500 })).toBe("Rflush");
    expect(signals[0].aborted).toBe(true);
    event.resolve("late");
    expect(await wire.text(fid)).toBe("late");
    expect(wire.replies.filter((reply) => reply.tag === 500)).toEqual([]);
  });

  test("several of one request, and of each other, are answered in order", async () => {
    const { wire } = await blockedRead(never);
    const flushes = [
      [501, 500],
      [502, 500],
      [503, 501],
    ].map(([tag, oldtag]) => encode({ type: "Tflush", tag, oldtag }));
    wire.socket.write(Buffer.concat(flushes));
    await wire.reply(503);
    expect(wire.replies.slice(-3).map((reply) => reply.tag)).toEqual([501, 502, 503]);
  });

  test("comes after the reply to a request that took effect", async () => {
    const wire = await Wire.attached((await servedDirectory()).path);
    const mkdir = encode({ type: "Tmkdir", tag: 500, fid: 0, name: "d", mode: 0o755, gid: 0 });
    wire.socket.write(Buffer.concat([mkdir, encode({ type: "Tflush", tag: 501, oldtag: 500 })]));
    await wire.reply(501);
    expect(wire.replies.slice(-2).map((reply) => reply.type)).toEqual(["Rmkdir", "Rflush"]);
  });

  test("is answered even if the tree takes no notice, and the open then never happened", async () => {
    const root = scratch({ f: "" });
    const tree = subtree(host, root);
    const [gate, opened] = [Promise.withResolvers(), Promise.withResolvers()];
    const open = (path, access) => gate.promise.then(() => tree.open(path, access)).finally(opened.resolve);
    const wire = await Wire.attached((await served(overriding(tree, { open }))).path);
    const fid = await wire.walk("f");
    wire.send("Tlopen", { tag: 500, fid, flags: 0 });
    expect(await wire.code("Tflush", { oldtag: 500 })).toBe("Rflush");
    gate.resolve();
    await opened.promise;
    expect(await wire.code("Tread", { fid, offset: 0, count: 1 })).toBe("EBADF");
    expect(descriptorsBeneath(root)).toBe(0);
    expect(wire.replies.filter((reply) => reply.tag === 500)).toEqual([]);
  });
});

test("without a key, Tauth fails: on 9P2000.L with ENOENT", async () => {
  const { path } = await servedDirectory();
  const auth = { afid: 1, uname: "", aname: "" };
  expect(await (await Wire.versioned(path, L)).send("Tauth", auth)).toMatchObject({
    type: "Rlerror",
    ecode: 2,
  });
  expect(await (await Wire.versioned(path, PLAIN)).send("Tauth", auth)).toMatchObject({ type: "Rerror" });
});

test("a remove that fails still frees the fid", async () => {
  const { path, root } = await servedDirectory({ "d/f": "" });
  const wire = await Wire.attached(path);
  const fid = await wire.walk("d");
  expect(await wire.code("Tremove", { fid })).toBe("ENOTEMPTY");
  expect(await wire.code("Twalk", { fid: 0, newfid: fid, wnames: [] })).toBe("Rwalk");
  expect(await wire.code("Tremove", { fid })).toBe("EBUSY");
  expect(await wire.code("Tclunk", { fid })).toBe("EBADF");
  expect(existsSync(`${root}/d/f`)).toBe(true);
});

test("a clunk that fails says why, and still frees the fid", async () => {
  const close = () => Promise.reject(Object.assign(new Error(), { code: "ENOSPC" }));
  const wire = await Wire.attached(
    (await served(new SyntheticTree().file("/f", { write() {}, close }))).path,
  );
  const fid = await wire.open("f", 1);
  expect(await wire.code("Tclunk", { fid })).toBe("ENOSPC");
  expect(await wire.code("Tclunk", { fid })).toBe("EBADF");
});

test("a file stays open until the requests that use it have ended", async () => {
  const event = Promise.withResolvers();
  let closed = false;
  const file = { next: () => event.promise, close: () => (closed = true) };
  const wire = await Wire.attached((await served(new SyntheticTree().file("/f", file))).path);
  const fid = await wire.open("f");
  const reading = wire.text(fid);
  await wire.ok("Tclunk", { fid });
  expect(closed).toBe(false);
  event.resolve("last");
  expect(await reading).toBe("last");
  await eventually(() => closed);
});

test("a fid that is in use cannot be given out again", async () => {
  const wire = await Wire.attached((await servedDirectory()).path);
  expect(await wire.code("Tattach", { fid: 0, afid: NOFID, uname: "", aname: "" })).toBe("EBADF");
  expect(await wire.code("Twalk", { fid: 0, newfid: await wire.walk(), wnames: [] })).toBe("EBADF");
});

describe("errors", () => {
  const walkToNothing = async (dialect) =>
    (await Wire.attached((await served(new MemoryTree())).path, dialect)).send("Twalk", {
      fid: 0,
      newfid: 1,
      wnames: ["x"],
    });

  test("on 9P2000 are the C library's text, and nothing more", async () => {
    expect(await walkToNothing(PLAIN)).toEqual({
      type: "Rerror",
      tag: 3,
      ename: "No such file or directory",
    });
  });

  test("on 9P2000.u have a number", async () => {
    expect(await walkToNothing(U)).toMatchObject({ type: "Rerror", errno: 2 });
  });

  test("say 95 for what is unsupported, and the connection lives on", async () => {
    const wire = await Wire.attached((await served(new SyntheticTree())).path);
    expect((await wire.send("Txattrwalk", { fid: 0, newfid: 1, name: "" })).ecode).toBe(95);
    expect((await wire.send("Tstat", { fid: 0 })).ecode).toBe(95);
    expect((await wire.send("Rclunk")).ecode).toBe(95);
    wire.socket.write(Uint8Array.of(7, 0, 0, 0, 250, 99, 0));
    expect((await wire.reply(99)).ecode).toBe(95);
    expect(await wire.code("Tgetattr", { fid: 0, mask: 0n })).toBe("Rgetattr");
  });
});

test("a server counts and traces what passes", async () => {
  const lines = [];
  const { path, server } = await servedDirectory({}, { trace: (line) => lines.push(line) });
  const wire = await Wire.attached(path);
  await wire.send("Twalk", { fid: 0, newfid: 1, wnames: ["missing"] });
  const bytesOut = wire.replies.reduce((sum, reply) => sum + reply.bytes.length, 0);
  expect(server.counters).toEqual({ clients: 1, messages: 3, errors: 1, bytesIn: 21 + 29 + 26, bytesOut });
  expect(lines.slice(-2)).toEqual([
    '1 <- Twalk tag=3 fid=0 newfid=1 wnames=["missing"]',
    "1 -> Rlerror tag=3 ecode=2 (ENOENT)",
  ]);
  wire.socket.destroy();
  await eventually(() => server.counters.clients === 0);
});
