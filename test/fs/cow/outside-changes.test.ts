/**
 * The view and its source change at once. Every write leaves a mark of its own, and no mark may vanish
 * from both unless someone removed or overwrote the file in which they could read it.
 */
import { expect, test } from "bun:test";
import { linkSync } from "node:fs";
import * as fc from "fast-check";
import { ConflictError } from "../../../src/fs/cow/index.ts";
import { closing } from "../../../src/fs/io/files.ts";
import { codeOf, get, mkdir, put } from "../../support/conformance.ts";
import { layerOver } from "./support.ts";

const RUNS = Number(process.env.FRG_TEST_RUNS ?? 100);
const NAMES = ["/a", "/b", "/c", "/d/a", "/d/b", "/e/a", "/e/b"];

const marksAt = async (tree, path) => (await get(tree, path).catch(() => "")).match(/<\d+>/g) ?? [];
const marksIn = async (...trees) =>
  (await Promise.all(trees.flatMap((tree) => NAMES.map((path) => marksAt(tree, path))))).flat();

/** Someone who works in the view, or straight in the source. */
class User {
  constructor(tree, marks, isOutside) {
    Object.assign(this, { tree, marks, isOutside });
  }
  async #giveUp(path) {
    for (const mark of await marksAt(this.tree, path)) this.marks.givenUp.add(mark);
  }
  /** Outside, to take away one of a file's names gives nothing up: the view must keep the rest. */
  async #giveUpName(path) {
    const links = (await this.tree.stat(path).catch(() => {}))?.links;
    if (!this.isOutside || links === 1) await this.#giveUp(path);
  }
  async append(path) {
    const file = await this.tree.open(path, { write: true, append: true });
    await closing(file, () => file.write(Buffer.from(`<${this.marks.next++}>`), 0));
  }
  async overwrite(path) {
    await this.#giveUp(path);
    await put(this.tree, path, `<${this.marks.next++}>`);
  }
  async save(path) {
    await put(this.tree, `${path}~`, `<${this.marks.next++}>`);
    await this.rename(`${path}~`, path);
  }
  async rename(from, to) {
    await this.tree.stat(from);
    if (from !== to) await this.#giveUpName(to);
    await this.tree.rename(from, to);
  }
  async remove(path) {
    await this.#giveUpName(path);
    await this.tree.remove(path);
  }
  mkdir = (path) => mkdir(this.tree, path);
  chmod = (path) => this.tree.setattr(path, { mode: 0o600 });
  link = (existing, path) => this.tree.make(path, { kind: "hardlink", existing });
  exchange = (first, second) => this.tree.exchange(first, second);
}

const name = fc.constantFrom(...NAMES);
const directory = fc.constantFrom("/d", "/e");
const [either, view] = [fc.constantFrom("view", "view", "view", "source"), fc.constant("view")];
const step = (weight, call, ...args) => ({ weight, arbitrary: fc.tuple(fc.constant(call), ...args) });
const steps = fc.array(
  fc.oneof(
    step(4, "append", either, name),
    step(2, "overwrite", either, name),
    step(2, "save", either, name),
    step(2, "rename", either, name, name),
    step(1, "rename", view, directory, directory),
    step(2, "remove", either, fc.oneof(name, directory)),
    step(1, "mkdir", either, directory),
    step(1, "chmod", either, name),
    step(2, "link", either, name, name),
    step(1, "exchange", view, name, name),
    step(1, "reopen"),
    step(3, "commit", view, fc.oneof(fc.constant("/"), directory, name)),
  ),
  { maxLength: 40, size: "max" },
);

function allowConflict(error) {
  if (!(error instanceof ConflictError)) throw error;
}

async function losesNothing(sequence) {
  const { root, source, reopen, ...layer } = await layerOver({ a: "<0>", "d/a": "<1>" });
  linkSync(`${root}/a`, `${root}/b`);
  const marks = { next: 2, givenUp: new Set() };
  let { cow } = layer;
  try {
    for (const [call, side, ...args] of [...sequence, ["commit", "view", "/"]]) {
      const before = await marksIn(cow, source);
      if (call === "reopen") cow = await cow.close().then(reopen);
      else if (call === "commit") await cow.commit(args).catch(allowConflict);
      else await codeOf(new User(side === "view" ? cow : source, marks, side === "source")[call](...args));
      const after = await marksIn(cow, source);
      expect(before.filter((mark) => !after.includes(mark) && !marks.givenUp.has(mark))).toEqual([]);
    }
  } finally {
    await cow.close();
  }
}

test("a commit either conflicts, or keeps what was written in the view and in the source", async () => {
  await fc.assert(fc.asyncProperty(steps, losesNothing), { seed: 19, numRuns: RUNS });
});
