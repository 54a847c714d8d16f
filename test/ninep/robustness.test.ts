import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import * as fc from "fast-check";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { encode } from "../../src/ninep/wire/codec.ts";
import { NOFID } from "../../src/ninep/wire/constants.ts";
import { UNTOUCHED } from "../../src/ninep/wire/dir.ts";
import { mkdir, put } from "../support/conformance.ts";
import { eventually } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { descriptorsBeneath, L, never, overriding, served, servedDirectory, U, Wire } from "./support.ts";

const MiB = 2 ** 20;
const hex = (text) => Buffer.from(text.replace(/\s/g, ""), "hex");
const frames = (count, message) =>
  Buffer.concat(
    Array.from({ length: count }, (_, index) => encode({ ...message(index), tag: 1000 + index }, L)),
  );

test.each([
  ["a size below the header's", hex("03000000 000000")],
  ["a size beyond msize", hex("ffffffff 76 0100")],
  ["a string that runs past the end", hex("13000000 6e 0100 00000000 01000000 0100 ff7f")],
  ["a write with less data than its count", hex("18000000 76 0100 64000000 0000000000000000 09000000 41")],
  ["bytes after the last field", hex("0c000000 78 0100 00000000 00")],
  ["another protocol", Buffer.from("GET / HTTP/1.1\r\n\r\n")],
])("%s costs only its own connection", async (_, bytes) => {
  const { path, root, server } = await servedDirectory({ f: "text" });
  const [bad, good] = [await Wire.attached(path), await Wire.attached(path)];
  await bad.open("f", 2);
  bad.socket.write(bytes);
  await bad.closed;
  expect(descriptorsBeneath(root)).toBe(0);
  expect(await good.text(await good.open("f"))).toBe("text");
  expect(server.counters).toMatchObject({ clients: 1, errors: 1 });
});

test("a tag that is already in flight ends the connection", async () => {
  const wire = await Wire.attached((await served(new SyntheticTree().file("/f", { next: never }))).path);
  const read = { tag: 9, fid: await wire.open("f"), offset: 0, count: 1 };
  wire.send("Tread", read);
  wire.send("Tread", read);
  await wire.closed;
  expect(wire.replies.filter((reply) => reply.tag === 9)).toEqual([]);
});

test.each(["destroy", "end"])(
  "a client's %s with requests in flight interrupts them and closes its files",
  async (hangUp) => {
    const seen = [];
    const file = { next: (signal) => seen.push(signal) && never(), close: () => seen.push("closed") };
    const wire = await Wire.attached((await served(new SyntheticTree().file("/f", file))).path);
    wire.send("Tread", { fid: await wire.open("f"), offset: 0, count: 1 });
    await eventually(() => seen.length === 1);
    wire.socket[hangUp]();
    await eventually(() => seen.includes("closed"));
    expect(seen[0].aborted).toBe(true);
  },
);

test("a client that has closed its sending side still gets every reply", async () => {
  const wire = await Wire.attached((await servedDirectory({ f: Buffer.alloc(60_000) })).path);
  const fid = await wire.open("f");
  wire.replies.length = 0;
  wire.socket.end(frames(200, () => ({ type: "Tread", fid, offset: 0, count: 60_000 })));
  await wire.closed;
  expect(wire.replies.filter((reply) => reply.data.length === 60_000)).toHaveLength(200);
});

describe("a client that does not read", () => {
  async function stalled() {
    const { path, root, server } = await servedDirectory({ f: Buffer.alloc(MiB) });
    const slow = await Wire.attached(path, L, { msize: MiB });
    const fid = await slow.open("f");
    slow.socket.pause();
    slow.socket.write(frames(60_000, () => ({ type: "Tread", fid, offset: 0, count: MiB })));
    slow.socket.write(Buffer.alloc(8 * MiB));
    await eventually(() => server.counters.bytesOut > 2 * MiB);
    return { path, root, server, slow };
  }

  test("is made to wait, holds little memory, and slows nobody else", async () => {
    const { path, server } = await stalled();
    const other = await Wire.attached(path);
    for (let round = 0; round < 200; round++) await other.ok("Tgetattr", { fid: 0, mask: 0n });
    expect(server.counters.bytesOut).toBeLessThan(16 * MiB);
    expect(server.counters.bytesIn).toBeLessThan(4 * MiB);
  });

  test("is forgotten when it hangs up", async () => {
    const { root, server, slow } = await stalled();
    slow.socket.destroy();
    await eventually(() => server.counters.clients === 0 && descriptorsBeneath(root) === 0);
  });
});

test("far more requests than may be in flight are all answered, if they do not block", async () => {
  const wire = await Wire.attached((await servedDirectory({}, { limits: { requests: 200 } })).path);
  wire.socket.write(frames(5000, () => ({ type: "Tgetattr", fid: 0, mask: 0n })));
  await eventually(() => wire.replies.length === 5002);
  expect(wire.replies.filter((reply) => reply.type === "Rlerror")).toEqual([]);
});

