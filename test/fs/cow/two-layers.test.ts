/** One commit of several layers that lead to the same files. */
import { expect, test } from "bun:test";
import { host } from "../../../src/fs/host/index.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { frg } from "../../support/frg.ts";
import { scratch } from "../../support/scratch.ts";
import { snapshot } from "./support.ts";

const FILES = { "p/f": "0\n", "p/d/g": "0\n", "q/d/h": "", "a/": "", "b/": "" };
const BOTH = "bind --cow p a; bind --cow p b";

async function run(script) {
  const cwd = scratch(FILES);
  const before = await snapshot(subtree(host, cwd));
  const result = await frg(["-c", script], { cwd });
  return { ...result, isUntouched: Bun.deepEquals(before, await snapshot(subtree(host, cwd))) };
}

test.each([
  [BOTH, "echo 1 >a/f; echo 2 >b/f", "b/f"],
  [BOTH, "echo 1 >a/new; echo 2 >b/new", "b/new"],
  [BOTH, "mkdir a/n b/n; echo 1 >a/n/f; echo 2 >b/n/f", "b/n/f"],
  [BOTH, "rm a/f; chmod 600 b/f", "b/f"],
  [BOTH, "touch -d 2001-01-01 a/f; touch -d 2002-01-01 b/f", "b/f"],
  [BOTH, "rm -r a/d; echo >b/d/new", "b/d"],
  [BOTH, "echo >a/d/new; rm -r b/d", "b/d"],
  ["bind --cow p a; bind --cow p/d b", "echo 1 >a/d/g; echo 2 >b/g", "b/g"],
  [`bind -ar q p; ${BOTH}`, "echo 1 >a/d/new; echo 2 >b/d/new", "b/d/new"],
  ["bind -ar q p; bind --cow p a; bind --cow q b", "echo 1 >a/d/h; echo 2 >b/d/h", "b/d/h"],
])("%s; %s writes nothing", async (binds, edits, path) => {
  const { stderr, isUntouched } = await run(`${binds}; ${edits}; commit`);
  expect(stderr).toContain(`${path}: conflict: also changed in another layer`);
  expect(isUntouched).toBe(true);
});

test.each([
  ["rm a/f; mv b/f b/moved", "b/moved: conflict: its contents were removed in another layer"],
  ["echo >a/new; mv b/f b/moved; rm p/f", "b/moved: conflict: its contents were removed from the source"],
])("after %s even a forced commit writes nothing", async (edits, message) => {
  const { stdout, stderr } = await run(
    `${BOTH}; ${edits}; ls p >before; commit --force; ls p | diff before -`,
  );
  expect(stderr).toContain(message);
  expect(stdout).toBe("");
});

test("the same change in both, and changes side by side, are no conflict", async () => {
  const edits =
    "echo 1 >a/f; echo 1 >b/f; rm a/d/g b/d/g; mkdir a/n b/n; touch a/n/1 b/n/2; chmod 700 a/d; touch b/d/3";
  expect(await run(`${BOTH}; ${edits}; commit; changes; cat p/f; echo p/*/*`)).toMatchObject({
    stdout: "1\np/d/3 p/n/1 p/n/2\n",
    stderr: "",
  });
});

test("changes shows the conflict, and with --force the last layer wins", async () => {
  const { stdout } = await run(`${BOTH}; echo 1 >a/f; echo 2 >b/f; changes --json; commit --force; cat p/f`);
  expect(stdout).toMatch(/also changed in another layer.*\n2\n$/s);
});

test("a layer is committed before the one that it lies over", async () => {
  const script = "bind --cow p a; bind --cow a b; echo 1 >a/f; echo 2 >>b/f; commit; changes; cat p/f";
  expect(await run(script)).toMatchObject({ stdout: "1\n2\n", stderr: "" });
});
