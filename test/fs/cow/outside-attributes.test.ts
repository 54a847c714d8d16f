/** Someone changes a file's attributes in the source while the view changes the same file. */
import { describe, expect, test } from "bun:test";
import { ConflictError } from "../../../src/fs/cow/index.ts";
import { readXattrs } from "../../../src/fs/io/copy.ts";
import { mkdir, put } from "../../support/conformance.ts";
import { acl, DEFAULT_ACL } from "../../support/posix-conformance.ts";
import { layerOver, snapshot } from "./support.ts";

const isRoot = process.geteuid() === 0;
const link = (tree, existing, path) => tree.make(path, { kind: "hardlink", existing });
const tag = (tree, name, value) => tree.xattrs.set("/f", `user.${name}`, Buffer.from(value));
const xattrAt = async (tree, path, name) => new Map(await readXattrs(tree, path)).get(name)?.toBase64();

const FILES = {
  "a file": (source) => put(source, "/f", "text"),
  "a hard-linked file": async (source) => {
    await put(source, "/f", "text");
    await link(source, "/f", "/other");
  },
  "a directory": (source) => mkdir(source, "/f"),
  "a symbolic link": (source) => source.make("/f", { kind: "symlink", target: "old" }),
  "a FIFO": (source) => source.make("/f", { kind: "fifo", mode: 0o644, rdev: 0 }),
};

const TAGGED = ["a file", "a hard-linked file", "a directory"];
const WITH_MODES = [...TAGGED, "a FIFO"];
const ALL = Object.keys(FILES);

/** The files that it suits, the change, and the name that the file then has. */
const IN_VIEW = {
  chmod: [WITH_MODES, async (cow) => cow.setattr("/f", { mode: (await cow.stat("/f")).mode | 0o1000 })],
  touch: [ALL, (cow) => cow.setattr("/f", { mtime: 5_000_000_000n })],
  setfattr: [TAGGED, (cow) => tag(cow, "view", "1")],
  write: [["a file", "a hard-linked file"], (cow) => put(cow, "/f", "more text")],
  mv: [ALL, (cow) => cow.rename("/f", "/g"), "/g"],
  ln: [ALL.filter((kind) => kind !== "a directory"), (cow) => link(cow, "/f", "/g")],
  "a new entry": [["a directory"], (cow) => put(cow, "/f/new", "")],
};

const statOf = (name) => async (tree, path) => (await tree.stat(path))[name];
const xattrOf = (name) => (tree, path) => xattrAt(tree, path, name);

/** The files that it suits, the change, and how to see it. */
const OUTSIDE = {
  "a new xattr": [TAGGED, (source) => tag(source, "new", "1"), xattrOf("user.new")],
  "a changed xattr": [TAGGED, (source) => tag(source, "old", "2"), xattrOf("user.old")],
  "a removed xattr": [TAGGED, (source) => source.xattrs.remove("/f", "user.old"), xattrOf("user.old")],
  "a new xattr and a new link": [
    ["a file"],
    (source) => tag(source, "new", "1").then(() => link(source, "/f", "/third")),
    xattrOf("user.new"),
  ],
  "a default ACL": [
    ["a directory"],
    (source) => source.xattrs.set("/f", DEFAULT_ACL, acl("u::7,g::0,o::0")),
    xattrOf(DEFAULT_ACL),
  ],
  "a private mode": [
    WITH_MODES,
    (source) => source.setattr("/f", { mode: 0o700 }),
    async (tree, path) => (await tree.stat(path)).mode & 0o777,
  ],
  "a set-group-id bit": [
    ["a directory"],
    async (source) => source.setattr("/f", { mode: (await source.stat("/f")).mode | 0o2000 }),
    async (tree, path) => (await tree.stat(path)).mode & 0o2000,
  ],
  "another owner": [isRoot ? ALL : [], (source) => source.setattr("/f", { uid: 4301 }), statOf("uid")],
  "another group": [isRoot ? ALL : [], (source) => source.setattr("/f", { gid: 4301 }), statOf("gid")],
};

async function changedInView(kind, change) {
  const layer = await layerOver();
  await FILES[kind](layer.source);
  if (TAGGED.includes(kind)) await tag(layer.source, "old", "1");
  await change(layer.cow);
  await layer.cow.close();
  return { source: layer.source, cow: await layer.reopen() };
}

const commitUnlessConflict = (cow) =>
  cow.commit().then(
    () => true,
    (error) => (error instanceof ConflictError ? false : Promise.reject(error)),
  );

