/** Commits to files that have flags of chattr(1). A ramfs keeps them as ext4 does, and leaves nothing behind. */
import { expect, onTestFinished } from "bun:test";
import { CowTree } from "../../../src/fs/cow/index.ts";
import { FsError } from "../../../src/fs/error.ts";
import { closing, writeAll } from "../../../src/fs/io/files.ts";
import { MemoryTree } from "../../../src/fs/memory/index.ts";
import { InodeFlag } from "../../../src/fs/posix/index.ts";
import { ROOT_USER } from "../../process/users.ts";
import { get, mkdir, put } from "../../support/conformance.ts";
import { missingPrograms, missingRoot, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";
import { snapshot } from "./support.ts";

const test = testUnless(missingRoot());
const { immutable, appendOnly } = InodeFlag;

const append = async (tree, path, text) =>
  closing(await tree.open(path, { write: true, append: true }), (file) =>
    writeAll(file, Buffer.from(text), 0),
  );

async function layerOver(flags) {
  const source = new MemoryTree();
  await mkdir(source, "/d");
  await put(source, "/d/log", "old\n");
  for (const [path, flag] of Object.entries(flags)) await source.setattr(path, { flags: flag });
  const cow = await CowTree.open(source, scratch());
  onTestFinished(() => cow.close());
  return { source, cow };
}

testUnless(ROOT_USER.missing ?? missingPrograms("chattr"))(
  "an append reaches a real append-only file",
  async () => {
    const script = `chattr +a p/log; chattr +i p; bind --cow p p; echo new >>p/log; commit; changes
    echo more >>p/log; commit; host cat p/log; host lsattr p/log | tr -d e-; host chattr -ia p p/log`;
    expect(await ROOT_USER.run(script, { "p/log": "old\n" })).toMatchObject({
      stdout: "old\nnew\nmore\na p/log\n",
      stderr: "",
    });
  },
);

for (const written of [0, 2, 4]) {
  test(`a commit that stopped after ${written} bytes appends only the rest`, async () => {
    const { source, cow } = await layerOver({ "/d/log": appendOnly });
    await append(cow, "/d/log", "new\n");
    const open = source.open.bind(source);
    source.open = async (path, access) => {
      if (!access.append) return open(path, access);
      source.open = open;
      await append(source, path, "new\n".slice(0, written));
      throw new FsError("ENOSPC");
    };
    await expect(cow.commit()).rejects.toThrow("no space");
    await cow.commit();
    expect([await get(source, "/d/log"), cow.count]).toEqual(["old\nnew\n", 0]);
  });
}

for (const [flags, meanwhile, reason] of [
  [{ "/d/log": appendOnly }, (source) => append(source, "/d/log", "no\n"), "is append-only, and changed"],
  [{}, (source) => source.setattr("/d/log", { flags: immutable }), "is immutable or append-only"],
  [{ "/d": immutable }, () => {}, "is in an immutable or append-only directory"],
  [{ "/d": appendOnly }, () => {}, "is in an immutable or append-only directory"],
]) {
  test(`with ${JSON.stringify(flags)}, a forced commit writes nothing: ${reason}`, async () => {
    const { source, cow } = await layerOver(flags);
    await put(cow, "/a", "");
    await append(cow, "/d/log", "new\n");
    await meanwhile(source);
    const before = await snapshot(source);
    await expect(cow.commit(["/"], { force: true })).rejects.toThrow(`/d/log: ${reason}`);
    expect(await snapshot(source)).toEqual(before);
  });
}

test("a directory's flag that was lifted for a removal is lifted by the commit too", async () => {
  const { source, cow } = await layerOver({ "/d": immutable });
  await cow.setattr("/d", { flags: 0 });
  await cow.remove("/d/log");
  await cow.setattr("/d", { flags: immutable });
  await cow.commit();
  expect([await source.list("/d"), (await source.stat("/d")).flags]).toEqual([[], immutable]);
});
