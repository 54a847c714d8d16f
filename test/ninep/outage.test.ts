import { expect, onTestFinished, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { interruptibly } from "../../src/fs/async/interrupt.ts";
import { writeAll } from "../../src/fs/io/files.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { createNamespace } from "../../src/index.ts";
import { codeOf, get, put } from "../support/conformance.ts";
import { eventually, FRG, isolatedEnv } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { meddler, SWALLOW } from "./mock.ts";
import { never, remote, served, servedDirectory } from "./support.ts";

/** Long enough that a busy machine does not make a live server look silent. */
const TIMEOUT = 1000;

test("a silent server is named after the timeout, and the rest of the namespace works meanwhile", async () => {
  let silent = false;
  const seen = await meddler((await servedDirectory({ f: "far" })).path, {
    request: () => silent && SWALLOW,
  });
  const [namespace, root, tree] = [
    createNamespace(),
    scratch({ "n/": "", near: "near" }),
    await remote(seen.path, { timeout: TIMEOUT }),
  ];
  await namespace.bind(tree, `${root}/n`);
  silent = true;
  const stalled = get(namespace, `${root}/n/f`).catch((error) => error);
  expect(await get(namespace, `${root}/near`)).toBe("near");
  expect(await stalled).toMatchObject({ code: "ETIMEDOUT", reason: `unix!${seen.path}: no answer in 1 s` });
  expect(tree.up).toBe(false);
  silent = false;
  expect([await get(namespace, `${root}/n/f`), tree.up]).toEqual(["far", true]);
});

test("a server that never says a word cannot be mounted", async () => {
  const seen = await meddler((await servedDirectory()).path, { request: () => SWALLOW });
  await expect(remote(seen.path, { timeout: 100 })).rejects.toMatchObject({ code: "ETIMEDOUT" });
});

test("a read may block for longer than the timeout, for as long as the server is alive", async () => {
  let silent = false;
  const { path } = await served(new SyntheticTree().file("/events", { next: never }));
  const seen = await meddler(path, { request: () => silent && SWALLOW });
  const reading = codeOf(get(await remote(seen.path, { timeout: TIMEOUT }), "/events"));
  await eventually(() => seen.sent("Tflush").length >= 3);
  expect(Bun.peek.status(reading)).toBe("pending");
  silent = true;
  expect(await reading).toBe("ETIMEDOUT");
});

test("an interrupt flushes the request, and the connection lives on", async () => {
  const signals = [];
  const { path } = await served(
    new SyntheticTree()
      .file("/events", { next: (signal) => signals.push(signal) && never() })
      .file("/f", "f"),
  );
  const seen = await meddler(path);
  const [tree, controller] = [await remote(seen.path), new AbortController()];
  const reading = interruptibly(controller, () => codeOf(get(tree, "/events")));
  await eventually(() => signals.length === 1);
  controller.abort();
  expect(await reading).toBe("EINTR");
  expect(await get(tree, "/f")).toBe("f");
  expect(seen.sent("Tflush")).toMatchObject([{ oldtag: seen.sent("Tread")[0].tag }]);
  expect([signals[0].aborted, seen.connections]).toEqual([true, 1]);
});

test("an interrupt does not wait for a silent server, and the tag and fid are not used again meanwhile", async () => {
  const request = ({ type, wnames }) => (type === "Tflush" || wnames?.[0] === "slow") && SWALLOW;
  const seen = await meddler((await servedDirectory({ f: "" })).path, { request });
  const [tree, controller] = [await remote(seen.path), new AbortController()];
  const asking = interruptibly(controller, () => codeOf(tree.stat("/slow")));
  await eventually(() => seen.sent("Twalk").length === 1);
  controller.abort();
  expect(await asking).toBe("EINTR");
  await tree.stat("/f");
  const [first, second] = seen.sent("Twalk");
  expect([first.tag === second.tag, first.newfid === second.newfid]).toEqual([false, false]);
});

test("a mount reconnects on next use, and a server that is gone is not a missing file", async () => {
  const memory = new MemoryTree();
  await put(memory, "/f", "text");
  const { path, close } = await served(memory);
  const tree = await remote(path);
  const states = [];
  tree.onStateChange(() => states.push(tree.up));
  const [{ id }, file] = [await tree.stat("/f"), await tree.open("/f", { read: true })];
  close();
  await expect(tree.stat("/f")).rejects.toMatchObject({
    code: "ENOTCONN",
    reason: expect.stringContaining(path),
  });
  await served(memory, {}, path);
  expect((await tree.stat("/f")).id).toBe(id);
  expect(await codeOf(file.read(Buffer.alloc(1), 0))).toBe("ECONNRESET");
  await file.close();
  expect(states).toEqual([false, true]);
});

test("a question is put again after a lost connection, and a change never is", async () => {
  const { path, root } = await servedDirectory({ f: "", log: "" });
  let fatal = "";
  const reply = (_, { type }) => {
    if (type !== fatal) return;
    fatal = "";
    for (const socket of seen.sockets) socket.destroy();
  };
  const seen = await meddler(path, { reply });
  const tree = await remote(seen.path);
  fatal = "Tgetattr";
  expect(await codeOf(tree.stat("/f"))).toBe("no error");
  fatal = "Tremove";
  expect(await codeOf(tree.remove("/f"))).toBe("ECONNRESET");
  const log = await tree.open("/log", { write: true, append: true });
  fatal = "Twrite";
  expect(await codeOf(log.write(Buffer.from("once"), 0))).toBe("ECONNRESET");
  await tree.stat("/");
  expect([seen.sent("Tremove").length, readFileSync(`${root}/log`, "utf8")]).toEqual([1, "once"]);
});

test("closing waits for open files, and later use connects for just that long", async () => {
  const { path, server } = await servedDirectory({ f: "text" });
  const tree = await remote(path);
  const file = await tree.open("/f", { read: true });
  tree.close();
  expect(await file.read(Buffer.alloc(9), 0)).toBe(4);
  await file.close();
  await eventually(() => server.counters.clients === 0);
  expect(await get(tree, "/f")).toBe("text");
  await eventually(() => server.counters.clients === 0);
});

test("a server killed in mid-write gives an error, loses nothing that it acknowledged, and can come back", async () => {
  const [root, path] = [scratch(), `${scratch()}/s`];
  const start = () => {
    const server = Bun.spawn([FRG, "serve", `unix!${path}`, root], { env: isolatedEnv() });
    onTestFinished(() => server.kill("SIGKILL"));
    return server;
  };
  const server = start();
  await eventually(() => existsSync(path));
  const tree = await remote(path, { msize: 16384 });
  const file = await tree.create("/f", 0o644, { write: true });
  const block = (index) => Buffer.alloc(100_000, index);
  let acknowledged = 0;
  const writeForEver = async () => {
    for (; ; acknowledged++) {
      const writing = writeAll(file, block(acknowledged), acknowledged * 100_000);
      if (acknowledged === 20) server.kill("SIGKILL");
      await writing;
    }
  };
  await expect(writeForEver()).rejects.toMatchObject({
    code: "ECONNRESET",
    reason: `unix!${path}: the server hung up`,
  });
  const kept = Buffer.concat(Array.from({ length: acknowledged }, (_, index) => block(index)));
  expect(readFileSync(`${root}/f`).subarray(0, kept.length).equals(kept)).toBe(true);

  await server.exited;
  start();
  await eventually(async () => (await codeOf(tree.stat("/f"))) === "no error");
});

test("an open may block for longer than the timeout, with other requests behind it", async () => {
  const gate = Promise.withResolvers();
  const { path } = await served(new SyntheticTree().file("/f", { open: () => gate.promise }));
  const seen = await meddler(path);
  const tree = await remote(seen.path, { timeout: TIMEOUT, cache: true });
  await tree.stat("/");
  const reading = get(tree, "/f");
  await eventually(() => seen.sent("Tflush").length >= 2);
  gate.resolve({ read: () => "at last" });
  expect(await reading).toBe("at last");
});
