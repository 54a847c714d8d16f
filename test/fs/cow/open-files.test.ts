/** Files that programs hold open while their names change, and while the layer is committed. */
import { expect, test } from "bun:test";
import { linkSync } from "node:fs";
import * as fc from "fast-check";
import { CowTree } from "../../../src/fs/cow/index.ts";
import { host } from "../../../src/fs/host/index.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { world } from "../../namespace/support.ts";
import { codeOf, get, put } from "../../support/conformance.ts";
import { scratch } from "../../support/scratch.ts";
import { changesOf, layerOver, withLinks } from "./support.ts";

const RUNS = Number(process.env.FRG_TEST_RUNS ?? 80);
const START = { "v/a": "linked", "v/d/a": "alone", "up/": "" };
const NAMES = ["/a", "/b", "/c", "/d/a", "/d/b", "/e/a"];

const name = fc.constantFrom(...NAMES);
const directory = fc.constantFrom("/d", "/e");
const descriptor = fc.nat(2);
const text = fc.string({ minLength: 1, maxLength: 4 });
const mode = fc.constantFrom(0o644, 0o600);

/** A tree, and the files that a program has open in it. */
class Program {
  files = [];

  constructor(tree) {
    this.tree = tree;
  }
  async open(fd, path, write) {
    await this.close(fd);
    this.files[fd] = await this.tree.open(path, { read: true, write });
  }
  async close(fd) {
    await this.files[fd]?.close();
    this.files[fd] = undefined;
  }
  async write(fd, data) {
    await this.files[fd]?.write(Buffer.from(data), 1);
  }
  async fchmod(fd, mode) {
    await this.files[fd]?.setattr({ mode });
  }
  async ftruncate(fd, size) {
    await this.files[fd]?.setattr({ size });
  }
  async tmpfile(fd) {
    await this.close(fd);
    this.files[fd] = await this.tree.createUnnamed("/", 0o644, { read: true, write: true });
  }
  async linkOpen(fd, path) {
    if (this.files[fd]) await this.tree.linkOpen(this.files[fd], path);
  }
  async mkdir(path) {
    await this.tree.make(path, { kind: "directory", mode: 0o755 });
  }
  async exchange(first, second) {
    await this.tree.exchange(first, second);
  }
  async put(path, data) {
    await put(this.tree, path, data);
  }
  async chmod(path, mode) {
    await this.tree.setattr(path, { mode });
  }
  async link(existing, path) {
    await this.tree.make(path, { kind: "hardlink", existing });
  }
  async remove(path) {
    await this.tree.remove(path);
  }
  async rename(from, to) {
    await this.tree.rename(from, to);
  }

  /** The tree, and each open file with its bytes, its mode and the names that lead to it. */
  async sees() {
    const ids = await Promise.all(
      NAMES.map((path) =>
        this.tree.stat(path).then(
          ({ id }) => id,
          () => {},
        ),
      ),
    );
    const describe = async (file) => {
      const [buffer, { id, mode }] = [Buffer.alloc(16), await file.stat()];
      const bytes = buffer.toString("latin1", 0, await file.read(buffer, 0));
      return { bytes, mode, names: NAMES.filter((_, index) => ids[index] === id) };
    };
    return [await withLinks(this.tree), await Promise.all(this.files.map((file) => file && describe(file)))];
  }
}

const step = (weight, call, ...args) => ({ weight, arbitrary: fc.tuple(fc.constant(call), ...args) });
const steps = fc.array(
  fc.oneof(
    step(3, "open", descriptor, name, fc.constantFrom(true, true, false)),
    step(1, "close", descriptor),
    step(3, "write", descriptor, text),
    step(1, "fchmod", descriptor, mode),
    step(1, "ftruncate", descriptor, fc.nat(3)),
    step(1, "tmpfile", descriptor),
    step(1, "linkOpen", descriptor, name),
    step(1, "mkdir", directory),
    step(1, "rename", directory, directory),
    step(1, "exchange", name, name),
    step(2, "put", name, text),
    step(1, "chmod", name, mode),
    step(3, "link", name, name),
    step(2, "remove", name),
    step(2, "rename", name, name),
    step(3, "commit", fc.constantFrom("/", "/", "/", "/", "/d", "/e", ...NAMES)),
    step(1, "renameInSource", name, name),
    step(1, "renameInSource", directory, directory),
    step(1, "compare"),
  ),
  { maxLength: 60, size: "max" },
);

