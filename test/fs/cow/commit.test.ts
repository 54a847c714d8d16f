import { describe, expect, test } from "bun:test";
import {
  chmodSync,
  linkSync,
  mkdirSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { interruptibly } from "../../../src/fs/async/interrupt.ts";
import { FsError } from "../../../src/fs/error.ts";
import { readXattrs } from "../../../src/fs/io/copy.ts";
import { closing } from "../../../src/fs/io/files.ts";
import { codeOf, get, mkdir, names, put, symlink } from "../../support/conformance.ts";
import { missingRoot, testUnless } from "../../support/peers.ts";
import { ACCESS_ACL, acl, DEFAULT_ACL } from "../../support/posix-conformance.ts";
import { populate, scratch } from "../../support/scratch.ts";
import { changesOf, layerOver, removeAll, snapshot, watched } from "./support.ts";

const conflictsOf = (commit) =>
  commit.then(
    () => [],
    (error) => error.conflicts?.map(({ path, reason }) => `${path}: ${reason}`) ?? Promise.reject(error),
  );

describe("a conflict is named, stops the whole commit, and yields to force:", () => {
  const write = (path) => (root) => writeFileSync(`${root}/${path}`, "theirs");
  const edit = (cow) => put(cow, "/d/f", "mine");
  const cases = {
    "both edited": [edit, write("d/f"), "/d/f: changed"],
    "edited here, removed there": [edit, (root) => rmSync(`${root}/d/f`), "/d/f: removed"],
    "edited here, a new mode there": [edit, (root) => chmodSync(`${root}/d/f`, 0o600), "/d/f: changed"],
    "removed here, edited there": [(cow) => cow.remove("/d/f"), write("d/f"), "/d/f: changed"],
    "renamed here, edited there": [(cow) => cow.rename("/d", "/e"), write("d/f"), "/d/f: changed"],
    "a new mode here, edited there": [
      (cow) => cow.setattr("/d/f", { mode: 0o600 }),
      write("d/f"),
      "/d/f: changed",
    ],
    "both added": [(cow) => put(cow, "/new", "mine"), write("new"), "/new: appeared"],
    "a newcomer in a removed directory": [(cow) => removeAll(cow, "/d"), write("d/new"), "/d/new: appeared"],
    "a newcomer in a directory that became a file": [
      (cow) => removeAll(cow, "/d").then(() => put(cow, "/d", "mine")),
      write("d/new"),
      "/d/new: appeared",
    ],
    "a file here, a full directory there": [
      (cow) => put(cow, "/new", "mine"),
      (root) => [mkdirSync(`${root}/new`), write("new/inside")(root)],
      "/new: appeared",
    ],
    "a directory that became a link there": [
      (cow) => put(cow, "/d/new", "mine"),
      (root) => [rmSync(`${root}/d`, { recursive: true }), symlinkSync(scratch(), `${root}/d`)],
      "/d: changed",
    ],
  };
  for (const [name, [here, there, expected]] of Object.entries(cases)) {
    test(name, async () => {
      const { cow, source, root } = await layerOver({ "d/f": "start" });
      await put(cow, "/bystander", "mine");
      await here(cow);
      there(root);
      const [shown, below] = [await snapshot(cow), await snapshot(source)];
      expect(await conflictsOf(cow.commit())).toEqual([expect.stringContaining(expected)]);
      expect([await snapshot(cow), await snapshot(source)]).toEqual([shown, below]);
      await cow.commit(["/"], { force: true });
      expect([await snapshot(source), cow.count]).toEqual([shown, 0]);
    });
  }
});

describe("a conflict", () => {
  test("is seen when the size and mtime were kept, and after a recovery", async () => {
    const { cow, source, reopen } = await layerOver({ f: "start" });
    await source.setattr("/f", { mtime: 10n ** 18n });
    await put(cow, "/f", "mine");
    await Bun.sleep(20);
    await put(source, "/f", "other");
    await source.setattr("/f", { mtime: 10n ** 18n });
    expect(await conflictsOf((await reopen()).commit())).toEqual(["/f: changed in the source"]);
  });

  test("is seen within one tick of a source with a coarse clock", async () => {
    const second = BigInt(Math.ceil(Date.now() / 1000)) * 10n ** 9n;
    const coarse = (tree) => ({
      ...tree,
      stat: async (path) => ({ ...(await tree.stat(path)), mtime: second, ctime: second }),
    });
    const { cow, source } = await layerOver({ f: "start" }, coarse);
    await put(cow, "/f", "mine");
    await put(source, "/f", "other");
    expect(await conflictsOf(cow.commit())).toEqual(["/f: changed in the source"]);
  });

  test("is seen when it arises while the commit is running", async () => {
    let meddle = () => {};
    const { cow, root } = await layerOver({ f: "start" }, (tree) => watched(tree, (step) => meddle(step)));
    await put(cow, "/f", "mine");
    meddle = (step) => step === "write" && writeFileSync(`${root}/f`, "theirs");
    expect(await conflictsOf(cow.commit())).toEqual(["/f: changed in the source"]);
    expect([readdirSync(root), await get(cow, "/f")]).toEqual([["f"], "mine"]);
  });

  test("cannot be forced when the source has taken a renamed file's contents away", async () => {
    const { cow, source } = await layerOver({ a: "text" });
    await cow.rename("/a", "/b");
    await source.remove("/a");
    const expected = ["/b: its contents were removed from the source"];
    expect(await conflictsOf(cow.commit(["/"], { force: true }))).toEqual(expected);
    await cow.discard(["/b"]);
    await cow.commit();
    expect(cow.count).toBe(0);
  });

  test("is not made of the same change on both sides, of a neighbour, or of a hard link", async () => {
    const { cow, source, root } = await layerOver({ same: "start", gone: "", "d/a": "shared" });
    linkSync(`${root}/d/a`, `${root}/d/b`);
    for (const tree of [cow, source]) await Promise.all([put(tree, "/same", "agreed"), tree.remove("/gone")]);
    await cow.remove("/d/a");
    await put(cow, "/d/b", "mine");
    await put(source, "/d/neighbour", "");
    await source.setattr("/d", { mode: 0o750 });
    await cow.commit();
    expect([await names(source, "/d"), (await source.stat("/d")).mode]).toEqual([["b", "neighbour"], 0o750]);
  });
});

describe("commit", () => {
  test("renames what was renamed, and changes a mode in place", async () => {
    const { cow, source } = await layerOver({ "d/f": "text", g: "text" });
    const before = [await source.stat("/d/f"), await source.stat("/g")];
    await cow.rename("/d", "/e");
    await cow.setattr("/g", { mode: 0o600 });
    await cow.commit();
    expect([(await source.stat("/e/f")).id, (await source.stat("/g")).id]).toEqual(
      before.map(({ id }) => id),
    );
  });

  test("of only the old name of a renamed file keeps the new one whole", async () => {
    const { cow, source, reopen } = await layerOver({ a: "precious" });
    await cow.rename("/a", "/b");
    await cow.commit(["/a"]);
    expect([await names(source, "/"), await get(await reopen(), "/b")]).toEqual([[], "precious"]);
  });

  test("never shows a half-written or more widely readable file", async () => {
    const seen = new Set();
    let look = () => {};
    const { cow, source } = await layerOver({ secret: "old" }, (tree) => watched(tree, () => look()));
    await source.setattr("/secret", { mode: 0o600 });
    await put(cow, "/secret", "new");
    look = async () => {
      seen.add(await get(source, "/secret"));
      for (const name of await names(source, "/")) seen.add((await source.stat(`/${name}`)).mode);
    };
    await cow.commit();
    expect([...seen]).toEqual(["old", 0o600, "new"]);
  });
});

describe("a commit that stops at any step can be run again:", () => {
  const FILES = {
    edited: "old",
    x: "X",
    y: "Y",
    "moved/f": "F",
    "dir/f": "",
    file: "",
    "locked/f": "old",
    mode: "",
  };

  async function everyKindOfChange(hook, isSameDisk) {
    const layer = await layerOver(FILES, (tree) => watched(tree, hook, isSameDisk));
    const { cow, source } = layer;
    await source.setattr("/locked", { mode: 0o555 });
    for (const name of ["first", "second", "third"]) await symlink(source, `/${name}`, name);
    await source.make("/linked", { kind: "hardlink", existing: "/third" });
    await cow.exchange("/first", "/second");
    await cow.rename("/third", "/renamed");
    await put(cow, "/locked/f", "new");
    await put(cow, "/edited", "new");
    await cow.make("/twin", { kind: "hardlink", existing: "/edited" });
    for (const [from, to] of ["x t", "y x", "t y", "moved elsewhere"].map((pair) => pair.split(" "))) {
      await cow.rename(`/${from}`, `/${to}`);
    }
    await removeAll(cow, "/dir");
    await symlink(cow, "/dir", "edited");
    await cow.remove("/file");
    await mkdir(cow, "/file");
    await put(cow, "/file/inside", "new");
    await cow.setattr("/file", { mode: 0o500 });
    await cow.setattr("/mode", { mode: 0o600, mtime: 10n ** 18n });
    return layer;
  }

  const STOPS = {
    // Nothing after this point runs, clean-up included.
    "a crash": ({ crashed }) => {
      crashed();
      return new Promise(() => {});
    },
    "a full disk": () => Promise.reject(new FsError("ENOSPC")),
    "an interrupt": ({ controller }) => controller.abort(),
  };

  const CASES = [...Object.keys(STOPS).map((name) => [name, false]), ["a crash", true]];

  for (const [name, isSameDisk] of CASES) {
    const stop = STOPS[name];
    test(`${name}, with the layer on ${isSameDisk ? "the same" : "another"} disk`, async () => {
      let stoppedAt = 0;
      for (let finished = false; !finished; stoppedAt++) {
        const [controller, crash] = [new AbortController(), Promise.withResolvers()];
        let steps = 0;
        const hook = () =>
          steps++ === stoppedAt && stop({ controller, crashed: () => crash.resolve("crashed") });
        const layer = await everyKindOfChange(hook, isSameDisk);
        const shown = await snapshot(layer.cow);
        const commit = codeOf(interruptibly(controller, () => layer.cow.commit()));
        const crashed = (await Promise.race([commit, crash.promise])) === "crashed";
        finished = steps <= stoppedAt;
        const cow = crashed ? await layer.reopen() : layer.cow;
        expect(await snapshot(cow)).toEqual(shown);
        if (!crashed) expect(cow.isHalfCommitted).toBe(cow.count > 0);
        await cow.commit();
        expect([await snapshot(layer.source), changesOf(cow), cow.isHalfCommitted]).toEqual([
          shown,
          [],
          false,
        ]);
        for (const path of ["/locked", "/file"]) await layer.source.setattr(path, { mode: 0o755 });
      }
      expect(stoppedAt).toBeGreaterThan(isSameDisk ? 40 : 50);
    });
  }
});

test("not even a forced commit removes a hidden file, however deep it has appeared", async () => {
  for (const hidden of ["d/.env", "d/new/.env"]) {
    const { cow, source, root } = await layerOver({ "d/f": "text" });
    await removeAll(cow, "/d");
    populate(root, { [hidden]: "secret" });
    const before = await snapshot(source);
    const commit = cow.commit(["/"], { force: true, isHidden: (path) => path.endsWith("/.env") });
    expect([await conflictsOf(commit), await snapshot(source)]).toEqual([
      ["/d: holds a hidden file"],
      before,
    ]);
  }
});

test("a commit gives each file the ACL that it has in the view, and none that it would inherit", async () => {
  const { cow, source } = await layerOver({ plain: "text", "d/": "" });
  await source.xattrs.set("/d", DEFAULT_ACL, acl("u::7,u:4301:7,g::5,m::7,o::0"));
  await put(cow, "/plain", "edited");
  await cow.rename("/plain", "/d/moved");
  await mkdir(cow, "/made");
  await put(cow, "/made/f", "");
  await cow.rename("/made", "/d/made");
  await mkdir(cow, "/d/heir");
  await put(cow, "/d/heir/f", "");
  const paths = ["/d/moved", "/d/made", "/d/made/f", "/d/heir", "/d/heir/f"];
  const aclsIn = (tree) => Promise.all(paths.map(async (path) => new Map(await readXattrs(tree, path))));
  const [shown, acls] = [await snapshot(cow), await aclsIn(cow)];
  expect(acls.map(({ size }) => size)).toEqual([0, 0, 0, 2, 1]);
  await cow.commit();
  expect([await snapshot(source), await aclsIn(source)]).toEqual([shown, acls]);
});

test("a source that takes no ACL does not give the group the ACL's mask", async () => {
  const { cow, source } = await layerOver({}, (tree) => ({ ...tree, xattrs: undefined }));
  await put(cow, "/f", "");
  await cow.xattrs.set("/f", ACCESS_ACL, acl("u::6,u:4301:6,g::4,m::6,o::0"));
  await cow.commit();
  expect((await source.stat("/f")).mode).toBe(0o640);
});

test("a directory that was removed and made again does not get its old ACL back", async () => {
  const { cow, source } = await layerOver({ "d/": "" });
  await source.xattrs.set("/d", ACCESS_ACL, acl("u::7,u:4301:5,g::5,m::5,o::5"));
  await cow.remove("/d");
  await mkdir(cow, "/d");
  expect(changesOf(cow)).toEqual(["M /d"]);
  await cow.commit();
  expect([await source.xattrs.list("/d"), cow.count]).toEqual([[], 0]);
});

testUnless(missingRoot())("what is moved into a set-group-id directory keeps its own group", async () => {
  const { cow, source } = await layerOver({ "shared/": "" });
  await source.setattr("/shared", { gid: 4400, mode: 0o2775 });
  await mkdir(cow, "/made");
  await put(cow, "/made/f", "");
  await cow.rename("/made", "/shared/made");
  await put(cow, "/shared/heir", "");
  const shown = await snapshot(cow, ["gid"]);
  expect([shown["/shared/made/f"], shown["/shared/heir"]]).toEqual(["file 644 0 ", "file 644 4400 "]);
  await cow.commit();
  expect(await snapshot(source, ["gid"])).toEqual(shown);
});

describe("a data file that a commit links into the source", () => {
  test("is the source's file afterwards, with one name and the view's mode and times", async () => {
    const { cow, root, state } = await layerOver();
    await put(cow, "/f", "text");
    const [shown, { ino }] = [
      await cow.stat("/f"),
      statSync(`${state}/data/${readdirSync(`${state}/data`)}`),
    ];
    await cow.commit();
    const committed = statSync(`${root}/f`, { bigint: true });
    expect([Number(committed.ino), committed.nlink, committed.mode & 0o777n]).toEqual([ino, 1n, 0o644n]);
    expect(committed.mtimeNs).toBe(shown.mtime);
  });

  const CHANGES = {
    "a write": async (cow) =>
      closing(await cow.open("/f", { write: true }), (file) => file.write(Buffer.from("N"), 0)),
    "a truncation": (cow) => cow.setattr("/f", { size: 1 }),
    "a new time": (cow) => cow.setattr("/f", { mtime: 5n }),
  };
  for (const [name, change] of Object.entries(CHANGES)) {
    test(`is not reached by ${name} in the view after the commit was killed`, async () => {
      const killed = Promise.withResolvers();
      const hook = (step) => step === "rename done" && new Promise(() => killed.resolve());
      const { cow, source, reopen } = await layerOver({}, (tree) => watched(tree, hook, true));
      await (await cow.create("/f", 0o600, { write: true })).close();
      await put(cow, "/f", "new");
      await Promise.race([cow.commit(), killed.promise]);
      expect((await source.stat("/f")).links).toBe(2);
      const [before, recovered] = [await snapshot(source, ["mtime"]), await reopen()];
      await change(recovered);
      expect(await snapshot(source, ["mtime"])).toEqual(before);
      expect((await snapshot(recovered, ["mtime"]))["/f"]).not.toBe(before["/f"]);
    });
  }
});

describe("a directory that was only renamed", () => {
  const FILES = { "d/f": "F", "d/sub/g": "G", "d/empty/": "" };

  test("is committed as one rename", async () => {
    const steps = [];
    const note = (operation, path) =>
      /^(make|remove|rename)$/.test(operation) && steps.push(`${operation} ${path}`);
    const { cow, source } = await layerOver(FILES, (tree) => watched(tree, note));
    await cow.rename("/d", "/e");
    const shown = await snapshot(cow, ["mtime"]);
    await cow.commit();
    expect([steps, cow.count, await snapshot(source, ["mtime"])]).toEqual([["rename /d"], 0, shown]);
  });

  test("is moved name by name if the source refuses that", async () => {
    const refuse = (operation, path) =>
      operation === "rename" && path === "/d" && Promise.reject(new FsError("EXDEV"));
    const { cow, source } = await layerOver(FILES, (tree) => watched(tree, refuse));
    await cow.rename("/d", "/e");
    const shown = await snapshot(cow, ["mtime"]);
    await cow.commit();
    expect([cow.count, await snapshot(source, ["mtime"])]).toEqual([0, shown]);
  });
});
