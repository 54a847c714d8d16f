import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import * as fc from "fast-check";
import { host } from "../../../src/fs/host/index.ts";
import { closing, writeAll } from "../../../src/fs/io/files.ts";
import { child, isWithin } from "../../../src/fs/path.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { codeOf, mkdir, put, symlink } from "../../support/conformance.ts";
import { scratch } from "../../support/scratch.ts";
import { layerOver, removeAll, snapshot, withLinks } from "./support.ts";

const RUNS = Number(process.env.FRG_TEST_RUNS ?? 40);
const SEED = Number(process.env.FRG_TEST_SEED ?? 0);
const START = {
  "a/a/a": "deep",
  "a/a/b": "",
  "a/b": "second",
  "a/c/": "",
  b: "top",
  "c/a": { link: "../b" },
};
const UNTOUCHED = ["id", "mtime", "ctime"];

const LINKS = { "/a/a/c": "/a/a/a", "/c/b": "/a/a/a", "/c/c": "/b", "/a/d": "/c/a", "/c/d": "/d" };

const mkfifo = (tree, at) => tree.make(at, { kind: "fifo", mode: 0o644, rdev: 0 });
const tag = (tree, at, name) => tree.xattrs.set(at, `user.${name}`, Buffer.from("1"));

/** Gives a copy of START a FIFO and extended attributes, and each kind of file more names. */
async function withHardLinks(tree) {
  await mkfifo(tree, "/d");
  for (const at of ["/a/c", "/a/a", "/b"]) await tag(tree, at, "old");
  for (const [at, existing] of Object.entries(LINKS)) await tree.make(at, { kind: "hardlink", existing });
  return tree;
}

/** To open a FIFO would wait for its other end. */
const unlessFifo =
  (run) =>
  async (tree, at, ...args) =>
    (await tree.stat(at).catch(() => undefined))?.kind === "fifo" || run(tree, at, ...args);

/** One of the paths that exist at the time, or a name in it: most other paths would only fail. */
const path = fc.record({ pick: fc.nat(999), name: fc.constantFrom("", "", "a", "b", "c") });

function concrete(argument, existing) {
  if (argument.pick === undefined) return argument;
  const paths = Object.keys(existing).sort();
  const picked = paths[argument.pick % paths.length];
  return argument.name || picked === "/" ? child(picked, argument.name || "a") : picked;
}

const text = fc.string({ maxLength: 8 });

/** Each takes a tree, then its random arguments. */
const OPERATIONS = {
  put: [unlessFifo(put), path, text],
  append: [
    unlessFifo(async (tree, at, data) =>
      closing(await tree.open(at, { write: true, append: true }), (file) =>
        writeAll(file, Buffer.from(data), 0),
      ),
    ),
    path,
    text,
  ],
  truncate: [(tree, at, size) => tree.setattr(at, { size }), path, fc.nat(9)],
  chmod: [(tree, at, mode) => tree.setattr(at, { mode }), path, fc.constantFrom(0o700, 0o755, 0o750)],
  touch: [(tree, at) => tree.setattr(at, { mtime: 10n ** 18n }), path],
  tag: [tag, path, fc.constantFrom("old", "new")],
  mkdir: [mkdir, path],
  mkfifo: [mkfifo, path],
  remake: [(tree, at) => removeAll(tree, at).then(() => mkdir(tree, at)), path],
  symlink: [symlink, path, fc.constantFrom("a", "../b", "/nowhere")],
  remove: [(tree, at) => tree.remove(at), path],
  removeAll: [removeAll, path],
  rename: [(tree, from, to) => tree.rename(from, to), path, path],
  exchange: [(tree, first, second) => tree.exchange(first, second), path, path],
  link: [(tree, at, existing) => tree.make(at, { kind: "hardlink", existing }), path, path],
};

const step = (name, ...args) => fc.tuple(fc.constant(name), ...args);
const operation = (...except) =>
  fc.oneof(
    ...Object.entries(OPERATIONS)
      .filter(([name]) => !except.includes(name))
      .map(([name, [, ...args]]) => ({ arbitrary: step(name, ...args), weight: name === "rename" ? 5 : 1 })),
  );
const steps = (operations, ...others) =>
  fc.array(fc.oneof({ arbitrary: operations, weight: 10 }, ...others), { maxLength: 50, size: "max" });

/** Where two causes of failure apply, kernels differ in which they name. */
async function applyToBoth([name, ...args], view, copy) {
  const [run] = OPERATIONS[name];
  const [seen, expected] = [await codeOf(run(view, ...args)), await codeOf(run(copy, ...args))];
  if (["rename", "exchange", "link"].includes(name))
    expect(seen === "no error").toBe(expected === "no error");
  else expect(seen).toBe(expected);
}

/** Every path at which the two differ is listed. */
async function expectListed(cow, source) {
  const [shown, below] = [await snapshot(cow), await snapshot(source)];
  const listed = new Map(cow.changes().map(({ path, status }) => [path, status]));
  expect(cow.count).toBe(listed.size);
  for (const at of new Set([...Object.keys(shown), ...Object.keys(below), ...listed.keys()])) {
    const status = !shown[at] ? "D" : !below[at] ? "A" : "M";
    if (shown[at] !== below[at] || listed.has(at)) expect([at, listed.get(at)]).toEqual([at, status]);
  }
}