/** Where two causes of failure apply, kernels differ in which they name. */
const succeeds = async (call) => (await codeOf(call)) === "no error";

/** Each makes a source of the directory `v`. */
const SOURCES = {
  "a directory": ({ root }) => subtree(host, `${root}/v`),
  "another layer": ({ root }) => CowTree.open(subtree(host, `${root}/v`), scratch()),
  "a recursive union": ({ bind, tree }) => bind("br", "/up", "/v").then(() => subtree(tree, "/v")),
};

async function agreesWithPlainCopy(sequence, makeSource) {
  const [files, copy] = [world(START), `${scratch(START)}/v`];
  for (const directory of [`${files.root}/v`, copy]) linkSync(`${directory}/a`, `${directory}/b`);
  const source = await makeSource(files);
  const cow = await CowTree.open(source, scratch());
  const [view, plain] = [new Program(cow), new Program(subtree(host, copy))];
  try {
    for (const [call, ...args] of [...sequence, ["compare"], ["commit", "/"], ["compare"]]) {
      if (call === "commit") await cow.commit(args);
      else if (call === "renameInSource") {
        await cow.commit();
        expect(await succeeds(source.rename(...args))).toBe(await succeeds(plain.rename(...args)));
      } else if (call === "compare") expect(await view.sees()).toEqual(await plain.sees());
      else expect(await succeeds(view[call](...args))).toBe(await succeeds(plain[call](...args)));
    }
    expect(await withLinks(source)).toEqual(await withLinks(plain.tree));
  } finally {
    for (const program of [view, plain]) for (const file of program.files) await file?.close();
    await cow.close();
    await source.close?.();
  }
}

test.each(Object.keys(SOURCES))(
  "over %s, open files stay one with their names whenever the layer is committed",
  async (kind) => {
    const property = fc.asyncProperty(steps, (sequence) => agreesWithPlainCopy(sequence, SOURCES[kind]));
    await fc.assert(property, { seed: 17, numRuns: RUNS });
  },
);

test.each([
  ["removed", (cow) => cow.remove("/f")],
  ["replaced", (cow) => put(cow, "/g", "other").then(() => cow.rename("/g", "/f"))],
  ["renamed", (cow) => cow.rename("/f", "/g")],
  ["given another mode", (cow) => cow.setattr("/f", { mode: 0o600 })],
])("an open file that was %s is not the one that a discard brings back", async (_, change) => {
  const { cow } = await layerOver({ f: "old" });
  const file = await cow.open("/f", { read: true });
  await change(cow);
  await cow.discard();
  await put(cow, "/f", "much longer");
  const [open, named] = [await file.stat(), await cow.stat("/f")];
  expect([open.links, open.size, named.links, named.size]).toEqual([0, 3, 1, 11]);
  expect(open.id).not.toBe(named.id);
  await file.close();
});

test.each([
  ["nothing else happens", async () => {}],
  ["the source makes the old name again", ({ source }) => put(source, "/log", "")],
  ["the view opens that", ({ source, cow }) => put(source, "/log", "").then(() => get(cow, "/log"))],
  ["the view makes the old name", ({ cow }) => put(cow, "/log", "")],
])("a write follows its file when the source renames it, and %s", async (_, then) => {
  const layer = await layerOver({ log: "1", "old/": "" });
  const { cow, source } = layer;
  const file = await cow.open("/log", { write: true, append: true });
  await source.rename("/log", "/old/log.1");
  await then(layer);
  await file.write(Buffer.from("2"), 0);
  await file.close();
  expect(changesOf(cow)).toContain("M /old/log.1");
  await cow.commit();
  expect(await get(source, "/old/log.1")).toBe("12");
});