describe.each(ALL)("%s", (kind) => {
  const suited = (table) => Object.entries(table).filter(([, [kinds]]) => kinds.includes(kind));

  test.each(suited(IN_VIEW))("a commit of %s never undoes an outside change", async (_, inView) => {
    const [, change, newName = "/f"] = inView;
    const undone = [];
    for (const [name, [, changeOutside, look]] of suited(OUTSIDE)) {
      const { source, cow } = await changedInView(kind, change);
      await changeOutside(source);
      const before = await look(source, "/f");
      const path = (await commitUnlessConflict(cow)) ? newName : "/f";
      if ((await look(source, path)) !== before) undone.push(name);
      await cow.close();
    }
    expect(undone).toEqual([]);
  });

  test.each(suited(IN_VIEW))("%s alone is no conflict", async (_, [, change]) => {
    const { cow } = await changedInView(kind, change);
    expect(await cow.conflicts()).toEqual([]);
  });
});

describe.each([
  ["a directory", "a new entry"],
  ["a file", "ln"],
  ["a hard-linked file", "ln"],
  ["a FIFO", "ln"],
])("%s that is no change, after %s,", (kind, change) => {
  const changes = [{ mode: 0o700 }, ...(isRoot ? [{ uid: 4301, gid: 4302 }] : [])];

  test.each(changes)("shows the source's %j, and can be changed further", async (outside) => {
    const { source, cow } = await changedInView(kind, IN_VIEW[change][1]);
    await source.setattr("/f", outside);
    expect(await cow.stat(change === "ln" ? "/g" : "/f")).toMatchObject(outside);
    await cow.setattr("/f", { mtime: 5_000_000_000n });
    await cow.commit();
    expect(await source.stat("/f")).toMatchObject({ ...outside, mtime: 5_000_000_000n });
  });

  test.each(changes)(
    "is committed whole after the source's %j, though nobody has looked",
    async (outside) => {
      const { source, cow } = await changedInView(kind, IN_VIEW[change][1]);
      await source.setattr("/f", outside);
      await cow.commit();
      expect([await source.stat("/f"), cow.count]).toMatchObject([outside, 0]);
    },
  );
});

test.each([false, true])("a link to a symbolic link keeps its target (looked at: %p)", async (looks) => {
  const { source, cow } = await changedInView("a symbolic link", (tree) => link(tree, "/f", "/g"));
  await source.remove("/f");
  await source.make("/f", { kind: "symlink", target: "new" });
  const expected = { "/f": "symlink 777 new", "/g": "symlink 777 old" };
  if (looks) expect(await snapshot(cow)).toMatchObject(expected);
  await cow.commit();
  expect(await snapshot(source)).toMatchObject(expected);
  expect(await snapshot(cow)).toMatchObject(expected);
});

describe("an outside change that a commit leaves alone is no conflict:", () => {
  test.each([
    ["both sides made", {}, (cow) => mkdir(cow, "/f")],
    ["the view changed", { "f/": "" }, (cow) => cow.setattr("/f", { mode: 0o700 })],
  ])("a new xattr of a directory that %s", async (_, files, change) => {
    for (const names of [[], ["view"]]) {
      const { cow, source } = await layerOver(files);
      await change(cow);
      for (const name of names) await tag(cow, name, "1");
      if (!("f/" in files)) await mkdir(source, "/f");
      await tag(source, "new", "1");
      await cow.commit();
      const expected = ["new", ...names].map((name) => `user.${name}`);
      expect([(await source.xattrs.list("/f")).sort(), cow.count]).toEqual([expected, 0]);
    }
  });

  test.each(Object.entries(OUTSIDE).filter(([, [kinds]]) => kinds.includes("a hard-linked file")))(
    "%s of a file that loses one name and keeps another",
    async (_, [, changeOutside, look]) => {
      const { source, cow } = await changedInView("a hard-linked file", (tree) => tree.remove("/other"));
      await changeOutside(source);
      const before = await look(source, "/f");
      await cow.commit();
      expect([await look(source, "/f"), (await source.stat("/f")).links, cow.count]).toEqual([before, 1, 0]);
    },
  );
});

test("a new xattr of a file that loses all its names is a conflict", async () => {
  const removeBoth = (tree) => tree.remove("/other").then(() => tree.remove("/f"));
  const { source, cow } = await changedInView("a hard-linked file", removeBoth);
  await Bun.sleep(20);
  await tag(source, "new", "1");
  expect(await commitUnlessConflict(cow)).toBe(false);
});

test("two values for one xattr of a directory that both sides made are a conflict", async () => {
  const { cow, source } = await layerOver();
  for (const tree of [cow, source]) await mkdir(tree, "/f");
  await tag(cow, "new", "ours");
  await tag(source, "new", "theirs");
  expect(await commitUnlessConflict(cow)).toBe(false);
});
