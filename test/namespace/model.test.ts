import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { quote } from "../../grammar/quote.ts";
import { host } from "../../src/fs/host/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { commandsToRebuild } from "../../src/namespace/rebuild.ts";
import { Session } from "../../src/session/session.ts";
import { Shell } from "../../src/shell/shell.ts";
import { codeOf, get, put } from "../support/conformance.ts";
import { creatingDirectory, lookUp, Model, namesIn, realDirectory } from "./model.ts";
import { world } from "./support.ts";

const FILES = ["a/f", "a/s/f", "a/s/s/g", "b/f", "b/g", "b/s/g", "b/t", "c/t/f"];
const DEPTH = 4;

const path = fc.constantFrom("/a", "/b", "/c", "/a/s", "/b/s", "/a/s/s", "/c/t", "/b/t", "/n/x");
const flags = fc.constantFrom("", "", "b", "a", "c", "bc", "ac", "br", "ar", "acr");
const operation = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(fc.constant("bind"), flags, path, path) },
  {
    weight: 2,
    arbitrary: fc.tuple(fc.constant("unmount"), path, fc.option(path, { nil: undefined, freq: 2 })),
  },
  { weight: 3, arbitrary: fc.tuple(fc.constant("create"), path) },
);

function modelOfFiles() {
  const root = realDirectory();
  for (const file of FILES) {
    const names = file.split("/");
    const enter = ({ files }, name) => files.get(name) ?? files.set(name, realDirectory()).get(name);
    names.slice(0, -1).reduce(enter, root).files.set(names.at(-1), file);
  }
  return new Model(root);
}

function expected(node, depth = DEPTH) {
  if (typeof node === "string") return node;
  return depth === 0
    ? {}
    : Object.fromEntries(namesIn(node).map((name) => [name, expected(lookUp(node, name), depth - 1)]));
}

async function actual(tree, path = "/", depth = DEPTH) {
  if ((await tree.stat(path)).kind === "file") return get(tree, path);
  const seen = {};
  for (const { name } of depth === 0 ? [] : await tree.list(path)) {
    seen[name] = await actual(tree, `${path === "/" ? "" : path}/${name}`, depth - 1);
  }
  return seen;
}

/** Every real file, so that a new one is seen to be in the right layer. */
const onDisk = ({ root }) => actual(subtree(host, root));

async function create(model, { tree }, directory, name) {
  const node = model.at(directory);
  if (typeof node !== "object") return;
  const site = creatingDirectory(node, () => {
    model.hasCopiedDirectories = true;
  });
  const isMade = (await codeOf(put(tree, `${directory}/${name}`, name))) === "no error";
  expect(isMade).toBe(site !== undefined);
  site?.files.set(name, name);
}

/** What a fresh shell sees after it has been fed the output of `ns`. */
async function rebuilt({ view, root }) {
  const script = (await commandsToRebuild(view.current, root))
    .map((words) => words.map(quote).join(" "))
    .join("\n");
  const session = new Session({ root: "/", warn() {} });
  const shell = new Shell({ session, cwd: "/", stopOnFailure: true, streams: {} });
  expect([script, await shell.run(script)]).toEqual([script, 0]);
  return actual(subtree(session.view, root));
}

test("random binds, unmounts and creations agree with the model, and ns rebuilds the view", async () => {
  const property = fc.asyncProperty(
    fc.array(operation, { maxLength: 14, size: "max" }),
    async (operations) => {
      const model = modelOfFiles();
      const real = world(Object.fromEntries(FILES.map((file) => [file, file])));
      for (const [index, [verb, ...args]] of operations.entries()) {
        const isFileBind = verb === "bind" && typeof model.at(args[1]) === "string";
        if (verb === "create") await create(model, real, args[0], `new${index}`);
        else if (!isFileBind)
          expect((await codeOf(real[verb](...args))) === "no error").toBe(model[verb](...args));
        expect(await actual(real.tree)).toEqual(expected(model.at("")));
      }
      expect(await onDisk(real)).toEqual(expected(model.root));
      // A copied directory is one more holder for a merged source, if that is bound again now.
      if (!model.hasCopiedDirectories) expect(await rebuilt(real)).toEqual(expected(model.at("")));
    },
  );
  await fc.assert(property, { seed: 2, numRuns: Number(process.env.FRG_TEST_RUNS ?? 80) });
});
