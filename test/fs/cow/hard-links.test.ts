import { expect, test } from "bun:test";
import {
  linkSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { CowTree } from "../../../src/fs/cow/index.ts";
import { get, mkdir, put } from "../../support/conformance.ts";
import { scratch } from "../../support/scratch.ts";
import { changesOf, layerOver, snapshot } from "./support.ts";

async function linked(...names) {
  const layer = await layerOver({ "d/a": "shared", "far/away/": "" });
  for (const name of names) linkSync(`${layer.root}/d/a`, `${layer.root}/${name}`);
  return layer;
}

test("a write is listed under every name, even one that the view has never shown", async () => {
  const { cow, root } = await linked("far/away/b");
  await put(cow, "/d/a", "new");
  expect([changesOf(cow), await get(cow, "/far/away/b")]).toEqual([["M /d/a", "M /far/away/b"], "new"]);
  await cow.commit();
  expect(statSync(`${root}/d/a`).ino).toBe(statSync(`${root}/far/away/b`).ino);
});

test("a directory's rename keeps the file itself, with all its names", async () => {
  const { cow, root } = await linked("d/b", "c");
  const { ino } = statSync(`${root}/c`);
  await cow.rename("/d", "/e");
  await cow.commit();
  const stats = ["e/a", "e/b", "c"].map((name) => statSync(`${root}/${name}`));
  expect(stats.map((stat) => [stat.ino, stat.nlink])).toEqual(Array(3).fill([ino, 3]));
});

test("a removal shows in the other name's link count and ctime, and is the only change", async () => {
  const { cow, source } = await linked("b");
  const before = await cow.stat("/b");
  await cow.remove("/d/a");
  const after = await cow.stat("/b");
  expect([changesOf(cow), after.id, after.links]).toEqual([["D /d/a"], before.id, 1]);
  expect(after.ctime).toBeGreaterThan(before.ctime);
  await cow.discard(["/d/a"]);
  await put(source, "/b", "the source shows again");
  expect(await cow.stat("/b")).toMatchObject({ id: before.id, links: 2, size: 22 });
});

test("a name outside the source is counted, and never changed", async () => {
  const { cow, root } = await linked("b");
  const outside = `${scratch()}/store`;
  linkSync(`${root}/b`, outside);
  await cow.setattr("/b", { mode: 0o700 });
  expect(await cow.stat("/d/a")).toMatchObject({ links: 3, mode: 0o700 });
  await cow.commit();
  await put(cow, "/b", "new");
  await cow.commit();
  expect([readFileSync(outside, "utf8"), statSync(outside).mode & 0o777]).toEqual(["shared", 0o644]);
  expect([readFileSync(`${root}/d/a`, "utf8"), statSync(`${root}/b`).nlink]).toEqual(["new", 2]);
});

test("a file that borrows its bytes can be told by the source's id, also after reopening", async () => {
  const { cow, source, reopen } = await linked();
  const { id } = await source.stat("/d/a");
  await cow.rename("/d/a", "/moved");
  expect(cow.idOfSource(id)).toBe((await cow.stat("/moved")).id);
  const again = await cow.close().then(reopen);
  expect(again.idOfSource(id)).toBe((await again.stat("/moved")).id);
  await put(again, "/moved", "its own");
  expect(again.idOfSource(id)).not.toBe((await again.stat("/moved")).id);
});

test("a renamed file keeps its bytes when its old name is committed and the source has replaced the other", async () => {
  const { cow, source } = await linked("b");
  await cow.rename("/d/a", "/c");
  await source.remove("/b");
  await put(source, "/b", "another file");
  await cow.commit(["/d/a"]);
  expect(await get(cow, "/c")).toBe("shared");
});

test.each(["/b", "/d/a"])("%s, open during a commit, loses no write to its other name", async (name) => {
  const { cow, root } = await linked("b");
  await put(cow, name, "....");
  const before = await cow.open(name, { write: true });
  await cow.commit();
  const after = await cow.open(name === "/b" ? "/d/a" : "/b", { write: true });
  await before.write(Buffer.from("12"), 0);
  await after.write(Buffer.from("34"), 2);
  await Promise.all([before.close(), after.close()]);
  await cow.commit();
  expect([readFileSync(`${root}/b`, "utf8"), readFileSync(`${root}/d/a`, "utf8")]).toEqual(["1234", "1234"]);
});

test("to commit a file's names one by one makes no conflict", async () => {
  const { cow, root } = await linked("b");
  await put(cow, "/b", "first");
  await cow.make("/c", { kind: "hardlink", existing: "/b" });
  await cow.commit(["/c"]);
  await cow.commit(["/b"]);
  await put(cow, "/b", "second");
  await cow.commit();
  expect(readFileSync(`${root}/c`, "utf8")).toBe("second");
});

test.each([false, true])(
  "a name that a discard brought back loses no write (others open: %p)",
  async (both) => {
    const { cow, root } = await linked("b");
    await cow.rename("/d/a", "/c");
    await cow.discard(["/d/a"]);
    const restored = await cow.open("/d/a", { write: true });
    const early = both && (await cow.open("/b", { write: true }));
    await cow.commit();
    const other = early || (await cow.open("/b", { write: true }));
    await other.write(Buffer.from("12"), 0);
    await restored.write(Buffer.from("34"), 2);
    await Promise.all([restored.close(), other.close()]);
    await cow.commit();
    expect(readFileSync(`${root}/b`, "utf8")).toStartWith("12");
    expect(readFileSync(`${root}/d/a`, "utf8")).toEndWith("34ed");
  },
);

test("a layer over a layer finds a name in a directory that the lower one made", async () => {
  const { cow: lower } = await linked();
  await mkdir(lower, "/new");
  await lower.make("/new/b", { kind: "hardlink", existing: "/d/a" });
  const upper = await CowTree.open(lower, `${scratch()}/layer`);
  await put(upper, "/d/a", "new");
  expect(changesOf(upper)).toEqual(["M /d/a", "M /new/b"]);
});

const OUTSIDE = {
  removes: (path) => rmSync(path),
  replaces: (path) => {
    rmSync(path);
    writeFileSync(path, "saved outside");
  },
};
const MOVES = {
  "a rename": async (cow) => cow.rename("/d/a", "/c"),
  "a rename and a chmod": async (cow) =>
    cow.rename("/d/a", "/c").then(() => cow.setattr("/c", { mode: 0o600 })),
  "a link and a removal": (cow) => MOVES["a link"](cow).then(() => cow.remove("/d/a")),
  "a link": (cow) => cow.make("/c", { kind: "hardlink", existing: "/d/a" }),
};
const OUTSIDE_CASES = Object.keys(OUTSIDE).flatMap((outside) =>
  Object.keys(MOVES).flatMap((move) => [false, true].map((reopen) => [move, outside, reopen])),
);

test.each(OUTSIDE_CASES)(
  "after %s, the file keeps its bytes when the source %s its other name (reopened: %p)",
  async (move, outside, reopen) => {
    const layer = await linked("b");
    let { cow, root } = layer;
    await MOVES[move](cow);
    OUTSIDE[outside](`${root}/b`);
    if (reopen) cow = await cow.close().then(layer.reopen);
    expect(await get(cow, "/c")).toBe("shared");
    // The new mode was also a change to /b.
    if (move.includes("chmod")) await cow.discard(["/b"]);
    await cow.commit(["/c"]);
    await cow.commit();
    const other = await get(cow, "/b").catch(({ code }) => code);
    expect([readFileSync(`${root}/c`, "utf8"), other, cow.count]).toEqual([
      "shared",
      outside === "removes" ? "ENOENT" : "saved outside",
      0,
    ]);
  },
);

const GIVING_UP = {
  "a write": (cow) => put(cow, "/b", "ours"),
  "a removal": (cow) => cow.remove("/b"),
  "a rename over it": (cow) => put(cow, "/new", "ours").then(() => cow.rename("/new", "/b")),
};
const GIVING_UP_CASES = Object.keys(GIVING_UP).flatMap((change) =>
  [false, true].map((reopen) => [change, reopen]),
);

/** Makes the change, and then has `meddle` change the source behind it. */
async function changedOnBothSides(change, reopen, meddle) {
  const layer = await linked("b");
  utimesSync(`${layer.root}/b`, 1, 1);
  await GIVING_UP[change](layer.cow);
  if (reopen) await layer.cow.close();
  // The kernel's clock ticks coarsely.
  await Bun.sleep(20);
  meddle(layer.root);
  return reopen ? layer.reopen() : layer.cow;
}

test.each(GIVING_UP_CASES)(
  "after %s, a name that the source gave to a file of the same size and time is a conflict (reopened: %p)",
  async (change, reopen) => {
    const cow = await changedOnBothSides(change, reopen, (root) => {
      writeFileSync(`${root}/other`, "theirs");
      utimesSync(`${root}/other`, 1, 1);
      renameSync(`${root}/other`, `${root}/b`);
    });
    await expect(cow.commit()).rejects.toThrow("/b: changed in the source");
  },
);

test.each(GIVING_UP_CASES)(
  "after %s, an edit in place that keeps the size and time is a conflict (reopened: %p)",
  async (change, reopen) => {
    const cow = await changedOnBothSides(change, reopen, (root) => {
      writeFileSync(`${root}/b`, "theirs");
      utimesSync(`${root}/b`, 1, 1);
    });
    await expect(cow.commit()).rejects.toThrow("/b: changed in the source");
  },
);

test("an edit in place that keeps the size and time is a conflict in a large file too", async () => {
  const { cow, root } = await linked("b");
  truncateSync(`${root}/b`, 80 * 1024 * 1024);
  utimesSync(`${root}/b`, 1, 1);
  await cow.remove("/b");
  await cow.remove("/d/a");
  writeFileSync(`${root}/b`, "theirs", { flag: "r+" });
  utimesSync(`${root}/b`, 1, 1);
  await expect(cow.commit()).rejects.toThrow("/b: changed in the source");
});

test.each(GIVING_UP_CASES)(
  "after %s, a further link in the source is no conflict (reopened: %p)",
  async (change, reopen) => {
    const cow = await changedOnBothSides(change, reopen, (root) => linkSync(`${root}/b`, `${root}/third`));
    expect(await cow.conflicts()).toEqual([]);
  },
);

test("a name that the view has not changed follows the source, though another name has changed", async () => {
  const { root, source, cow } = await layerOver({ a: "old", c: "old" });
  linkSync(`${root}/a`, `${root}/b`);
  linkSync(`${root}/c`, `${root}/d`);
  for (const path of ["/b", "/d"]) await cow.remove(path);
  await put(source, "/saved", "new");
  await source.rename("/saved", "/a");
  await cow.stat("/a");
  expect(await get(cow, "/a")).toBe("new");
  for (const path of ["/c", "/d"]) await source.remove(path);
  expect((await cow.list("/")).map(({ name }) => name)).toEqual(["a"]);
});

test("an unchanged name goes when the source loses it while the layer is closed", async () => {
  const { root, source, cow, reopen } = await layerOver({ a: "old" });
  linkSync(`${root}/a`, `${root}/b`);
  await cow.remove("/b");
  await cow.close();
  for (const path of ["/a", "/b"]) await source.remove(path);
  expect(await (await reopen()).list("/")).toEqual([]);
});

const link = (cow, existing, path) => cow.make(path, { kind: "hardlink", existing });

/** What is done with /d/a and /b, which are one file, and which names are then one file with /c. */
const DISCARDS = {
  "an old name rejoins its file": [
    ["/b", "/c", "/d/a"],
    (cow) => cow.rename("/d/a", "/c"),
    (cow) => cow.discard(["/d/a"]),
  ],
  "an unchanged name stays with its file": [
    ["/b", "/c", "/d/a"],
    (cow) => link(cow, "/b", "/c"),
    (cow) => cow.discard(["/d"]),
  ],
  "names that come back one by one are one file": [
    ["/b", "/c"],
    (cow) => cow.remove("/b").then(() => cow.remove("/d/a")),
    (cow) => cow.discard(["/d/a"]),
    (cow) => cow.rename("/d/a", "/c"),
    (cow) => cow.discard(["/b"]),
  ],
  "a name that has left a changed file stays apart": [
    ["/b", "/c"],
    (cow) => link(cow, "/b", "/c").then(() => cow.setattr("/c", { mode: 0o600 })),
    (cow) => cow.discard(["/d/a"]),
    (cow) => cow.setattr("/c", { mode: 0o644 }),
  ],
};

test.each(Object.entries(DISCARDS))("after a partial discard, %s", async (_, [expected, ...steps]) => {
  const { cow, source } = await linked("b");
  for (const step of steps) await step(cow);
  const namesOfC = async (tree) => {
    const all = await snapshot(tree, ["id"]);
    return Object.keys(all)
      .filter((path) => all[path] === all["/c"])
      .sort();
  };
  expect([await namesOfC(cow), (await cow.stat("/c")).links]).toEqual([expected, expected.length]);
  await cow.commit();
  expect(await namesOfC(source)).toEqual(expected);
});

test("a name that is renamed over what the source has as the same file goes", async () => {
  const { cow, source } = await linked("b");
  await put(cow, "/b", "new");
  await cow.discard(["/d/a"]);
  await cow.rename("/d/a", "/b");
  await cow.commit();
  expect([await source.list("/d"), await get(source, "/b"), cow.count]).toEqual([[], "shared", 0]);
});
