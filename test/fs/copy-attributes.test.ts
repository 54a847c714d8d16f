/** What a copy keeps of its original's permissions. */
import { expect, test } from "bun:test";
import { copyAttributes } from "../../src/fs/io/copy.ts";
import { MemoryTree } from "../../src/index.ts";
import { put } from "../support/conformance.ts";
import { ACCESS_ACL, acl } from "../support/posix-conformance.ts";

test.each([
  ["u::6,u:9:6,g::4,m::6,o::4", "664", "644"],
  ["u::6,u:9:0,g::4,m::4,o::4", "644", "600"],
  ["u::6,g::4,g:9:0,m::4,o::4", "644", "640"],
  ["u::7,u:9:7,g::7,m::4,o::5", "745", "744"],
  ["u::6,g::6,m::4,o::6", "646", "646"],
])("where the ACL %s cannot be kept, the mode %s becomes %s", async (list, before, after) => {
  const tree = new MemoryTree();
  await put(tree, "/f", "");
  const withoutXattrs = { stat: tree.stat.bind(tree), setattr: tree.setattr.bind(tree) };
  const like = { kind: "file", mode: Number.parseInt(before, 8) };
  await copyAttributes(withoutXattrs, "/f", like, [[ACCESS_ACL, acl(list)]]);
  expect((await tree.stat("/f")).mode.toString(8)).toBe(after);
});
