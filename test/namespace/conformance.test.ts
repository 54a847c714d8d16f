import { subtree } from "../../src/fs/subtree.ts";
import { conformance } from "../support/conformance.ts";
import { world } from "./support.ts";

function built(build) {
  return async () => {
    const made = world({ "a/": "", "b/": "", "c/": "", "u/": "" });
    await build(made);
    return subtree(made.tree, "/u");
  };
}

conformance(
  "a plain bind",
  built(({ bind }) => bind("", "/a", "/u")),
);
conformance(
  "a ramfs",
  built(({ ramfs }) => ramfs("", "/u")),
);
conformance(
  "a union",
  built(({ bind }) => bind("b", "/a", "/u")),
);
conformance(
  "a union that creates in its last layer",
  built(({ bind }) => bind("ac", "/a", "/u")),
);
conformance(
  "a recursive union with memory",
  built(({ ramfs }) => ramfs("acr", "/u")),
);
conformance(
  "a recursive union of a union",
  built(async ({ bind }) => {
    await bind("ac", "/a", "/b");
    await bind("bo", "/c", "/u");
    await bind("acr", "/b", "/u");
  }),
);
