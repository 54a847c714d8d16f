import { expect, test } from "bun:test";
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

test("a file in memory has the bytes and the holes that a model of blocks predicts", async () => {
  const BLOCK = 4096;
  const offset = fc
    .tuple(fc.nat(40), fc.constantFrom(0, 0, 1, BLOCK - 1))
    .map(([block, rest]) => block * BLOCK + rest);
  const step = fc.tuple(
    fc.constantFrom("write", "truncate", "allocate", "punch-hole", "zero"),
    offset,
    offset.filter(Boolean),
  );
  const agrees = async (steps) => {
    const file = await new MemoryTree().create("/f", 0o644, { read: true, write: true });
    const bytes = Buffer.alloc(90 * BLOCK);
    const blocks = Array(90).fill("free");
    let size = 0;
    for (const [verb, start, length] of steps) {
      const end = verb === "truncate" ? bytes.length : start + length;
      if (verb === "write") await file.write(Buffer.alloc(length, 7), start);
      else if (verb === "truncate") await file.setattr({ size: start });
      else await file.allocate(start, length, verb === "allocate" ? {} : { clear: verb });
      if (verb !== "allocate") bytes.fill(verb === "write" ? 7 : 0, start, end);
      const frees = verb === "truncate" ? start <= size : verb === "punch-hole" || verb === "zero";
      if (frees) blocks.fill("free", Math.ceil(start / BLOCK), Math.floor(end / BLOCK));
      if (verb === "truncate") size = start;
      else if (verb !== "punch-hole") {
        size = Math.max(size, end);
        for (let at = Math.floor(start / BLOCK); at < end / BLOCK; at++) {
          if (verb === "write" || blocks[at] === "free") blocks[at] = verb === "write" ? "data" : "empty";
        }
      }
    }
    const into = Buffer.alloc(bytes.length, 1);
    expect(into.subarray(0, await file.read(into, 0)).equals(bytes.subarray(0, size))).toBe(true);
    expect((await file.stat()).blocks).toBe(8 * blocks.filter((state) => state !== "free").length);
    for (let at = 0; at < size; at += BLOCK) {
      const next = (isData) =>
        blocks.findIndex((state, index) => index * BLOCK >= at && (state === "data") === isData) * BLOCK;
      expect(await file.seek(at, "hole")).toBe(Math.min(next(false), size));
      expect(await file.seek(at, "data").catch(({ code }) => code)).toBe(
        next(true) >= 0 ? next(true) : "ENXIO",
      );
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 8 }), agrees), settings(100));
});
