/** Commits to a source that is a union. */
import { describe, expect, test } from "bun:test";
import { host } from "../../../src/fs/host/index.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { frg } from "../../support/frg.ts";
import { scratch } from "../../support/scratch.ts";
import { snapshot } from "./support.ts";

/** Runs `script` in a layer over `up` and `low`. `files` has the real files afterwards, with their contents. */
async function run(flags, start, script) {
  const cwd = scratch({ "up/": "", "low/": "", "v/": "", ...start });
  const binds = `bind up v; bind ${flags} low v; bind --cow v v; cd v`;
  const { stdout, stderr } = await frg(["-c", `${binds}; ${script}`], { cwd });
  const files = Object.entries(await snapshot(subtree(host, cwd))).flatMap(([path, file]) =>
    file.startsWith("file") ? [[path.slice(1), file.split(" ")[2]]] : [],
  );
  return { stdout, stderr, files: Object.fromEntries(files) };
}

const MERGED = { "up/d/a": "upper", "low/d/a": "lower" };

describe.each(["commit", "commit --force"])("%s", (commit) => {
  test.each(["-a", "-ar", "-ar --read-only"])(
    "puts a file in a directory's place, over bind %s",
    async (flags) => {
      expect(await run(flags, MERGED, `rm -r d; printf new >d; ${commit}; changes; cat d`)).toEqual({
        stdout: "new",
        stderr: "",
        files: { "up/d": "new", "low/d/a": "lower" },
      });
    },
  );

  test("puts a directory in the place of a file that shadows another", async () => {
    const script = `rm d; mkdir d; printf new >d/n; ${commit}; changes; ls d`;
    expect(await run("-a", { "up/d": "", "low/d/a": "lower" }, script)).toEqual({
      stdout: "n\n",
      stderr: "",
      files: { "up/d/n": "new", "low/d/a": "lower" },
    });
  });

  test("spares what an earlier commit has uncovered in a deleted directory", async () => {
    const { stderr, files } = await run("-ar", MERGED, `rm -r d; commit d/a; ${commit}`);
    expect([stderr, files]).toEqual(["", { "low/d/a": "lower" }]);
  });

  test.each([
    ["-ar", "rm f; mkdir f", "f: conflict: would merge with a shadowed directory"],
    ["-ar --read-only", "rm d/b", "d/b: conflict: is in a read-only layer"],
    ["-ar --read-only", "mv d e", "d/b: conflict: is in a read-only layer"],
    ["-a --read-only", "echo >only/new", "only/new: conflict: is in a read-only layer"],
    ["-arc", "echo >dir/new", "dir/new: conflict: no layer can take it"],
  ])("writes nothing over bind %s after %s", async (flags, edit, message) => {
    const start = {
      ...MERGED,
      "low/d/b": "",
      "up/f": "",
      "low/f/a": "",
      "low/only/a": "",
      "up/dir/a": "",
      "low/dir": "",
    };
    const { stderr, files } = await run(flags, start, `echo >a; ${edit}; ${commit}`);
    expect(stderr).toContain(message);
    expect(files).toEqual(start);
  });
});

test("a directory that could not leave the ramfs in which it is made is refused", async () => {
  const cwd = scratch({ "up/f": "old", "ram/": "" });
  const script =
    "ramfs ram; touch ram/f; bind -ac ram up; bind --cow up up; rm up/f; mkdir up/f; commit; host cat up/f";
  const { stdout, stderr } = await frg(["-c", script], { cwd });
  expect([stdout, stderr]).toEqual(["old", expect.stringContaining("up/f: conflict: no layer can take it")]);
});

test("a forced edit of a file that has left the source spares the one that it shadowed", async () => {
  const script = "printf new >f; rm ../up/f; commit --force";
  const { files } = await run("-a", { "up/f": "upper", "low/f": "lower" }, script);
  expect(files).toEqual({ "up/f": "new", "low/f": "lower" });
});

test("a read-only layer's file gets a new mode or a link by a copy", async () => {
  const script = "chmod 600 f; ln g h; touch i; ln i j; commit; changes; stat -c %a f";
  expect(await run("-a --read-only", { "low/f": "1", "low/g": "2" }, script)).toEqual({
    stdout: "600\n",
    stderr: "",
    files: { "low/f": "1", "low/g": "2", "up/f": "1", "up/h": "2", "up/i": "", "up/j": "" },
  });
});

test("directories that the first layer is given at once leave their parent's mtime alone", async () => {
  const script = `host touch -d @1000 ../low/a; touch a/b/n a/c/n a/d/n; commit; host stat -c %Y ../up/a`;
  const { stdout, stderr } = await run("-ar", { "low/a/b/": "", "low/a/c/": "", "low/a/d/": "" }, script);
  expect([stdout, stderr]).toEqual(["1000\n", ""]);
});
