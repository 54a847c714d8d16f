/** The view has put another file at a name that the source has, however like the first it may be. */
import { expect, test } from "bun:test";
import { mkdir, put } from "../../support/conformance.ts";
import { missingRoot, testUnless } from "../../support/peers.ts";
import { ACCESS_ACL, acl } from "../../support/posix-conformance.ts";
import { changesOf, layerOver, removeAll } from "./support.ts";

const mtime = 34_000_000_000n;
const link = (tree, existing, path) => tree.make(path, { kind: "hardlink", existing });

test("a time that is set on a file in a directory's place is a change under all its names", async () => {
  const { cow, source } = await layerOver({ a: "text", "e/x": "" });
  await link(source, "/a", "/b");
  await removeAll(cow, "/e");
  await cow.rename("/b", "/e");
  await cow.setattr("/a", { mtime });
  expect(changesOf(cow)).toEqual(["M /a", "D /b", "M /e", "D /e/x"]);
  await cow.commit();
  for (const path of ["/a", "/e"]) expect(await source.stat(path)).toMatchObject({ mtime, links: 2 });
});

test("a directory's time is a change in itself unless there is one beneath it", async () => {
  const { cow, source } = await layerOver({ "linked/sub/a": "", "edited/sub/f": "" });
  await link(source, "/linked/sub/a", "/b");
  await cow.remove("/b");
  await put(cow, "/edited/sub/f", "new");
  for (const path of ["/linked", "/edited"]) await cow.setattr(path, { mtime });
  expect(changesOf(cow)).toEqual(["D /b", "M /edited/sub/f", "M /linked"]);
  await cow.commit();
  for (const path of ["/linked", "/edited"]) expect(await source.stat(path)).toMatchObject({ mtime });
});

const tag = (tree, path, name) => tree.xattrs.set(path, name, Buffer.from("1"));
const mkfifo = (tree, path) => tree.make(path, { kind: "fifo", mode: 0o644, rdev: 0 });

/** What `look` finds is `expected` in the reopened view, and in the source after a commit. */
async function expectToLast(layer, look, expected) {
  const cow = await layer.cow.close().then(layer.reopen);
  expect(await look(cow)).toEqual(expected);
  await cow.commit();
  expect([await look(layer.source), cow.count]).toEqual([expected, 0]);
}

test("a directory that is made again has none of the old one's extended attributes", async () => {
  const layer = await layerOver({ "d/": "" });
  await tag(layer.source, "/d", "user.old");
  await layer.cow.remove("/d");
  await mkdir(layer.cow, "/d");
  await expectToLast(layer, (tree) => tree.xattrs.list("/d"), []);
});

test("a directory that is renamed over another has its own extended attributes", async () => {
  const layer = await layerOver({ "d/": "", "e/": "" });
  await tag(layer.source, "/d", "user.old");
  await tag(layer.source, "/e", "user.moved");
  await layer.cow.rename("/e", "/d");
  await expectToLast(layer, (tree) => tree.xattrs.list("/d"), ["user.moved"]);
});

test("a FIFO that is made again does not have the old one's ACL", async () => {
  const layer = await layerOver();
  await mkfifo(layer.source, "/p");
  await layer.source.xattrs.set("/p", ACCESS_ACL, acl("u::6,u:4301:4,g::4,m::4,o::4"));
  await layer.cow.remove("/p");
  await mkfifo(layer.cow, "/p");
  await expectToLast(layer, (tree) => tree.xattrs.list("/p"), []);
});

const MAKERS = {
  directory: mkdir,
  FIFO: mkfifo,
  "symbolic link": (tree, path) => tree.make(path, { kind: "symlink", target: "x" }),
};

for (const [kind, make] of Object.entries(MAKERS)) {
  testUnless(missingRoot())(`a ${kind} that is made again belongs to its maker`, async () => {
    const layer = await layerOver();
    await make(layer.source, "/f");
    await layer.source.setattr("/f", { uid: 4301, gid: 4400 });
    await layer.cow.remove("/f");
    await make(layer.cow, "/f");
    await expectToLast(layer, (tree) => tree.stat("/f").then(({ uid, gid }) => [uid, gid]), [0, 0]);
  });
}
