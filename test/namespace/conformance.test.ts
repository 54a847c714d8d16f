import { subtree } from "../../src/fs/subtree.ts";
import { conformance } from "../support/conformance.ts";
import { posixConformance } from "../support/posix-conformance.ts";
import { world } from "./support.ts";

function conforms(title, build) {
  const makeTree = async () => {
    const made = world({ "a/": "", "b/": "", "c/": "", "u/": "" });
    await build(made);
    return subtree(made.tree, "/u");
  };
  conformance(title, makeTree);
  posixConformance(title, makeTree);
}

conforms("a plain bind", ({ bind }) => bind("", "/a", "/u"));
conforms("a ramfs", ({ ramfs }) => ramfs("", "/u"));
conforms("a union", ({ bind }) => bind("b", "/a", "/u"));
conforms("a union that creates in its last layer", ({ bind }) => bind("ac", "/a", "/u"));
conforms("a recursive union", ({ bind }) => bind("br", "/a", "/u"));
conforms("a recursive union with memory", ({ ramfs }) => ramfs("acr", "/u"));
conforms("a recursive union of a union", async ({ bind }) => {
  await bind("ac", "/a", "/b");
  await bind("bo", "/c", "/u");
  await bind("acr", "/b", "/u");
});
