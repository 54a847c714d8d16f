/** Files and directories deep in a recursive union. */
import { expect, test } from "bun:test";
import { chmodSync, existsSync, mkdirSync, renameSync, statSync, utimesSync } from "node:fs";
import { listOf, statOf } from "../../src/namespace/merge.ts";
import { Namespace } from "../../src/namespace/namespace.ts";
import { baseBinding } from "../../src/namespace/step.ts";
import { codeOf, get, mkdir, names, put } from "../support/conformance.ts";
import { FRG, isolatedEnv } from "../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../support/ordinary-user.ts";
import { testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";

async function union(files, flags = {}) {
  const root = scratch(files);
  const binding = { ...baseBinding(`${root}/top`), verb: "bind", source: `${root}/bottom`, recursive: true };
  const namespace = await Namespace.HOST.bind({ ...binding, ...flags });
  const create = async (path) =>
    (await namespace.create(`${root}/top/${path}`, 0o644, { write: true })).close();
  return { namespace, create, top: `${root}/top`, bottom: `${root}/bottom` };
}

test("a file on the way hides a later layer's directory", async () => {
  const { namespace, create, top, bottom } = await union({ "top/d": "", "bottom/d/x": "" });
  await expect(namespace.open(`${top}/d/x`, { read: true })).rejects.toMatchObject({ code: "ENOTDIR" });
  await expect(namespace.remove(`${top}/d/x`)).rejects.toMatchObject({ code: "ENOTDIR" });
  await expect(create("d/y")).rejects.toMatchObject({ code: "ENOTDIR" });
  expect(existsSync(`${bottom}/d/x`)).toBe(true);
});

test("a name that a later layer has cannot be created", async () => {
  const { create } = await union({ "top/d/": "", "bottom/d/x": "" });
  await expect(create("d/x")).rejects.toMatchObject({ code: "EEXIST" });
});

test("a new name goes to the -c layer, though the first has its directory", async () => {
  const { create, top, bottom } = await union({ "top/d/": "", "bottom/d/": "" }, { create: true });
  await create("d/x");
  expect([existsSync(`${top}/d/x`), existsSync(`${bottom}/d/x`)]).toEqual([false, true]);
});

test("a read-only layer's file is neither opened for writing nor removed", async () => {
  const { namespace, top } = await union({ "top/d/": "", "bottom/d/x": "" }, { readOnly: true });
  await expect(namespace.open(`${top}/d/x`, { write: true })).rejects.toMatchObject({ code: "EROFS" });
  await expect(namespace.remove(`${top}/d/x`)).rejects.toMatchObject({ code: "EROFS" });
});

test("a read-only layer's file gives out no descriptor", async () => {
  const { namespace, top } = await union({ "top/d/": "", "bottom/d/x": "" }, { readOnly: true });
  const handle = await namespace.open(`${top}/d/x`, { read: true });
  expect(handle.fd).toBeUndefined();
  await expect(handle.setattr({ mode: 0 })).rejects.toMatchObject({ code: "EROFS" });
  await handle.close();
});

test("a removal takes the winner alone, and a directory hides a later layer's file", async () => {
  const files = { "top/d/x": "", "bottom/d/x": "", "top/d/y/z": "", "bottom/d/y": "" };
  const { namespace, top, bottom } = await union(files);
  await namespace.remove(`${top}/d/x`);
  await expect(namespace.remove(`${top}/d/y`)).rejects.toMatchObject({ code: "ENOTEMPTY" });
  const left = [`${top}/d/x`, `${bottom}/d/x`, `${bottom}/d/y`].map(existsSync);
  expect(left).toEqual([false, true, true]);
});

test("a merged directory has the attributes that the full walk gives it", async () => {
  const { namespace, top, bottom } = await union({ "top/d/e/": "", "bottom/d/e/": "", "bottom/d/f/": "" });
  utimesSync(`${bottom}/d/e`, 4e9, 4e9);
  for (const path of [`${top}/d/e`, `${top}/d/f`])
    expect(await namespace.stat(path)).toEqual(await statOf(await namespace.locate(path), path));
  expect((await namespace.stat(`${top}/d/e`)).mtime).toBe(4n * 10n ** 18n);
});

test("a writer waits for the reader of a FIFO", async () => {
  const { namespace, top, bottom } = await union({ "top/d/": "", "bottom/d/": "" });
  Bun.spawnSync(["mkfifo", `${bottom}/d/pipe`]);
  const opening = namespace.open(`${top}/d/pipe`, { write: true });
  const reader = Bun.spawn(["cat", `${bottom}/d/pipe`]);
  const handle = await opening;
  await handle.write(Buffer.from("through"), 0);
  await handle.close();
  expect(await reader.stdout.text()).toBe("through");
});

test("a directory keeps its number through a rename, and a new one at its old name gets another", async () => {
  const { namespace, top } = await union({ "top/d/e/": "", "bottom/d/e/": "", "top/x/": "" });
  const ids = (...paths) =>
    Promise.all(paths.map(async (path) => (await namespace.stat(`${top}/${path}`)).id));
  const before = await ids("d", "d/e", "x");
  await namespace.rename(`${top}/d`, `${top}/x/moved`);
  await mkdir(namespace, `${top}/d`);
  await mkdir(namespace, `${top}/d/e`);
  expect(await ids("x/moved", "x/moved/e", "x")).toEqual(before);
  expect(new Set([...before, ...(await ids("d", "d/e"))]).size).toBe(5);
  expect((await namespace.list(`${top}/x`))[0].id).toBe(before[0]);
  await namespace.exchange(`${top}/d`, `${top}/x/moved`);
  expect(await ids("d", "d/e")).toEqual(before.slice(0, 2));
});

test("a directory that is renamed between the walk and the listing is missing, not empty", async () => {
  const { namespace, top, bottom } = await union({ "top/d/high": "", "bottom/d/low": "" });
  const place = await namespace.locate(`${top}/d`);
  renameSync(`${top}/d`, `${top}/e`);
  expect(await listOf(place, "")).toMatchObject([{ name: "low" }]);
  renameSync(`${bottom}/d`, `${bottom}/e`);
  await expect(listOf(place, "")).rejects.toMatchObject({ code: "ENOENT" });
});

test("a merged directory has a link for each subdirectory that shows", async () => {
  const files = {
    "top/d/both/": "",
    "bottom/d/both/": "",
    "bottom/d/low/": "",
    "top/d/f": "",
    "bottom/d/f/": "",
  };
  const { namespace, top, bottom } = await union(files);
  if (statSync(top).nlink === 1) return expect((await namespace.stat(`${top}/d`)).links).toBe(1);
  expect((await namespace.stat(`${top}/d`)).links).toBe(4);
  mkdirSync(`${bottom}/d/more`);
  expect((await namespace.stat(`${top}/d`)).links).toBe(5);
  expect((await namespace.stat(`${top}/d/both`)).links).toBe(2);
});

test("a merged directory shows the time that it is given, and copying it changes no time", async () => {
  const { namespace, create, top } = await union({ "top/d/": "", "bottom/d/e/f/": "" });
  for (const path of ["d", "d/e"]) await namespace.setattr(`${top}/${path}`, { mtime: 10n ** 18n });
  await create("d/e/f/new");
  expect(existsSync(`${top}/d/e/f/new`)).toBe(true);
  for (const path of ["d", "d/e"]) expect((await namespace.stat(`${top}/${path}`)).mtime).toBe(10n ** 18n);
});

test("a merged directory that was bound elsewhere shows its present attributes", async () => {
  const { namespace, top } = await union({ "top/d/": "", "bottom/d/": "", "top/to/": "" });
  const binding = { ...baseBinding(`${top}/to`), verb: "bind", source: `${top}/d`, position: "replace" };
  const bound = await namespace.bind(binding);
  await bound.setattr(`${top}/to`, { mode: 0o700 });
  expect((await bound.stat(`${top}/to`)).mode).toBe(0o700);
});

test("an exchange swaps files of two layers, and merged directories in every layer", async () => {
  const files = { "top/a": "a", "bottom/b": "b", "top/d/1": "", "bottom/d/2": "", "bottom/e/3": "" };
  const { namespace, top } = await union(files);
  await namespace.exchange(`${top}/a`, `${top}/b`);
  await namespace.exchange(`${top}/d`, `${top}/e`);
  expect([await get(namespace, `${top}/a`), await get(namespace, `${top}/b`)]).toEqual(["b", "a"]);
  expect([await names(namespace, `${top}/d`), await names(namespace, `${top}/e`)]).toEqual([
    ["3"],
    ["1", "2"],
  ]);
});

test("an exchange never goes over a shadowed file", async () => {
  const { namespace, top, bottom } = await union({
    "top/d/1": "",
    "bottom/d/2": "",
    "top/f": "",
    "bottom/f": "kept",
  });
  expect(await codeOf(namespace.exchange(`${top}/d`, `${top}/f`))).toBe("EXDEV");
  expect([await names(namespace, `${top}/d`), await get(namespace, `${bottom}/f`)]).toEqual([
    ["1", "2"],
    "kept",
  ]);
});

test("a merged directory replaces an empty one", async () => {
  const { namespace, top } = await union({ "top/d/1": "", "bottom/d/2": "", "bottom/e/": "" });
  await namespace.rename(`${top}/d`, `${top}/e`);
  expect([await names(namespace, top), await names(namespace, `${top}/e`)]).toEqual([["e"], ["1", "2"]]);
});

test("a hard link is made in its file's layer, which is given the directory", async () => {
  const { namespace, top, bottom } = await union({ "top/d/": "", "bottom/f": "" });
  await namespace.make(`${top}/d/g`, { kind: "hardlink", existing: `${top}/f` });
  expect(statSync(`${bottom}/d/g`).ino).toBe(statSync(`${bottom}/f`).ino);
  expect(await namespace.stat(`${top}/d/g`)).toEqual(await namespace.stat(`${top}/f`));
});

test("a file deeper than the kernel's longest path is made, opened and removed", async () => {
  const { namespace, top, bottom } = await union({ "top/": "", "bottom/": "" });
  const deep = Array.from({ length: 20 }, (_, depth) => `/${"n".repeat(250)}`.repeat(depth + 1));
  for (const path of deep) await mkdir(namespace, bottom + path);
  await put(namespace, `${bottom}${deep.at(-1)}/old`, "old");
  await put(namespace, `${top}${deep.at(-1)}/new`, "new");
  for (const name of ["old", "new"]) {
    expect(await get(namespace, `${top}${deep.at(-1)}/${name}`)).toBe(name);
    await namespace.remove(`${top}${deep.at(-1)}/${name}`);
  }
  for (const path of deep.toReversed()) await namespace.remove(top + path);
  expect(await names(namespace, bottom)).toEqual([]);
});

testUnless(missingOrdinaryUser())(
  "an ordinary user makes a file beneath a directory that is not writable",
  () => {
    const cwd = giveToOrdinaryUser(scratch({ "top/": "", "bottom/closed/open/": "" }));
    chmodSync(`${cwd}/bottom/closed`, 0o555);
    const argv = asOrdinaryUser([
      FRG,
      "-c",
      "bind -ar bottom top; echo made >top/closed/open/f; cat top/closed/open/f",
    ]);
    const { stdout, stderr } = Bun.spawnSync(argv, { cwd, env: isolatedEnv(cwd) });
    const { mode } = statSync(`${cwd}/top/closed`);
    for (const layer of ["top", "bottom"]) chmodSync(`${cwd}/${layer}/closed`, 0o755);
    expect([`${stdout}${stderr}`, mode & 0o777]).toEqual(["made\n", 0o555]);
  },
);
