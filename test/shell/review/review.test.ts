import { describe, expect, test } from "bun:test";
import { ChangeTree } from "../../../src/shell/review/change-tree.ts";
import { summaryOf } from "../../../src/shell/review/summary.ts";
import { warningFor } from "../../../src/shell/review/warnings.ts";
import { frg } from "../../support/frg.ts";
import { scratch } from "../../support/scratch.ts";

const FILES = {
  link: { link: "build/p" },
  "alias/": "",
  "build/p/a.c": "old\n",
  "build/p/old/x.log": "",
  "build/p/old/y": "",
};
const EDITS = `cd build/p; bind --cow . .; mkdir -p src/build; bind src ../../alias
  for (f in a.c a.log src/b.c src/b.log src/build/out 'src/[id].c') echo new >$f; rm -r old`;
const ALL = [
  "a.c",
  "a.log",
  "old/",
  "old/x.log",
  "old/y",
  "src/",
  "src/[id].c",
  "src/b.c",
  "src/b.log",
  "src/build/",
  "src/build/out",
];

const after = (line) => frg(["-c", `${EDITS}; ${line}; discard`], { cwd: scratch(FILES) });
const paths = ({ stdout }) =>
  stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => line.slice(2));

describe("--except", () => {
  test.each([
    ["'*.log'", ["a.log", "old/x.log", "src/b.log"]],
    ["build", ["src/build/", "src/build/out"]],
    ["build/ --except a.c", ["a.c", "src/build/", "src/build/out"]],
    ["'./*.c'", ["a.c"]],
    ["'src/*.log'", ["src/b.log"]],
    ["'**/b.?'", ["src/b.c"]],
    ["'[id].c'", ["src/[id].c"]],
    ["$PWD/old/y", ["old/y"]],
    ["../../link/a.c", ["a.c"]],
    ["'../../link/*/b.*'", ["src/b.c", "src/b.log"]],
    ["../../alias/b.c", ["src/b.c"]],
    ["'*.none'", []],
  ])("%s", async (pattern, left) => {
    expect(paths(await after(`changes --except ${pattern}`))).toEqual(
      ALL.filter((path) => !left.includes(path)),
    );
  });

  test("commit leaves what matches, and the deleted directory that holds it", async () => {
    const result = await after("commit --except '*.log'; changes");
    expect(result).toEqual({ stdout: "A a.log\nD old/\nD old/x.log\nA src/b.log\n", stderr: "", code: 0 });
  });

  test("discard spares what matches, and the new directory that holds it", async () => {
    expect(paths(await after("discard --except b.c; changes"))).toEqual(["src/", "src/b.c"]);
  });

  test("discard takes a name that matches nothing for a mistake", async () => {
    const result = await after("discard --except a.cc; discard --except 'scr/*.c'; changes");
    expect([paths(result), result.stderr]).toEqual([ALL, expect.stringContaining("nothing was discarded")]);
  });
});

