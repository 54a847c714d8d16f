/** Random edits in a layer over a random union, and then a commit that may stop at any step. */
import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { ConflictError, CowTree } from "../../../src/fs/cow/index.ts";
import { FsError } from "../../../src/fs/error.ts";
import { host } from "../../../src/fs/host/index.ts";
import { child, isWithin, parentOf } from "../../../src/fs/path.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { binding, world } from "../../namespace/support.ts";
import { mkdir, put, symlink } from "../../support/conformance.ts";
import { scratch } from "../../support/scratch.ts";
import { removeAll, snapshot } from "./support.ts";

const RUNS = Number(process.env.FRG_TEST_RUNS ?? 60);
const SEED = Number(process.env.FRG_TEST_SEED ?? 0);

const path = fc
  .array(fc.constantFrom("a", "b"), { minLength: 1, maxLength: 3 })
  .map((names) => `/${names.join("/")}`);
/** The shorter a path, the likelier it is to exist. */
const target = fc.tuple(path, fc.constantFrom(2, 2, 4, 4, 6)).map(([at, length]) => at.slice(0, length));
const layer = fc.record({
  files: fc.array(fc.tuple(path, fc.boolean()), { maxLength: 6 }),
  flags: fc.constantFrom("", "", "", "", "o"),
});

const anew = (make) => (tree, at) =>
  removeAll(tree, at)
    .catch(() => {})
    .then(() => make(tree, at));
const EDITS = {
  put: (tree, at) => put(tree, at, `new ${at}`),
  chmod: (tree, at) => tree.setattr(at, { mode: 0o750 }),
  removeAll,
  file: anew((tree, at) => put(tree, at, `remade ${at}`)),
  directory: anew(mkdir),
  symlink: anew((tree, at) => symlink(tree, at, "nowhere")),
  rename: (tree, from, to) => tree.rename(from, to),
  replace: (tree, from, to) => anew(() => tree.rename(from, to))(tree, to),
  exchange: (tree, first, second) => tree.exchange(first, second),
  link: (tree, existing, at) => tree.make(at, { kind: "hardlink", existing }),
};

const scenario = fc.record({
  layers: fc.array(layer, { minLength: 2, maxLength: 3 }),
  recursive: fc.constantFrom("", "r", "r"),
  creator: fc.constantFrom(-1, -1, -1, 1),
  edits: fc.array(fc.tuple(fc.constantFrom(...Object.keys(EDITS)), target, target), {
    minLength: 1,
    maxLength: 8,
  }),
  stopAfter: fc.option(fc.nat(6), { freq: 2 }),
  force: fc.boolean(),
});

/** Each file has its own real path as its contents. */
async function fill(tree, root, files) {
  for (const [at, isDirectory] of files) {
    const directory = isDirectory ? at : parentOf(at);
    let made = root;
    for (const name of directory.split("/").filter(Boolean)) {
      made = child(made, name);
      await mkdir(tree, made).catch(() => {});
    }
    if (!isDirectory) await put(tree, root + at, root + at).catch(() => {});
  }
}

async function layerOn(view, directory) {
  const made = {};
  await view.current.bind(binding("", directory, directory), {
    async scratch(source) {
      Object.assign(made, { source, cow: await CowTree.open(source, scratch()) });
      return { kind: "cow", name: directory, tree: made.cow };
    },
  });
  return made;
}

/** Makes `source` fail once, just after the change that `steps` more precede. */
function stop(source, steps) {
  const calls = [
    [source, "rename"],
    [source, "remove"],
    [source.layers, "vacate"],
    [source.layers, "renameInto"],
  ];
  let left = steps;
  for (const [owner, name] of calls) {
    const call = owner[name].bind(owner);
    owner[name] = async (...args) => {
      await call(...args);
      if (left-- === 0) throw new FsError("EINTR");
    };
  }
}

async function check({ layers, recursive, creator, edits, stopAfter, force }) {
  const { root, view, bind } = world({ "0/": "", "1/": "", "2/": "", "v/": "" });
  const real = subtree(host, root);
  for (const [index, { files, flags }] of layers.entries()) {
    await fill(real, `/${index}`, files);
    await bind(`${index > 0 ? "a" : ""}${recursive}${index === creator ? "c" : flags}`, `/${index}`, "/v");
  }
  const { source, cow } = await layerOn(view, `${root}/v`);
  const [onDisk, before] = [await snapshot(real), await snapshot(source)];
  for (const [name, ...paths] of edits) await EDITS[name](cow, ...paths).catch(() => {});
  const shown = await snapshot(cow);

  if (stopAfter !== null) stop(source, stopAfter);
  const isRefused = (await cow.conflicts()).length > 0;
  let failure = await cow.commit(["/"], { force }).catch((error) => error);
  if (failure?.code === "EINTR") failure = await cow.commit(["/"], { force }).catch((error) => error);
  const [left, after] = [await snapshot(real), await snapshot(source)];
  await cow.close();
  if (isRefused) return expect([failure instanceof ConflictError, left]).toEqual([true, onDisk]);

  expect([failure, cow.count]).toEqual([undefined, 0]);
  expect(after).toMatchObject(shown);
  const deleted = Object.keys(before).filter((at) => !shown[at]);
  const uncovered = Object.keys(after).filter((at) => !shown[at]);
  expect(uncovered.filter((at) => !deleted.some((gone) => isWithin(gone, at)))).toEqual([]);
  const wasShown = new Set(Object.values(before));
  const shadowed = Object.entries(onDisk).filter(
    ([, file]) => file.startsWith("file") && !wasShown.has(file),
  );
  expect(left).toMatchObject(Object.fromEntries(shadowed));
  const kept = new Set(Object.values(shown));
  const dropped = Object.values(before).filter((file) => file.startsWith("file") && !kept.has(file));
  expect(uncovered.filter((at) => dropped.includes(after[at]))).toEqual([]);
}

test("a commit to a union writes nothing, or shows what the view did and spares each shadowed file", async () => {
  await fc.assert(fc.asyncProperty(scenario, check), { numRuns: RUNS, seed: SEED });
}, 300_000);
