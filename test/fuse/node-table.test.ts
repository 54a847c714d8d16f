import { expect, test } from "bun:test";
import { NodeTable } from "../../src/fuse/kernel/node-table.ts";

function give(nodes, parent, name, kind, id) {
  const node = nodes.lookUp(parent, name, { kind, id, mode: 0, size: 0, ctime: 0n });
  nodes.countLookup(node);
  return node;
}

test("a node follows renames, and goes when all its lookups are forgotten", () => {
  const nodes = new NodeTable();
  const directory = give(nodes, nodes.root, "a", "directory", 7);
  const file = give(nodes, directory, "f", "file", 8);
  expect(give(nodes, directory, "f", "file", 8)).toBe(file);
  expect(file.path).toBe("/a/f");
  nodes.addName(nodes.removeName(nodes.root, "a"), nodes.root, "b");
  expect(file.path).toBe("/b/f");
  nodes.forget(file.id, 1);
  expect(nodes.get(file.id)).toBe(file);
  nodes.forget(file.id, 1);
  expect(() => nodes.get(file.id)).toThrow("stale");
  expect([directory.children.size, nodes.ofFile(8)]).toEqual([0, undefined]);
});

test("a forgotten directory stays for as long as the kernel holds a file beneath it", () => {
  const nodes = new NodeTable();
  const directory = give(nodes, nodes.root, "src", "directory", 7);
  const file = give(nodes, directory, "f", "file", 8);
  nodes.forget(directory.id, 1);
  expect(nodes.atPath("/src/f")).toBe(file);
  nodes.forget(file.id, 1);
  expect(nodes.root.children.size).toBe(0);
});

test("a file goes by another of its names when one is taken away", () => {
  const nodes = new NodeTable();
  const file = give(nodes, nodes.root, "a", "file", 8);
  for (const name of ["b", "c"]) nodes.addName(file, nodes.root, name);
  nodes.removeName(nodes.root, "a");
  expect(file.path).toBe("/b");
  nodes.displace(nodes.root, "b");
  expect([file.path, file.names.length]).toEqual(["/c", 2]);
  nodes.pruneNames(file);
  expect(file.names.length).toBe(1);
  nodes.removeName(nodes.root, "c");
  expect(file.hasName).toBe(false);
});
