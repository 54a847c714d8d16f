/** The host tree on another program's FUSE mount, which it reaches through the helper process. */
import { expect } from "bun:test";
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync } from "node:fs";
import { interruptibly } from "../../../src/fs/async/interrupt.ts";
import { coverDirectory, host, isRemote } from "../../../src/fs/host/index.ts";
import { closing, writeAll } from "../../../src/fs/io/files.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { codeOf, conformance, get, names, put } from "../../support/conformance.ts";
import { eventually } from "../../support/frg.ts";
import { bindfs, missingBindfs } from "../../support/fuse-peer.ts";
import { testUnless } from "../../support/peers.ts";

const test = testUnless(missingBindfs());

conformance("a FUSE mount", async () => subtree(host, (await bindfs()).mount), {
  test,
  gaps: {
    "open-unlinked": "bindfs keeps a removed file under a hidden name",
    "sets one time and leaves the other": "libfuse 2 ignores a change of one time",
    "lists each name once, with its kind and id": "bindfs lists no inode numbers",
  },
});

const soon = (work) => codeOf(interruptibly({ signal: AbortSignal.timeout(50) }, work));

test("a stopped server holds up only the calls that enter its mount, and they can be interrupted", async () => {
  const [stopped, other] = [await bindfs({ f: "text" }), await bindfs({ f: "other" })];
  const file = await host.open(`${stopped.mount}/f`, { read: true, write: true });
  stopped.stop();
  const waiting = get(host, `${stopped.mount}/f`);
  const codes = await Promise.all([
    soon(() => host.stat(stopped.mount)),
    soon(() => host.list(stopped.mount)),
    soon(() => file.read(Buffer.alloc(4), 0)),
  ]);
  expect(codes).toEqual(["EINTR", "EINTR", "EINTR"]);
  await file.close();
  expect((await host.list(stopped.root, { stats: true })).length).toBe(2);
  expect(await get(host, `${other.mount}/f`)).toBe("other");
  stopped.resume();
  expect(await waiting).toBe("text");
});

test("a change that was given up is withdrawn", async () => {
  const { mount, source, stop, resume } = await bindfs({ f: "kept" });
  await host.stat(mount);
  stop();
  expect(await soon(() => host.remove(`${mount}/f`))).toBe("EINTR");
  const children = () =>
    readdirSync("/proc/self/task").flatMap((task) =>
      readFileSync(`/proc/self/task/${task}/children`, "latin1").split(" ").filter(Boolean),
    );
  await eventually(() => children().length === 1, "the helper to end");
  resume();
  expect([await names(host, mount), readdirSync(source)]).toEqual([["f"], ["f"]]);
});

test("the helper is not ended while a file is open in it", async () => {
  const [stopped, other] = [await bindfs(), await bindfs({ f: "text" })];
  stopped.stop();
  expect(await soon(() => host.stat(stopped.mount))).toBe("EINTR");
  await closing(await host.open(`${other.mount}/f`, { read: true }), async (file) => {
    await Bun.sleep(50);
    expect(await file.read(Buffer.alloc(10), 0)).toBe(4);
  });
});

test("a file has one id, whichever thread looks at it, and no other file has it", async () => {
  const { mount, source } = await bindfs({ f: "" });
  const stats = await Promise.all(Array.from({ length: 200 }, () => host.stat(`${mount}/f`)));
  const [{ stat }] = await host.list(mount, { stats: true });
  expect(new Set([...stats, stat].map(({ id }) => id)).size).toBe(1);
  expect(stat.id).not.toBe((await host.stat(`${source}/f`)).id);
});

test("a program that inherits a file shares its position", async () => {
  const { mount, source } = await bindfs();
  await closing(await host.create(`${mount}/f`, 0o666, { write: true }), async ({ inheritable }) => {
    await inheritable.write(Buffer.from("one\n"));
    using loan = inheritable.lend();
    await Bun.spawn(["sh", "-c", "test -f /dev/stdout && echo two"], { stdout: loan.fd }).exited;
    await inheritable.write(Buffer.from("three\n"));
  });
  expect([readFileSync(`${source}/f`, "utf8"), statSync(`${source}/f`).mode & 0o777]).toEqual([
    "one\ntwo\nthree\n",
    0o666,
  ]);
});

test("a FIFO's data is not taken by a read that was given up", async () => {
  const { mount } = await bindfs();
  await host.make(`${mount}/pipe`, { kind: "fifo", mode: 0o600, rdev: 0 });
  const opening = host.open(`${mount}/pipe`, { write: true });
  await closing(await host.open(`${mount}/pipe`, { read: true }), async (reader) => {
    const into = Buffer.alloc(10);
    expect(await soon(() => reader.read(into, 0))).toBe("EINTR");
    await closing(await opening, (writer) => writeAll(writer, Buffer.from("through"), 0));
    expect(into.toString("utf8", 0, await reader.read(into, 0))).toBe("through");
  });
});

test("a covered directory on the mount is still the one that is reached", async () => {
  const { mount } = await bindfs({ "d/f": "beneath" });
  const uncover = await coverDirectory(`${mount}/d`);
  try {
    renameSync(`${mount}/d`, `${mount}/aside`);
    mkdirSync(`${mount}/d`);
    await put(host, `${mount}/d/g`, "");
    expect([isRemote(`${mount}/d/f`), await names(host, `${mount}/d`)]).toEqual([true, ["f", "g"]]);
  } finally {
    uncover();
  }
});

test("a directory on the mount cannot be watched", async () => {
  const { root, mount } = await bindfs({ "d/": "" });
  const watcher = host.watch(() => {});
  expect(await Promise.all([root, mount, `${mount}/d`].map(watcher.add))).toEqual([true, false, false]);
  watcher.close();
});
