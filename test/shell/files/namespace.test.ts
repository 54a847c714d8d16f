import { describe, expect, test } from "bun:test";
import { lstatSync, readdirSync, readFileSync, readlinkSync, truncateSync, utimesSync } from "node:fs";
import { frg } from "../../support/frg.ts";
import { scratch } from "../../support/scratch.ts";

async function run(files, script) {
  const cwd = typeof files === "string" ? files : scratch(files);
  const result = await frg(["-c", `path=(); ${script}`], { cwd });
  const read = (path) => readFileSync(`${cwd}/${path}`, "utf8");
  return { ...result, cwd, read, list: (path) => readdirSync(`${cwd}/${path}`).sort() };
}

describe("a file onto itself by another name is refused:", () => {
  const ALIASES = {
    "a bind": "bind d other",
    "a union": "bind -a d other",
    "a server": "mount $FRG_SOCKET other $1",
  };
  for (const [name, alias] of Object.entries(ALIASES)) {
    test(name, async () => {
      const cwd = scratch({ "d/f": "precious", "d/sub/": "", "other/": "" });
      const attempts = "cp d/f other/f; cp other/f d; mv d/f other/f; cp -r d other/sub/x; mv d other/sub/x";
      const { stderr, read, list } = await run(cwd, `${alias.replace("$1", `${cwd}/d`)}; ${attempts}`);
      expect(stderr.match(/same file|into itself/g)).toEqual([
        ...Array(3).fill("same file"),
        ...Array(2).fill("into itself"),
      ]);
      expect([read("d/f"), list("d"), list("d/sub")]).toEqual(["precious", ["f", "sub"], []]);
    });
  }
});

test("a line that would go to the host's cp or mv is refused as well", async () => {
  const lines = ["mv -b a/f b/f", "cp -d b/f a", "cp -ad b/. a", "mv -bt b a/f", "cp -drT b a"];
  const cwd = scratch({ "a/": "", "b/f": "precious" });
  const { stderr } = await frg(["-c", `bind -a b a; ${lines.join("; ")}; cp -d a/f copy`], { cwd });
  expect(stderr.match(/same file/g)).toHaveLength(lines.length);
  for (const name of ["b/f", "copy"]) expect(readFileSync(`${cwd}/${name}`, "utf8")).toBe("precious");
});

test("cat ends when a server disguises its output as its input", async () => {
  const cwd = scratch({ "d/f": "once ", "other/": "" });
  const { read } = await run(cwd, `mount $FRG_SOCKET other ${cwd}/d; cat d/f >>other/f`);
  expect(read("d/f")).toBe("once once ");
});

test("a union is not copied into one of its own layers", async () => {
  const { stderr, list } = await run({ "u/f": "", "later/g": "" }, "bind -a later u; cp -r u later/x");
  expect([stderr, list("later")]).toEqual([expect.stringContaining("into itself"), ["g"]]);
});

test("nor is a directory that was made in it, and that a second layer has gained", async () => {
  const script = "bind -ar later u; mkdir u/n; mv u/g u/n; cp -r u/n later/n/x";
  const { stderr, list } = await run({ "u/": "", "later/g": "" }, script);
  expect([stderr, list("later/n")]).toEqual([expect.stringContaining("into itself"), ["g"]]);
});

test("cp from a copy-on-write view onto its own source loses nothing", async () => {
  const files = { "d/same": "kept", "d/edited": "old", "view/": "" };
  const { read } = await run(files, "bind --cow d view; echo new >view/edited; cp -r view/. d; discard");
  expect([read("d/same"), read("d/edited")]).toEqual(["kept", "new\n"]);
});

test("cp -r writes through no link that it finds in the destination", async () => {
  const files = {
    "from/f": "new",
    "from/d/g": "new",
    "to/f": { link: "../outside/f" },
    "to/d": { link: "../outside" },
  };
  const { code, read, list } = await run({ ...files, "outside/f": "kept" }, "cp -r from/. to");
  expect([code, read("to/f"), read("outside/f"), list("outside")]).toEqual([1, "new", "kept", ["f"]]);
});

test("cp keeps a hole a hole, and does not read it", async () => {
  const cwd = scratch({ sparse: "start" });
  truncateSync(`${cwd}/sparse`, 2 ** 40);
  await run(cwd, "cp sparse copy");
  const { size, blocks } = lstatSync(`${cwd}/copy`);
  expect([size, blocks < 1024]).toEqual([2 ** 40, true]);
});