test("a view agrees with a plain copy, leaves its source alone, and commits to equal the copy", async () => {
  const property = fc.asyncProperty(steps(operation(), step("reopen")), async (sequence) => {
    const layer = await layerOver(START);
    const { source, state } = layer;
    await withHardLinks(source);
    const copy = await withHardLinks(subtree(host, scratch(START)));
    const original = await snapshot(source, UNTOUCHED);
    let { cow } = layer;
    let expected = original;
    for (const next of sequence) {
      if (next[0] === "reopen") cow = await cow.close().then(() => layer.reopen());
      else
        await applyToBoth(
          next.map((argument) => concrete(argument, expected)),
          cow,
          copy,
        );
      expected = await withLinks(copy);
      expect(await withLinks(cow)).toEqual(expected);
    }
    await expectListed(cow, source);
    expect(await snapshot(source, UNTOUCHED)).toEqual(original);

    const [times, ids] = [await snapshot(cow, ["mtime"]), await snapshot(cow, ["id", "links"])];
    await cow.commit();
    expect(await withLinks(source)).toEqual(await withLinks(copy));
    expect([await snapshot(source, ["mtime"]), await snapshot(cow, ["id", "links"])]).toEqual([times, ids]);
    expect([cow.count, readdirSync(`${state}/data`)]).toEqual([0, []]);
    await cow.close();
  });
  await fc.assert(property, { seed: SEED + 7, numRuns: RUNS });
});

test("committing or discarding a path affects that path and no other", async () => {
  const others = [step("reopen"), step("commit", path), step("commit", path), step("discard", path)];
  const property = fc.asyncProperty(steps(operation("link"), ...others), async (sequence) => {
    const layer = await layerOver(START);
    const { source } = layer;
    let { cow } = layer;
    const part = (all, keep) => Object.fromEntries(Object.entries(all).filter(([at]) => keep(at)));
    for (const next of sequence) {
      const [shown, below] = [await snapshot(cow), await snapshot(source)];
      const [name, ...args] = next.map((argument) => concrete(argument, { ...shown, ...below }));
      const within = (at) => isWithin(args[0], at);
      const apart = (at) => !within(at) && !isWithin(at, args[0]);
      if (name === "reopen") {
        cow = await cow.close().then(() => layer.reopen());
        expect(await snapshot(cow)).toEqual(shown);
      } else if (name === "commit") {
        await cow.commit(args);
        expect(await snapshot(cow)).toEqual(shown);
        expect(part(await snapshot(source), within)).toEqual(part(shown, within));
        expect(part(await snapshot(source), apart)).toEqual(part(below, apart));
      } else if (name === "discard") {
        const refused = (await codeOf(cow.discard(args))) === "ENOTDIR";
        expect(part(await snapshot(cow), within)).toEqual(part(refused ? shown : below, within));
        expect(part(await snapshot(cow), apart)).toEqual(part(shown, apart));
      } else await codeOf(OPERATIONS[name][0](cow, ...args));
      await expectListed(cow, source);
    }
    const shown = await snapshot(cow);
    await cow.commit();
    expect(await snapshot(source)).toEqual(shown);
    await cow.close();
  });
  await fc.assert(property, { seed: SEED + 11, numRuns: RUNS });
});

test("what is left out of a commit or a discard stays as it is, hard links and all", async () => {
  const others = [
    step("reopen"),
    step("commit", path, path),
    step("commit", path, path),
    step("discard", path, path),
  ];
  const property = fc.asyncProperty(steps(operation(), ...others), async (sequence) => {
    const layer = await layerOver(START);
    const { source } = layer;
    await withHardLinks(source);
    let { cow } = layer;
    for (const next of sequence) {
      const [shown, below] = [await snapshot(cow), await snapshot(source)];
      const [name, ...args] = next.map((argument) => concrete(argument, { ...shown, ...below }));
      const exceptions = { except: args };
      const left = (all) => Object.entries(all).filter(([at]) => args.some((top) => isWithin(top, at)));
      if (name === "reopen") cow = await cow.close().then(() => layer.reopen());
      else if (name === "commit") await cow.commit(["/"], exceptions);
      else if (name === "discard") await cow.discard(["/"], exceptions);
      else await codeOf(OPERATIONS[name][0](cow, ...args));

      if (name === "reopen" || name === "commit") expect(await snapshot(cow)).toEqual(shown);
      if (name === "commit") expect(left(await snapshot(source)).sort()).toEqual(left(below).sort());
      if (name === "discard") expect(left(await snapshot(cow)).sort()).toEqual(left(shown).sort());
      if (name === "commit" || name === "discard") {
        const isAboveException = ({ path: at }) => args.some((top) => isWithin(at, top));
        expect(cow.changes(["/"], exceptions).filter((change) => !isAboveException(change))).toEqual([]);
      }
      await expectListed(cow, source);
    }
    const shown = await snapshot(cow);
    await cow.commit();
    expect([await snapshot(source), cow.count]).toEqual([shown, 0]);
    await cow.close();
  });
  await fc.assert(property, { seed: SEED + 13, numRuns: RUNS });
});

test("after partial commits and discards, a commit links just the names that the view shows as one file", async () => {
  const others = [step("reopen"), step("commit", path), step("discard", path), step("discard", path)];
  const property = fc.asyncProperty(steps(operation(), ...others), async (sequence) => {
    const layer = await layerOver(START);
    const source = await withHardLinks(layer.source);
    let { cow } = layer;
    const log = [];
    for (const next of sequence) {
      const existing = { ...(await snapshot(cow)), ...(await snapshot(source)) };
      const [name, ...args] = next.map((argument) => concrete(argument, existing));
      log.push([name, ...args].join(" "));
      if (name === "reopen") cow = await cow.close().then(() => layer.reopen());
      else if (name === "commit") await cow.commit(args);
      else await codeOf(name === "discard" ? cow.discard(args) : OPERATIONS[name][0](cow, ...args));
    }
    const shown = await withLinks(cow, []);
    await cow.commit();
    expect(await withLinks(source, []), log.join("; ")).toEqual(shown);
    await cow.close();
  });
  await fc.assert(property, { seed: SEED + 17, numRuns: RUNS });
});
