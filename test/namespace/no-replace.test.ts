/** A rename that must not replace keeps a file that takes the new name after the caller has looked. */
import { expect, onTestFinished, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { host } from "../../src/fs/host/index.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { expose } from "../../src/fuse/expose.ts";
import { View } from "../../src/namespace/view.ts";
import { layerOver } from "../fs/cow/support.ts";
import { missingFuse, mountScratch, sh } from "../fuse/support.ts";
import { codeOf, get, names, put } from "../support/conformance.ts";
import { eventually, FRG, isolatedEnv } from "../support/frg.ts";
import { testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { binding, missingSecondDevice, onSecondDevice } from "./support.ts";

const NO_REPLACE = { noReplace: true };

/** `tree`, where someone else makes each rename's new name at the last moment. */
const overtaken = (tree) => ({
  ...tree,
  async rename(from, to, options) {
    await put(tree, to, "theirs");
    return tree.rename(from, to, options);
  },
});

const TREES = {
  "the host": () => subtree(host, scratch()),
  "a ramfs": () => new MemoryTree(),
  "a copy-on-write layer": async () => (await layerOver()).cow,
};

for (const [name, makeTree] of Object.entries(TREES)) {
  test(`${name} refuses a name that is taken, and gives one that is free`, async () => {
    const tree = await makeTree();
    await put(tree, "/a", "mine");
    await put(tree, "/b", "theirs");
    expect(await codeOf(tree.rename("/a", "/b", NO_REPLACE))).toBe("EEXIST");
    await tree.rename("/a", "/c", NO_REPLACE);
    expect([await names(tree, "/"), await get(tree, "/b")]).toEqual([["b", "c"], "theirs"]);
  });
}

testUnless(missingFuse())("a program's mv -n in a union keeps both files", async () => {
  const [layer, target] = [scratch({ a: "mine" }), scratch()];
  const store = { kind: "memory", name: "ramfs", tree: overtaken(subtree(host, layer)) };
  const view = new View();
  await view.change((now) => now.bind({ ...binding("ac", "ramfs", target), verb: "ramfs" }, { store }));
  let exposure = null;
  onTestFinished(() => exposure?.close());
  exposure = await expose(subtree(view, target), mountScratch());
  expect(await sh("mv -n a b 2>/dev/null; cat a b", exposure.directory)).toBe("minetheirs");
});

test("to commit, such a file is a conflict", async () => {
  const { cow, root } = await layerOver({}, overtaken);
  await put(cow, "/new", "mine");
  await expect(cow.commit()).rejects.toMatchObject({ conflicts: [{ path: "/new" }] });
  expect([readdirSync(root), readFileSync(`${root}/new`, "utf8")]).toEqual([["new"], "theirs"]);
  expect(await get(cow, "/new")).toBe("mine");
});

testUnless(missingSecondDevice())(
  "mv keeps a file that appears while it copies, and its source",
  async () => {
    // The lines of -v fill a pipe that is not being read, which holds the copy half way.
    const files = Array.from({ length: 400 }, (_, index) => [`d/${`${index}`.padEnd(250, "x")}`, ""]);
    const [cwd, other] = [scratch(Object.fromEntries(files)), onSecondDevice()];
    const script = `mv -v d ${other}/d | sh -c 'until test -e go; do sleep 0.02; done; cat >/dev/null'`;
    const child = Bun.spawn([FRG, "-c", script], { cwd, env: isolatedEnv(), stderr: "pipe" });
    try {
      await eventually(() => readdirSync(other).length > 0);
      await sh("mkdir d", other);
    } finally {
      writeFileSync(`${cwd}/go`, "");
    }
    expect(await child.stderr.text()).toBe(`frg: mv: ${other}/d: file exists\n`);
    expect([readdirSync(other), readdirSync(`${other}/d`), existsSync(`${cwd}/d`)]).toEqual([
      ["d"],
      [],
      true,
    ]);
  },
);