describe("a path through a link", () => {
  const MOVED = "bind --cow . .; mv d e; ln -s e d; echo work >>e/f; echo new >e/g";
  const LISTED = ["M d", "D d/f", "A e/", "A e/f", "A e/g"];
  const listAfter = async (line) =>
    (await frg(["-c", `${MOVED}; ${line}`], { cwd: scratch({ "d/f": "old\n" }) })).stdout
      .split("\n")
      .slice(0, -1);

  test.each([
    ["changes d/f", ["D d/f"]],
    ["changes $PWD/d/f", ["D d/f"]],
    ["changes d/", ["M d", "D d/f"]],
    ["changes d/g", ["A e/g"]],
    ["cd d; changes f", ["A f"]],
    ["cd d; changes $PWD/f | cut -c1", ["D"]],
    ["ln -s e l; changes l/", ["A e/", "A e/f", "A e/g"]],
    ["ln -s . l; changes l/d/f", ["D d/f"]],
    ["discard d/f; changes", LISTED],
    ["ln -s e l; discard --except l/; changes", ["A e/", "A e/f", "A e/g", "A l"]],
    ["commit --except d/f; changes d", ["M d", "D d/f"]],
    ["commit --except 'd/*'; changes d", ["M d", "D d/f"]],
  ])("%s", async (line, listed) => {
    expect(await listAfter(line)).toEqual(listed);
  });

  test("discard refuses to spare only the link, when the changes lie behind it", async () => {
    const cwd = scratch({ "real/": "", keep: { link: "real" } });
    const script = "bind --cow . .; echo work >keep/f; discard --except keep; changes; discard";
    expect(await frg(["-c", script], { cwd })).toMatchObject({
      stdout: "A real/f\n",
      stderr: expect.stringContaining("only keep/ spares what it leads to"),
    });
  });

  test("does not follow the host's link where a closed draft has a directory", async () => {
    const script = `bind --draft x . .; echo work >shared/conf; echo work >shared/more; rm app; mkdir app; echo junk >app/conf
      unmount .; discard --draft x app/conf; discard --draft x app/more; changes --draft x; discard --draft x`;
    const cwd = scratch({ "shared/conf": "old\n", app: { link: "shared" } });
    expect((await frg(["-c", script], { cwd })).stdout).toBe("M app/\nM shared/conf\nA shared/more\n");
  });
});

describe("--stat", () => {
  test("folds new and deleted trees, and still shows what is flagged inside them", async () => {
    const result = await after("mkdir -p src/.git/hooks; echo x >src/.git/hooks/pre-push; changes --stat");
    expect(result.stdout).toBe(
      [
        "M a.c                      4 B",
        "A a.log                    4 B",
        "D old/                     2 files",
        "A src/                     5 files, 3 directories, 18 B",
        "A src/.git/hooks/pre-push  2 B  (git hook)",
        "10 added, 1 modified, 3 deleted; 26 B\n",
      ].join("\n"),
    );
  });

  const added = (path, kind = "file") => ({ status: "A", path, kind });
  const many = (count, make) => Array.from({ length: count }, (_, index) => make(index)).flat();
  const summary = (changes) =>
    summaryOf(new ChangeTree(changes).root, "/h/p").map(
      (line) => `${line.status} ${line.path}${line.suffix}`,
    );

  test("folds what is added to directories that were there, but never a modified file", () => {
    const modified = many(20, (index) => ({ status: "M", path: `/h/p/src/${index}`, kind: "file" }));
    const lines = summary([
      ...many(256, (index) => added(`/h/.npm/cache/${index}/blob`)),
      ...many(200, (index) => [
        added(`/h/p/node_modules/${index}`, "directory"),
        added(`/h/p/node_modules/${index}/i.js`),
      ]),
      ...modified,
    ]);
    expect(lines).toEqual([
      "A /h/.npm/cache/*",
      "A /h/p/node_modules/*",
      ...modified.map(({ path }) => `M ${path}`),
    ]);
  });

  test.each([
    ["/home/u/.bashrc", "shell start-up file"],
    ["/home/u/.config/fish/conf.d/x.fish", "shell start-up file"],
    ["/home/u/.config/frg/try.frg", "shell start-up file"],
    ["/etc/profile.d/x.sh", "shell start-up file"],
    ["/p/.git/hooks/pre-commit", "git hook"],
    ["/p/.git/modules/lib/hooks/post-merge", "git hook"],
    ["/p/.git/config", "git configuration"],
    ["/home/u/.config/systemd/user/x.service", "starts by itself"],
    ["/home/u/.ssh/authorized_keys", "grants access"],
    ["/p/.git/hooks/pre-commit.sample", undefined],
    ["/p/src/hooks/use-thing.ts", undefined],
    ["/p/my.profile", undefined],
  ])("%s is flagged as %s", (path, warning) => {
    expect(warningFor(added(path))).toBe(warning);
  });
});
