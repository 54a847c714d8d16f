import { expect, test } from "bun:test";
import { absolute, checkPath, isWithin } from "../../src/fs/path.ts";

test.each([
  ["/a", "b/./c//", "/a/b/c"],
  ["/a/b", "../../..", "/"],
  ["/a", "/x/../y", "/y"],
  ["/a", "b\udcff", "/a/b\udcff"],
])("from %j, %j is %j", (from, path, expected) => {
  expect(absolute(from, path)).toBe(expected);
});

test("prefixes compare by whole names", () => {
  expect(["/abc", "/abc/d", "/abcdef", "/"].map((path) => isWithin("/abc", path))).toEqual([
    true,
    true,
    false,
    false,
  ]);
});

test.each(["", "a", "/a/", "//a", "/a/../b", "/a/.", "/a\0"])("%j is not a clean path", (path) => {
  expect(() => checkPath(path)).toThrow("not a clean absolute path");
});
