/** Symbolic links and special files have hard links too, though they borrow no bytes. */
import { describe, expect, test } from "bun:test";
import { symlink } from "../../support/conformance.ts";
import { changesOf, layerOver, snapshot, withLinks } from "./support.ts";

const mtime = 34_000_000_000n;
const link = (tree, existing, path) => tree.make(path, { kind: "hardlink", existing });

const MAKERS = {
  "a symbolic link": (tree, path) => symlink(tree, path, "target"),
  "a FIFO": (tree, path) => tree.make(path, { kind: "fifo", mode: 0o644, rdev: 0 }),
};

/** /a and /d/b are one file. /twin is another that looks just like it. */
async function layerWith(make) {
  const layer = await layerOver({ "d/": "" });
  for (const path of ["/a", "/twin"]) await make(layer.source, path);
  await link(layer.source, "/a", "/d/b");
  return layer;
}

/** Each change, and how it is listed. */
const CHANGES = {
  "a rename": [(tree) => tree.rename("/a", "/c"), ["D /a", "A /c"]],
  "its directory's rename": [(tree) => tree.rename("/d", "/e"), ["D /d", "D /d/b", "A /e", "A /e/b"]],
  "a new time": [(tree) => tree.setattr("/a", { mtime }), ["M /a", "M /d/b"]],
  "a removal": [(tree) => tree.remove("/a"), ["D /a"]],
  "a further link": [(tree) => link(tree, "/a", "/c"), ["A /c"]],
  "one name made anew": [(tree, make) => tree.remove("/a").then(() => make(tree, "/a")), ["M /a"]],
  "a link in its twin's place": [
    (tree) => tree.remove("/twin").then(() => link(tree, "/a", "/twin")),
    ["M /twin"],
  ],
  "an exchange with its twin": [(tree) => tree.exchange("/a", "/twin"), ["M /a", "M /twin"]],
  "a rename and back": [(tree) => tree.rename("/a", "/c").then(() => tree.rename("/c", "/a")), []],
};

describe.each(Object.entries(MAKERS))("%s", (_, make) => {
  test.each(Object.entries(CHANGES))("has the right names after %s", async (_, [change, listed]) => {
    for (const reopens of [false, true]) {
      const [layer, plain] = [await layerWith(make), (await layerWith(make)).source];
      for (const tree of [layer.cow, plain]) await change(tree, make);
      const cow = reopens ? await layer.cow.close().then(layer.reopen) : layer.cow;
      const expected = await withLinks(plain);
      expect([await withLinks(cow), changesOf(cow)]).toEqual([expected, listed]);
      const times = await snapshot(cow, ["mtime"]);
      await cow.commit();
      expect([await withLinks(layer.source), cow.count]).toEqual([expected, 0]);
      if (!reopens) expect(await snapshot(layer.source, ["mtime"])).toEqual(times);
    }
  });

  test("that is only renamed stays the same file", async () => {
    const { cow, source } = await layerWith(make);
    const { id } = await source.stat("/twin");
    await cow.rename("/twin", "/c");
    await cow.commit();
    expect((await source.stat("/c")).id).toBe(id);
  });

  test("that is alone, and made again as it was, is no change", async () => {
    const { cow } = await layerWith(make);
    await cow.remove("/twin");
    await make(cow, "/twin");
    expect(changesOf(cow)).toEqual([]);
  });

  test.each(["a rename", "a new time", "a further link"])(
    "is not taken for what the source has put in its place, after %s",
    async (name) => {
      for (const replaced of [["/a"], ["/d/b"], ["/a", "/d/b"]]) {
        const layer = await layerWith(make);
        const { source } = layer;
        const original = (await snapshot(source))["/a"];
        await CHANGES[name][0](layer.cow);
        await layer.cow.close();
        // The new file may well get the old one's inode number.
        for (const path of replaced) await source.remove(path);
        for (const path of replaced) await symlink(source, path, "theirs");
        const cow = await layer.reopen();
        await cow.commit(["/"], { force: true });
        const committed = await snapshot(source);
        expect([committed[name === "a new time" ? "/a" : "/c"], cow.count]).toEqual([original, 0]);
        expect(await snapshot(cow)).toEqual(committed);
      }
    },
  );
});
