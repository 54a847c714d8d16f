/** Lines that would cost a file, with the builtins' own flags and with those that go to the host's programs. */
import { describe, expect, test } from "bun:test";
import { chmodSync, readFileSync } from "node:fs";
import { FRG, frg, isolatedEnv } from "../../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../../support/ordinary-user.ts";
import { missingPrivateMounts, PRIVATE_MOUNTS, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";

const filesIn = (root) => [...new Bun.Glob("**").scanSync({ cwd: root, dot: true })].sort();

/** Runs each line after `setUp`, and expects each to fail with `message` and every file to stay. */
async function expectRefused(files, setUp, lines, message) {
  const cwd = scratch(files);
  const before = filesIn(cwd).map((path) => [path, readFileSync(`${cwd}/${path}`, "utf8")]);
  const script = `${setUp}\n${lines.map((line) => `${line} && echo ran`).join("\n")}`;
  const { stdout, stderr } = await frg(["-c", script], { cwd });
  expect([stdout, stderr.match(/^frg: .*/gm)]).toEqual(["", lines.map(() => expect.stringMatching(message))]);
  expect(filesIn(cwd).map((path) => [path, readFileSync(`${cwd}/${path}`, "utf8")])).toEqual(before);
}

const REMOVALS = [
  "rm -r",
  "rm -rv",
  "rm -rf",
  "rm -r --interactive=never",
  "rm --recur",
  "rm -Rf --no-preserve-root",
];
const MOVES = ["mv -t m", "mv -vt m", "mv -b -t m", "mv -S .old --target=m"];
const taking = (operand) => [...REMOVALS, ...MOVES].map((command) => `${command} ${operand}`);

test("a link is not copied or moved onto the file that it leads to", () => {
  const files = { k: "kept", l: { link: "k" }, "d/k": { link: "../k" }, "v/": "" };
  const lines = ["cp -a l k", "cp -r l k", "cp -a d/. .", "mv l k", "mv d/k .", "cp -d l v/k", "cp -a l v/k"];
  return expectRefused(files, "bind -a . v", lines, /are the same file/);
});

test("cp does not write through a link that it has just made", async () => {
  const cwd = scratch({ kept: "kept", "a/f": { link: "../kept" }, "b/f": "other", "to/": "" });
  expect((await frg(["-c", "cp -a a/f b/f to"], { cwd })).code).toBe(1);
  expect(readFileSync(`${cwd}/kept`, "utf8")).toBe("kept");
});

describe("a removal or move that could not finish does not start:", () => {
  const files = {
    "s/f": "kept",
    "q/first": "",
    "q/m/": "",
    "q/z": "",
    "v/": "",
    "m/": "",
    "u/d/both": "top",
    "u/d/a": "",
    "w/d/both": "next",
  };
  const check = (setUp, operand, message) =>
    expectRefused(files, `ramfs m; ${setUp}`, taking(operand), message);

  test("a mount point", () => check("bind s q", "q", /mount point/));
  test("a directory that holds one", () => check("bind s q/m", "q", /mount point/));
  test("the same, seen through a bind", () => check("bind s q/m; bind . v", "v/q", /mount point/));
  test("the same, under a copy-on-write layer", () =>
    check("bind s q/m; bind --cow . v", "v/q", /mount point/));
  test("a name that two layers hold", () =>
    check("bind -ar w u", "u/d", /u\/d\/both shadows .*\/w\/d\/both/));
  test("a hidden file", () => check("hide q/z", "q", /hidden/));
  test("a read-only layer", () => check("bind -ar --read-only w u", "u/d", /read-only/));
  test("a path through a missing directory", () =>
    expectRefused(files, "", ["rm none/../s/f", "mv q/z none/../s/f", "cp q/z none/../s/f"], /no such file/));

  testUnless(missingPrivateMounts())("a mount of the host's, also on the same device", () => {
    const cwd = scratch(files);
    const script = `ramfs m; ${[...taking("q"), ...taking("q/m")].join(";")}; ls q; cp -rx q copy; rm -r --one-file-system q`;
    const argv = [...PRIVATE_MOUNTS, "sh", "-c", 'mount --bind s q/m && exec "$@"', "sh", FRG, "-c", script];
    const { stdout } = Bun.spawnSync(argv, { cwd, env: isolatedEnv() });
    expect(stdout.toString()).toBe("first\nm\nz\n");
    expect(filesIn(cwd).filter((path) => !/^[uw]/.test(path))).toEqual(["copy/first", "copy/z", "s/f"]);
  });

  testUnless(missingOrdinaryUser())("a directory that the user may not change", () => {
    const cwd = giveToOrdinaryUser(scratch({ "d/a": "", "d/locked/sub/f": "", "m/": "" }));
    chmodSync(`${cwd}/d/locked`, 0o555);
    const argv = asOrdinaryUser([FRG, "-c", "ramfs m; rm -rf d; rm -rf d/locked/sub; mv d m; ls m"]);
    const { stdout, stderr } = Bun.spawnSync(argv, { cwd, env: isolatedEnv(giveToOrdinaryUser(scratch())) });
    chmodSync(`${cwd}/d/locked`, 0o755);
    expect([stdout.toString(), stderr.toString().match(/may not change|permission denied/g).length]).toEqual([
      "",
      3,
    ]);
    expect(filesIn(cwd)).toEqual(["d/a", "d/locked/sub/f"]);
  });
});

test("rm -r removes a directory that several layers hold, if nothing in it is shadowed", async () => {
  const cwd = scratch({ "u/d/sub/a": "", "w/d/sub/b": "", "w/kept": "" });
  expect(await frg(["-c", "bind -ar w u; rm -r u/d; ls u"], { cwd })).toMatchObject({
    stdout: "kept\n",
    code: 0,
  });
});

describe(".. means the same with any flag:", () => {
  const LINES = {
    rm: ["rm ../f", "rm -v ../f", "rm --interactive=never ../f"],
    mv: ["mv ../f ../e", "mv -b ../f ../e", "mv -bt../e ../f", "mv -S .. --target-directory ../e/ ../f"],
    cp: ["cp ../f ../e", "cp -d ../f ../e", "cp --sparse never ../f ../e/."],
    mkdir: ["mkdir ../new; echo >../new/x", "mkdir --par ../new; echo >../new/x"],
    "ls and cat": ["ls .. | grep -c e; cat ../f", "ls -B .. | grep -c e; cat -s ../f"],
  };
  for (const [name, lines] of Object.entries(LINES)) {
    test(name, async () => {
      const outcomes = lines.map(async (line) => {
        const cwd = scratch({ f: "near", "e/": "", "up/f": "far", "up/d/": "", l: { link: "up/d" } });
        const { stdout, code } = await frg(["-c", `cd l; ${line}`], { cwd });
        return [code, stdout.replace(/^removed.*\n/, ""), filesIn(cwd)];
      });
      const [plain, ...others] = await Promise.all(outcomes);
      expect([plain[0], plain[2].includes("up/f")]).toEqual([0, true]);
      expect(others).toEqual(others.map(() => plain));
    });
  }
});

test("-i asks about each file, and takes one line for each answer", async () => {
  const cwd = scratch({ a: "a", b: "b", c: "c", "d/f": "f" });
  const script = "rm -i a b; cp -i c b; mv -i c b; rm -ri d; rm -if c; cat";
  const { stdout, stderr } = await frg(["-c", script], { cwd, input: "y\nn\nno\n\ny\nn\nrest\n" });
  expect(stderr).toBe(
    "rm: remove regular file 'a'? rm: remove regular file 'b'? cp: overwrite 'b'? mv: overwrite 'b'? " +
      "rm: descend into directory 'd'? rm: remove regular file 'd/f'? ",
  );
  expect([stdout, filesIn(cwd), readFileSync(`${cwd}/b`, "utf8")]).toEqual(["rest\n", ["b", "d/f"], "b"]);
});