describe("mv between trees", () => {
  test("copies, then removes, and keeps modes, times and links", async () => {
    const cwd = scratch({ "d/run": { script: "text" }, "d/link": { link: "run" }, "m/": "" });
    for (const path of ["d/run", "d"]) utimesSync(`${cwd}/${path}`, 1000, 1000);
    const { stdout, stderr, read } = await run(cwd, "ramfs m; mv d m; ls . m; mv m/d back; ls m");
    expect([stdout, stderr, read("back/run")]).toEqual([".:\nm\n\nm:\nd\n", "", "text"]);
    expect(lstatSync(`${cwd}/back/run`)).toMatchObject({ mtimeMs: 1e6, mode: 0o100755 });
    expect([lstatSync(`${cwd}/back`).mtimeMs, readlinkSync(`${cwd}/back/link`)]).toEqual([1e6, "run"]);
  });

  test("changes nothing when the destination cannot take it", async () => {
    const files = { "ro/f": "old", "full/d/old": "", "m/": "" };
    const script =
      "bind --read-only ro ro; ramfs m; echo new >m/f; mkdir m/d; mv m/f ro; mv m/d full; ls -A m";
    const { stdout, stderr, read, list } = await run(files, script);
    expect(stderr).toMatch(/read-only file system\n.*full\/d: directory not empty\n$/);
    expect([stdout, read("ro/f"), list("ro"), list("full")]).toEqual(["d\nf\n", "old", ["f"], ["d"]]);
  });
});

describe("rm", () => {
  test("refuses the root, under any name", async () => {
    const { stderr, list } = await run(
      { "top/only-a-test": "", "top/m/": "" },
      "bind top /; cd /; bind / m; cat /only-a-test m/only-a-test && rm -rf / // m",
    );
    expect([stderr.match(/refusing to remove the root/g).length, list("top")]).toEqual([
      3,
      ["m", "only-a-test"],
    ]);
  });

  test("does not follow a link that is written with a slash", async () => {
    const { code, list } = await run({ "d/f": "", link: { link: "d" } }, "rm -r link/");
    expect([code, list("d")]).toEqual([1, ["f"]]);
  });

  test("--one-file-system goes round a mount point", async () => {
    const files = { "photos/f": "", "tmp/junk": "", "tmp/m/": "" };
    const { stderr, list } = await run(files, "bind photos tmp/m; rm -rf --one-file-system tmp");
    expect(stderr).toBe("frg: rm: tmp/m: is a mount point, so it was left alone\n");
    expect([list("photos"), list("tmp")]).toEqual([["f"], ["m"]]);
  });

  test("uncovers the next layer's file", async () => {
    const { stdout } = await run({ "u/f": "top\n", "later/f": "next\n" }, "bind -a later u; rm u/f; cat u/f");
    expect(stdout).toBe("next\n");
  });
});

test("ls --layers names each winner and what it shadows", async () => {
  const files = { "u/both": "", "u/first": "", "later/both": "", "later/second": "" };
  const { stdout, cwd } = await run(files, "bind -a later u; ls --layers u; ls --layers u/second");
  expect(stdout.replaceAll(cwd, "")).toBe(
    "both\t/u (shadows /later)\nfirst\t/u\nsecond\t/later\nu/second\t/later\n",
  );
});

test("a flag that a builtin lacks goes to the host's program", async () => {
  const { stdout } = await frg(["-c", "cat -n f; ls -F"], { cwd: scratch({ f: "text\n", "d/": "" }) });
  expect(stdout).toBe("     1\ttext\nd/\nf\n");
});

test("a cache does not disguise a file that has grown as another", async () => {
  const cwd = scratch({ "d/f": "precious\n", "m/": "" });
  const script = `mount --cache-for 60 $FRG_SOCKET m; for (pair in 'd/f m$PWD/d/f' 'm$PWD/d/f d/f') {
    cat m$PWD/d/f >/dev/null; echo more >>d/f; eval cp $pair }`;
  const { stderr, read } = await run(cwd, script);
  expect([stderr.match(/are the same file/g)?.length, read("d/f")]).toEqual([2, "precious\nmore\nmore\n"]);
});

test("mv -n keeps a file that has appeared behind a cache", async () => {
  const script = `mount --cache-for 60 $FRG_SOCKET m; there=m$PWD/d; ls $there >/dev/null
    echo theirs >d/a; echo theirs >d/b; mv -n $there/f $there/a; mv -n own $there/b`;
  const { read, list } = await run({ "d/f": "f", own: "own", "m/": "" }, script);
  expect([read("d/a"), read("d/b"), read("own"), list("d")]).toEqual([
    "theirs\n",
    "theirs\n",
    "own",
    ["a", "b", "f"],
  ]);
});

test("mv refuses a file and a copy-on-write view of it, until that has been written", async () => {
  const script = "bind --cow d view; mv d/f view/f; mv view/f d/f; echo new >view/g; mv view/g d/g; discard";
  const { stderr, read } = await run({ "d/f": "kept", "d/g": "old", "view/": "" }, script);
  expect([stderr.match(/are the same file/g)?.length, read("d/f"), read("d/g")]).toEqual([
    2,
    "kept",
    "new\n",
  ]);
});

test("a merged directory is not moved into a layer of one of its subdirectories", async () => {
  const files = { "u/c/f": "", "l/c/b/g": "", "t/": "" };
  const { stderr, list } = await run(files, "bind -brc t u; bind -br l u; mv -T u/c l/c/b/a");
  expect([stderr, list("l/c/b")]).toEqual([expect.stringContaining("into itself"), ["g"]]);
});