describe("past its limit on", () => {
  const blocking = () =>
    new SyntheticTree().file("/f", { next: never, write: never }).file("/big", Buffer.alloc(65536));

  test("connections, a server hangs up on newcomers only", async () => {
    const { path, server } = await servedDirectory({}, { limits: { connections: 1 } });
    const first = await Wire.attached(path);
    await new Wire(path).closed;
    expect(await first.code("Tclunk", { fid: 0 })).toBe("Rclunk");
    expect(server.counters.clients).toBe(1);
  });

  test("fids or open files, a client must clunk one first", async () => {
    const wire = await Wire.attached((await served(blocking(), { limits: { fids: 3, openFiles: 1 } })).path);
    const [opened, fid] = [await wire.open("f"), await wire.walk("f")];
    expect(await wire.code("Twalk", { fid: 0, newfid: 1, wnames: [] })).toBe("EMFILE");
    expect(await wire.code("Tlopen", { fid, flags: 0 })).toBe("EMFILE");
    await wire.ok("Tclunk", { fid: opened });
    expect(await wire.code("Tlopen", { fid, flags: 0 })).toBe("Rlopen");
    expect(await wire.code("Twalk", { fid: 0, newfid: 1, wnames: [] })).toBe("Rwalk");
  });

  test("requests, a client can still flush", async () => {
    const wire = await Wire.attached((await served(blocking(), { limits: { requests: 5 } })).path);
    const fid = await wire.open("f");
    wire.socket.write(frames(5, () => ({ type: "Tread", fid, offset: 0, count: 1 })));
    expect(await wire.code("Tgetattr", { fid, mask: 0n })).toBe("EAGAIN");
    await wire.ok("Tflush", { oldtag: 1000 });
    expect(await wire.code("Tgetattr", { fid, mask: 0n })).toBe("Rgetattr");
  });

  test("memory, reads come back short and then writes are refused", async () => {
    const wire = await Wire.attached((await served(blocking(), { limits: { heldBytes: 200_000 } })).path);
    const [fid, big] = [await wire.open("f", 1), await wire.open("big")];
    const write = { fid, offset: 0, data: Buffer.alloc(60_000) };
    for (let count = 0; count < 3; count++) wire.send("Twrite", write);
    expect((await wire.ok("Tread", { fid: big, offset: 0, count: 60_000 })).data).toHaveLength(8192);
    expect(await wire.code("Twrite", write)).toBe("EAGAIN");
  });
});

describe("a Unix socket", () => {
  test("is its owner's alone, and goes when the server does", async () => {
    const { path, close } = await servedDirectory();
    expect(statSync(path).mode & 0o777).toBe(0o600);
    close();
    expect(existsSync(path)).toBe(false);
  });

  test("replaces neither a file nor a live server", async () => {
    const [{ path }, file] = [await servedDirectory(), `${scratch()}/file`];
    writeFileSync(file, "kept");
    await expect(served(new MemoryTree(), {}, path)).rejects.toMatchObject({ code: "EADDRINUSE" });
    await expect(served(new MemoryTree(), {}, file)).rejects.toMatchObject({ code: "EEXIST" });
    expect(readFileSync(file, "utf8")).toBe("kept");
    await Wire.attached(path);
  });
});

test.each([L, U])("random requests of %s each get one reply, and leave no file open", async (dialect) => {
  const fid = fc.nat(4);
  const name = fc.constantFrom("a", "b", "d", "..", ".");
  const request = fc.record({
    type: fc.constantFrom(
      ...["Twalk", "Twalk", "Twalk", "Tread", "Twrite", "Tclunk", "Tremove", "Tflush", "Tattach"],
      ...(dialect === L
        ? [
            "Tlopen",
            "Tlcreate",
            "Tmkdir",
            "Trename",
            "Trenameat",
            "Tunlinkat",
            "Tlink",
            "Tgetattr",
            "Txattrwalk",
            "Txattrcreate",
          ]
        : ["Topen", "Tcreate", "Tstat", "Twstat"]),
    ),
    ...{
      fid,
      newfid: fid,
      dfid: fid,
      name,
      oldname: name,
      newname: name,
      wnames: fc.array(name, { maxLength: 2 }),
    },
    ...{ flags: fc.nat(2), mode: fc.constantFrom(0, 2, 0x42), oldtag: fc.integer({ min: 1000, max: 1040 }) },
    stat: name.map((newName) => ({ ...UNTOUCHED, name: newName })),
  });
  const fixed = {
    afid: NOFID,
    uname: "",
    aname: "",
    offset: 0,
    count: 500,
    data: Buffer.from("x"),
    gid: 0,
    perm: 0o644,
    mask: 0n,
    size: 1,
  };

  const script = fc.array(fc.array(request, { maxLength: 6 }), { minLength: 30, maxLength: 60 });
  for (const batches of await fc.sample(script, { seed: 9, numRuns: 25 })) {
    const tree = new MemoryTree();
    await mkdir(tree, "/d");
    await put(tree, "/a", "a");
    let open = 0;
    const counted = (opening) =>
      opening.then((handle) => ++open && overriding(handle, { close: async () => open-- }));
    const counting = overriding(tree, {
      open: (...args) => counted(tree.open(...args)),
      create: (...args) => counted(tree.create(...args)),
    });
    const { path, close } = await served(counting);
    const wire = await Wire.attached(path, dialect);
    for (const batch of batches) {
      const messages = batch.map((each, index) => ({ ...fixed, ...each, tag: 1000 + index }));
      const replies = Promise.all(messages.map(({ tag }) => wire.reply(tag)));
      wire.socket.write(Buffer.concat(messages.map((message) => encode(message, dialect))));
      // EIO is what an exception of the server's own would become.
      expect((await replies).filter((reply) => (reply.ecode ?? reply.errno) === 5)).toEqual([]);
    }
    expect(wire.replies).toHaveLength(2 + batches.flat().length);
    close();
    await eventually(() => open === 0);
  }
});
