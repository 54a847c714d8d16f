import { expect, test } from "bun:test";
import { lstatSync } from "node:fs";
import { CowTree } from "../../../src/fs/cow/index.ts";
import { host } from "../../../src/fs/host/index.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { diod, L, PLAIN, remote, served, U } from "../../ninep/support.ts";
import { mkdir, put, symlink } from "../../support/conformance.ts";
import { missingPrograms, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";
import { removeAll, snapshot } from "./support.ts";

const ours = (dialect) => async (root) => remote((await served(subtree(host, root))).path, { dialect });

const SERVERS = {
  [L]: [test, ours(L)],
  [U]: [test, ours(U)],
  [PLAIN]: [test, ours(PLAIN)],
  diod: [testUnless(missingPrograms("diod")), async (root) => remote(await diod(root), { attachName: root })],
};

for (const [name, [define, connect]] of Object.entries(SERVERS)) {
  define(`a layer over a server that speaks ${name} commits, and sees conflicts`, async () => {
    const root = scratch({ edited: "old", raced: "start", "moved/f": "text", "gone/f": "", still: "" });
    const [source, cow] = [subtree(host, root), await CowTree.open(await connect(root), scratch())];
    const [before, { mtimeMs }] = [await snapshot(source, ["mtime"]), lstatSync(`${root}/still`)];
    for (const path of ["/edited", "/raced"]) await put(cow, path, "mine");
    await cow.setattr("/edited", { mode: 0o600 });
    await mkdir(cow, "/made");
    await cow.rename("/moved", "/made/here");
    await removeAll(cow, "/gone");
    if (name !== PLAIN)
      await Promise.all([symlink(cow, "/link", "still"), symlink(cow, "/dangling", "nowhere")]);
    expect(await snapshot(source, ["mtime"])).toEqual(before);

    await put(source, "/raced", "other");
    await expect(cow.commit()).rejects.toThrow(/^\/raced: changed in the source$/);
    const shown = await snapshot(cow);
    await cow.commit(["/"], { force: true });
    expect([await snapshot(source), cow.count, lstatSync(`${root}/still`).mtimeMs]).toEqual([
      shown,
      0,
      mtimeMs,
    ]);
  });
}
