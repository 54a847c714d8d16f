/** The view has put another file at a name that the source has, however like the first it may be. */
import { expect, test } from "bun:test";
import { put } from "../../support/conformance.ts";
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
