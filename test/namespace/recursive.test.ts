/** Where acting straight in the layers of a recursive union would go wrong. */
import { expect, test } from "bun:test";
import { existsSync, utimesSync } from "node:fs";
import { statOf } from "../../src/namespace/merge.ts";
import { Namespace } from "../../src/namespace/namespace.ts";
import { baseBinding } from "../../src/namespace/step.ts";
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
