import { expect, test } from "bun:test";
import { linkSync } from "node:fs";
import { host } from "../../src/fs/host/index.ts";
import { closing } from "../../src/fs/io/files.ts";
import { LockStatus, LockType } from "../../src/ninep/wire/constants.ts";
import { codeOf } from "../support/conformance.ts";
import { eventually } from "../support/frg.ts";
import { remote, servedDirectory, Wire } from "./support.ts";

const { READ, WRITE, UNLOCK } = LockType;
const BLOCKING = 1;

/** A process on a client, with the file open. */
async function owner(wire, procId, name = "f") {
  const fid = await wire.open(name, 2);
  const claim = (lockType, start, length) => ({
    fid,
    lockType,
    start: BigInt(start),
    length: BigInt(length),
    procId,
    clientId: "box",
  });
  return {
    fid,
    request: (...range) => wire.send("Tlock", { ...claim(...range), flags: BLOCKING }),
    lock: async (...range) =>
      (await wire.ok("Tlock", { ...claim(...range), flags: BLOCKING })).status === LockStatus.SUCCESS,
    ask: (...range) => wire.ok("Tgetlock", claim(...range)),
  };
}

async function twoClients(options) {
  const { path, root } = await servedDirectory({ f: "", other: "" }, options);
  const wires = [await Wire.attached(path), await Wire.attached(path)];
  return { wires, root, a: await owner(wires[0], 1), b: await owner(wires[1], 1) };
}

test("a lock in the way is answered with blocked at once, across connections", async () => {
  const { a, b } = await twoClients();
  expect(await a.lock(WRITE, 10, 10)).toBe(true);
  expect([await b.lock(READ, 19, 1), await b.lock(WRITE, 0, 0)]).toEqual([false, false]);
  expect([await b.lock(WRITE, 0, 10), await b.lock(WRITE, 20, 0)]).toEqual([true, true]);
});

test("read locks are shared, and an owner may change its own", async () => {
  const { a, b } = await twoClients();
  expect([await a.lock(READ, 0, 0), await b.lock(READ, 0, 0), await a.lock(WRITE, 0, 1)]).toEqual([
    true,
    true,
    false,
  ]);
  await b.lock(UNLOCK, 0, 0);
  expect(await a.lock(WRITE, 0, 1)).toBe(true);
  expect([await b.lock(READ, 0, 1), await b.lock(READ, 1, 1)]).toEqual([false, true]);
});

test("unlocking the middle of a range leaves both ends", async () => {
  const { a, b } = await twoClients();
  await a.lock(WRITE, 0, 0);
  await a.lock(UNLOCK, 5, 5);
  expect(await b.ask(WRITE, 4, 2)).toMatchObject({
    lockType: WRITE,
    start: 0n,
    length: 5n,
    procId: 1,
    clientId: "box",
  });
  expect(await b.ask(UNLOCK, 9, 2)).toMatchObject({ lockType: WRITE, start: 10n, length: 0n });
  expect(await b.ask(WRITE, 5, 5)).toMatchObject({ lockType: UNLOCK });
});

test("a lock belongs to a process and a file, not to a fid or a name", async () => {
  const { wires, root, a } = await twoClients();
  linkSync(`${root}/f`, `${root}/alias`);
  await a.lock(WRITE, 0, 0);
  expect(await (await owner(wires[0], 2, "alias")).lock(WRITE, 0, 0)).toBe(false);
  expect(await (await owner(wires[0], 2, "other")).lock(WRITE, 0, 0)).toBe(true);
  expect(await (await owner(wires[0], 1)).lock(WRITE, 0, 0)).toBe(true);
});

test("locks go with a clunk, and with the connection", async () => {
  const { wires, a, b } = await twoClients();
  await a.lock(WRITE, 0, 0);
  await wires[0].ok("Tclunk", { fid: a.fid });
  expect(await b.lock(WRITE, 0, 0)).toBe(true);
  wires[1].socket.destroy();
  const again = await owner(wires[0], 1);
  await eventually(() => again.lock(WRITE, 0, 0));
});

test("locks have a limit", async () => {
  const { a } = await twoClients({ limits: { locks: 2 } });
  for (const start of [0, 2]) await a.lock(WRITE, start, 1);
  expect(await a.request(WRITE, 4, 1)).toMatchObject({ ecode: 37 });
  await a.lock(UNLOCK, 0, 0);
  expect(await a.lock(WRITE, 4, 1)).toBe(true);
});

const range = (type, start, length) => ({ type, range: { start, length } });

test("a client's lock and a lock on the host meet, and a refusal leaves the earlier lock", async () => {
  const { a, b, root } = await twoClients();
  await closing(await host.open(`${root}/f`, { read: true, write: true }), async (local) => {
    await local.lock(range("write", 10, 1));
    expect([await a.lock(WRITE, 0, 5), await a.lock(READ, 0, 20)]).toEqual([true, false]);
    expect([await codeOf(local.lock(range("read", 0, 1))), await b.lock(READ, 0, 1)]).toEqual([
      "EAGAIN",
      false,
    ]);
    expect(await b.lock(WRITE, 5, 5)).toBe(true);
    expect(await a.ask(READ, 10, 0)).toMatchObject({ lockType: WRITE, start: 10n, length: 1n });
  });
});

test("one process does not stand in its own way through a second fid", async () => {
  const { wires, a, b } = await twoClients();
  const again = await owner(wires[0], 1);
  expect([await a.lock(WRITE, 0, 9), await again.lock(WRITE, 0, 9), await b.lock(READ, 0, 1)]).toEqual([
    true,
    true,
    false,
  ]);
  await a.lock(UNLOCK, 0, 0);
  expect(await b.lock(WRITE, 0, 0)).toBe(true);
});

test.each([{}, { cache: true }])("a remote tree passes both kinds of lock, with %p", async (options) => {
  const tree = await remote((await servedDirectory({ f: "text" })).path, options);
  const [one, other] = await Promise.all([1, 2].map(() => tree.open("/f", { read: true, write: true })));
  await one.lock(range("write", 2, 3));
  await other.lock({ type: "write" });
  expect(await other.testLock(range("read", 0, 0))).toEqual(range("write", 2, 3));
  const attempts = () =>
    Promise.all([other.lock(range("read", 4, 1)), one.lock({ type: "read" })].map(codeOf));
  expect(await attempts()).toEqual(["EAGAIN", "EAGAIN"]);
  await one.close();
  expect(await attempts()).toEqual(["no error", "EBADF"]);
  await other.close();
});
