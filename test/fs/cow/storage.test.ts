/** A layer's directory, as something that outlives the process and that others may open. */
import { expect, test } from "bun:test";
import {
  appendFileSync,
  cpSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { CowTree, countSavedChanges } from "../../../src/fs/cow/index.ts";
import { host } from "../../../src/fs/host/index.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { codeOf, get, put } from "../../support/conformance.ts";
import { scratch } from "../../support/scratch.ts";
import { changesOf, layerOver, snapshot } from "./support.ts";

/** The layer in released-layer was written by commit 9e5543c, over these files. */
function releasedLayer() {
  const files = {
    edited: "old\n",
    removed: "old\n",
    mode: "script\n",
    "dir/moved": "borrowed\n",
    same: "same\n",
  };
  const [root, state] = [scratch(files), scratch()];
  for (const name of Object.keys(files)) utimesSync(`${root}/${name}`, 1e9, 1e9);
  cpSync(`${import.meta.dir}/released-layer`, state, { recursive: true });
  return { root, state, source: subtree(host, root) };
}

test("a layer of format 1 opens whole, carries on in format 2, and commits", async () => {
  const { state, source } = releasedLayer();
  expect(await countSavedChanges(state)).toBe(14);
  await (await CowTree.open(source, state)).close();
  expect(readFileSync(`${state}/journal`, "utf8")).toStartWith("frg copy-on-write layer, format 2\n");
  const cow = await CowTree.open(source, state);
  const { "/": _, ...shown } = await snapshot(cow, ["links"]);
  expect(shown).toEqual({
    "/caf\udce9": "file 644 1 latin-1\n",
    "/edited": "file 644 1 new\n user.note",
    "/fifo": "fifo 600 1",
    "/link": "symlink 777 1 edited",
    "/made": "directory 750 2",
    "/made/empty": "file 644 1 ",
    "/made/file": "file 644 2 added\n",
    "/made/twin": "file 644 2 added\n",
    "/mode": "file 755 1 script\n",
    "/renamed": "directory 755 2",
    "/renamed/moved": "file 644 1 borrowed\n",
    "/same": "file 644 1 same\n",
  });
  // No test can give the source's files the ctimes that they had.
  await cow.commit(["/"], { force: true });
  expect(await snapshot(source, ["links"])).toMatchObject(shown);
  expect((await source.stat("/mode")).mtime).toBe(1234567890123456789n);
  expect(Buffer.from(await source.xattrs.get("/edited", "user.note")).toString()).toBe("kept");
});

test("a commit that was killed under format 1 is tidied up", async () => {
  const { root, state, source } = releasedLayer();
  appendFileSync(`${state}/journal`, '{"intent":{"path":"/edited","temporary":".frg-commit-1"}}\n');
  writeFileSync(`${root}/.frg-commit-1`, "half");
  const cow = await CowTree.open(source, state);
  expect([cow.count, readdirSync(root).sort()]).toEqual([14, ["dir", "edited", "mode", "removed", "same"]]);
});

test("zeros end the journal where a power cut can have left them, and are damage before that", async () => {
  const { cow, state, reopen } = await layerOver();
  for (const name of ["/first", "/second", "/third"])
    await put(cow, name, "text").then(() => cow.sync([name]));
  const journal = readFileSync(`${state}/journal`);
  const zeroAt = (name) => {
    const at = journal.indexOf(name);
    writeFileSync(`${state}/journal`, Buffer.from(journal).fill(0, at, at + 4));
  };
  zeroAt("/second");
  await expect(reopen()).rejects.toThrow("the journal is damaged");
  zeroAt("/third");
  expect(changesOf(await reopen())).toEqual(["A /first", "A /second"]);
});

test("a data file that someone has removed is a conflict, and replaces nothing", async () => {
  const { cow, source, state, reopen } = await layerOver({ f: "old" });
  await put(cow, "/f", "new");
  await cow.close();
  for (const name of readdirSync(`${state}/data`)) rmSync(`${state}/data/${name}`);
  await expect((await reopen()).commit(["/"], { force: true })).rejects.toThrow(
    "removed from the layer's storage",
  );
  expect(await get(source, "/f")).toBe("old");
});

test.each([0, 4])("a data file that is cut to %d bytes is a conflict, until --force", async (size) => {
  const { cow, source, state, reopen } = await layerOver({ f: "old" });
  await put(cow, "/f", "new text");
  await cow.close();
  for (const name of readdirSync(`${state}/data`)) truncateSync(`${state}/data/${name}`, size);
  const damaged = await reopen();
  await expect(damaged.commit()).rejects.toThrow("cut short in the layer's storage");
  expect(await get(source, "/f")).toBe("old");
  await damaged.commit(["/"], { force: true });
  expect(await get(source, "/f")).toBe("new text".slice(0, size));
});

test("one that a later writer has shortened is not, even if that writer is killed", async () => {
  const { cow, source, reopen } = await layerOver({ f: "old" });
  await put(cow, "/f", "new text");
  await cow.close();
  await (await reopen()).setattr("/f", { size: 3 });
  await (await reopen()).commit();
  expect(await get(source, "/f")).toBe("new");
});

test("nor is one whose journal, as an earlier release's, does not say that its sizes last", async () => {
  const { cow, source, state, reopen } = await layerOver({ f: "old" });
  await put(cow, "/f", "new text");
  await cow.close();
  const journal = readFileSync(`${state}/journal`, "utf8");
  writeFileSync(
    `${state}/journal`,
    journal.replace(/,"lasting":true/g, (key) => " ".repeat(key.length)),
  );
  for (const name of readdirSync(`${state}/data`)) truncateSync(`${state}/data/${name}`, 3);
  await (await reopen()).commit();
  expect(await get(source, "/f")).toBe("new");
});

test.each([
  ["is removed", (journal) => rmSync(journal)],
  ["is emptied", (journal) => truncateSync(journal, 0)],
  ["loses its end", (journal) => truncateSync(journal, readFileSync(journal).indexOf("/second"))],
])("a closed layer whose journal %s is refused, and keeps its data", async (_, damage) => {
  const { cow, state, reopen } = await layerOver();
  for (const name of ["/first", "/second"]) await put(cow, name, "text");
  await cow.close();
  damage(`${state}/journal`);
  for (const use of [reopen, () => countSavedChanges(state)])
    await expect(use()).rejects.toThrow(/the journal has only \d+ of its \d+ bytes/);
  expect(readdirSync(`${state}/data`)).toHaveLength(2);
  rmSync(`${state}/closed`);
  expect(changesOf(await reopen())).not.toContain("A /second");
});

test("a layer that is opened to be read shows another's changes, and writes nothing", async () => {
  const { cow, source, state } = await layerOver({ f: "old", gone: "12345" });
  await put(cow, "/f", "new text");
  await cow.remove("/gone");
  const stored = () => snapshot(subtree(host, state), ["mtime"]);
  const before = await stored();
  const reader = await CowTree.open(source, state, { readOnly: true });
  expect([changesOf(reader), await reader.sizes(reader.changes())]).toEqual([
    ["M /f", "D /gone"],
    [8, 5],
  ]);
  expect(await reader.diff("/f")).toContain("+new text");
  const attempts = [put(reader, "/f", ""), reader.remove("/f"), reader.commit(), reader.discard()];
  expect(await Promise.all(attempts.map(codeOf))).toEqual(Array(4).fill("EROFS"));
  await reader.close();
  expect(await stored()).toEqual(before);
});

test("a closed layer refuses everything, also through a file that is still open", async () => {
  const { cow, reopen } = await layerOver();
  const file = await cow.create("/f", 0o644, { write: true });
  await file.write(Buffer.from("kept"), 0);
  await cow.close();
  const attempts = [file.write(Buffer.from("late"), 0), file.stat(), cow.stat("/f"), cow.remove("/f")];
  expect(await Promise.all(attempts.map(codeOf))).toEqual(Array(4).fill("ESTALE"));
  await file.close();
  expect(await get(await reopen(), "/f")).toBe("kept");
});
