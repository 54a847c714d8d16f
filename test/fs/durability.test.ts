import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { makeDirectoriesDurably, renameDurably } from "../../src/fs/durability.ts";
import { put } from "../support/conformance.ts";
import { ROOT } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { afterCut, Recording } from "../support/power-cut.ts";
import { scratch } from "../support/scratch.ts";

const nothing = () => false;
const names = ({ kind }) => kind === "directory";
const textOf = (files, path) => files.find((file) => file.path === path)?.text;

test("a durable rename leaves the old file or the new one, and the new one once it has returned", async () => {
  const recording = new Recording();
  const tree = await recording.disk("disk", (disk) => put(disk, "/f", "old"));
  await put(tree, "/f.new", "new");
  await renameDurably(tree, "/f.new", "/f");
  const left = (keeps) => recording.moments.map(({ disk }) => textOf(afterCut(disk, keeps), "/f"));
  for (const keeps of [nothing, names]) expect([...new Set(left(keeps))]).toEqual(["old", "new"]);
});

test("directories that were made durably are all there after a cut", async () => {
  const recording = new Recording();
  await makeDirectoriesDurably(await recording.disk("disk"), "/a/b/c");
  const left = afterCut(recording.moments.at(-1).disk, nothing);
  expect(left.map(({ path }) => path)).toEqual(["/", "/a", "/a/b", "/a/b/c"]);
});

testUnless(missingPrograms("strace"))("the host syncs a few files one by one, and many at once", async () => {
  const files = Array.from({ length: 100 }, (_, index) => `f${index}`);
  const cwd = scratch(Object.fromEntries(files.map((name) => [name, "text"])));
  const callsFor = async (chosen) => {
    const paths = JSON.stringify(chosen.map((name) => `${cwd}/${name}`));
    const program = `await (await import("${ROOT}/src/fs/host/index.ts")).host.sync(${paths})`;
    const argv = ["strace", "-f", "-o", "trace", "-e", "trace=fsync,syncfs", process.execPath, "-e", program];
    expect(await Bun.spawn(argv, { cwd }).exited).toBe(0);
    return readFileSync(`${cwd}/trace`, "utf8").match(/(fsync|syncfs)(?=\()/g);
  };
  expect(await callsFor(["f0", "f1", "missing"])).toEqual(["fsync", "fsync"]);
  expect(await callsFor(files)).toEqual(["syncfs"]);
});
