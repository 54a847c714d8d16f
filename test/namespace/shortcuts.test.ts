/** Where acting straight in the layers of a recursive union would go wrong. */
import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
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
