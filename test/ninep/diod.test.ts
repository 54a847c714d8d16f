import { expect } from "bun:test";
import { randomBytes } from "node:crypto";
import { readFileSync, renameSync, statSync } from "node:fs";
import { readFile } from "../../src/fs/io/files.ts";
import { codeOf } from "../support/conformance.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { diod, remote, sbin, servedDirectory } from "./support.ts";

const test = testUnless(missingPrograms("diod", "diodls", "diodcat"));

async function run(program, ...args) {
  const child = Bun.spawn([sbin(program), ...args], { stderr: "pipe" });
  return {
    stdout: Buffer.from(await child.stdout.bytes()),
    stderr: await child.stderr.text(),
    code: await child.exited,
  };
}

test("diodls -l lists an export", async () => {
  const { path } = await servedDirectory({ "d/file": "12345", "d/sub/": "" });
  const { stdout, stderr, code } = await run("diodls", "-l", "-s", path, "-a", "/d");
  expect([stderr, code]).toEqual(["", 0]);
  expect(stdout.toString()).toMatch(/^-rw.* 5 .* file$/m);
  expect(stdout.toString()).toMatch(/^drwx.* sub$/m);
});

test("diodcat reads from an export", async () => {
  const data = randomBytes(1_000_000);
  const { path } = await servedDirectory({ "d/big": data });
  expect((await run("diodcat", "-s", path, "-a", "/", "d/big")).stdout.equals(data)).toBe(true);
  expect((await run("diodcat", "-s", path, "-a", "/", "missing")).stderr).toContain(
    "No such file or directory",
  );
});

test("large reads from diod arrive intact, among other replies", async () => {
  const data = randomBytes(20_000_000);
  const root = scratch({ big: data });
  const tree = await remote(await diod(root), { attachName: root });
  const others = Array.from({ length: 200 }, (_, index) => Bun.sleep(index).then(() => tree.stat("/big")));
  for (const copy of await Promise.all([readFile(tree, "/big"), readFile(tree, "/big")]))
    expect(copy.equals(data)).toBe(true);
  await Promise.all(others);
});

test("a change through an open file never lands on a newer file of its name", async () => {
  const root = scratch({ f: "old", newer: "precious" });
  const file = await (await remote(await diod(root), { attachName: root })).open("/f", { write: true });
  renameSync(`${root}/newer`, `${root}/f`);
  await codeOf(file.setattr({ size: 0 }));
  await file.close();
  expect(readFileSync(`${root}/f`, "utf8")).toBe("precious");
});

test("a change to a link never lands on its target", async () => {
  const root = scratch({ f: "", link: { link: "f" } });
  const before = statSync(`${root}/f`);
  const tree = await remote(await diod(root), { attachName: root });
  for (const changes of [{ mtime: 0n }, { mode: 0 }, { uid: 1 }])
    await codeOf(tree.setattr("/link", changes));
  expect(statSync(`${root}/f`)).toMatchObject({
    mtimeMs: before.mtimeMs,
    mode: before.mode,
    uid: before.uid,
  });
});
