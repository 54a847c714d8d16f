import { expect } from "bun:test";
import * as fc from "fast-check";
import { onBehalfOf } from "../../src/fs/async/caller.ts";
import { host } from "../../src/fs/host/index.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { child } from "../../src/fs/path.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { codeOf, names } from "../support/conformance.ts";
import { missingRoot, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { operation, perform, settings } from "./random-operations.ts";

const user = fc.constantFrom(
  undefined,
  { uid: 4301, gid: 4301, groups: [4400] },
  { uid: 4302, gid: 4302, groups: [] },
);

async function everythingIn(tree, path = "/", found = {}) {
  const { kind, mode, uid, gid, links, size } = await tree.stat(path);
  // File systems differ in a directory's size and links.
  found[path] = { kind, mode: mode.toString(8), uid, gid, ...(kind !== "directory" && { links, size }) };
  for (const name of await tree.xattrs.list(path)) {
    if (!name.startsWith("security."))
      found[path][name] = Buffer.from(await tree.xattrs.get(path, name)).toString("hex");
  }
  if (kind === "directory")
    for (const name of await names(tree, path)) await everythingIn(tree, child(path, name), found);
  return found;
}

testUnless(missingRoot())(
  "memory permits, refuses and inherits as the kernel does, for three users",
  async () => {
    const agrees = async (steps) => {
      const trees = [subtree(host, scratch()), new MemoryTree()];
      for (const tree of trees) await tree.setattr("/", { mode: 0o777 });
      for (const [who, step] of steps) {
        // Whether one may link to another's file is a setting of the machine.
        const caller = { user: step[0] === "link" ? undefined : who };
        const [real, ours] = await Promise.all(
          trees.map((tree) => codeOf(onBehalfOf(caller, () => perform(tree, step)))),
        );
        // When both of two paths are wrong, either failure is a right answer.
        const mayDiffer = /link|rename|exchange/.test(step[0]) && /ENOENT|ENOTDIR/.test(real);
        const shown = (code) => (mayDiffer ? code === "no error" : code);
        expect([step, shown(ours)]).toEqual([step, shown(real)]);
      }
      expect(await everythingIn(trees[1])).toEqual(await everythingIn(trees[0]));
    };
    await fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(user, operation), { maxLength: 120, size: "max" }), agrees),
      settings(100),
    );
  },
);
