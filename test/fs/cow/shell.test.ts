import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { toBytes } from "../../../src/fs/bytes.ts";
import { put } from "../../support/conformance.ts";
import { frg } from "../../support/frg.ts";
import { missingPrograms, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";
import { layerOver, removeAll, snapshot } from "./support.ts";

const PROJECT = { "p/edited": "old\n", "p/gone": "", "p/d/f": "inner\n" };

async function run(script, files = PROJECT) {
  const cwd = scratch(files);
  const result = await frg(["-c", script], { cwd });
  const read = (path) => readFileSync(`${cwd}/${path}`, "utf8");
  return { ...result, stdout: result.stdout.replaceAll(cwd, ""), read };
}

const EDITS = "cd p; bind --cow . .; echo new >edited; rm gone; mkdir made; echo x >made/f";

test("changes lists each path, from the current directory", async () => {
  const { stdout } = await run(`${EDITS}; changes; changes made; cd d; changes ../gone`);
  expect(stdout).toBe("M edited\nD gone\nA made/\nA made/f\nA made/\nA made/f\nD /p/gone\n");
});

test("changes --json", async () => {
  const { stdout } = await run(`${EDITS}; changes --json gone`);
  expect(JSON.parse(stdout)).toEqual([
    { status: "D", path: "/p/gone", kind: "file", layer: "/p", conflict: null },
  ]);
});

test("commit and discard take paths, and what is left is dropped aloud", async () => {
  const { stdout, stderr, read } = await run(`${EDITS}; commit made/f; discard gone; changes`);
  expect([stdout, read("p/made/f"), read("p/edited"), read("p/gone")]).toEqual([
    "M edited\n",
    "x\n",
    "old\n",
    "",
  ]);
  expect(stderr).toMatch(/^frg: dropped 1 uncommitted change .*\n$/);
});

test("a conflict is named as the user would, and needs --force", async () => {
  const { stdout, stderr, read } = await run(
    "bind -c --cow p v; echo mine >v/edited; echo theirs >p/edited; commit || cat p/edited; commit --force",
  );
  expect(stderr).toStartWith("frg: commit: v/edited: conflict: changed in the source\n");
  expect([stdout, read("p/edited")]).toEqual(["theirs\n", "mine\n"]);
});

test("a layer whose source holds its scratch directory never commits over that", async () => {
  const cwd = scratch({ "state/": "" });
  const script = `bind --cow . .; echo mine >f; rm state/frg/sessions/*/cow-*/data/*
    commit || commit --force || { discard state; commit }`;
  const { stderr } = await frg(["-c", script], { cwd, env: { XDG_STATE_HOME: `${cwd}/state` } });
  expect(stderr.match(/conflict: .*/g)).toEqual(Array(2).fill("conflict: holds this layer's own changes"));
  expect(readFileSync(`${cwd}/f`, "utf8")).toBe("mine\n");
});

test("a script whose commit stops halfway keeps the rest", async () => {
  const { stderr, read } = await run("bind p/d/f p/d/f; bind --cow p p; echo new >p/a >p/d/f; commit");
  expect([read("p/a"), read("p/d/f")]).toEqual(["", "inner\n"]);
  expect(stderr).toMatch(/a mount point\nfrg: kept 1 uncommitted change .* --recover /);
});

test("a mistaken path stops the whole command", async () => {
  const { stdout, stderr } = await run(
    `commit; ${EDITS}; discard edited typo; discard /dev; changes edited; discard`,
  );
  expect(stdout).toBe("M edited\n");
  expect(stderr.split("\n")).toEqual([
    "frg: commit: no copy-on-write layer here; bind --cow makes one",
    "frg: discard: typo: no such file or directory",
    "frg: discard: /dev: not in a copy-on-write layer",
    "",
  ]);
});

test("a layer over a layer commits into it, and never discards it", async () => {
  const { stdout, stderr, read } = await run(
    "cd p; bind --cow . .; echo 1 >one; bind --cow . .; discard; echo 2 >two; commit; undo; changes; discard",
  );
  expect([stdout, read("p/edited")]).toEqual(["A one\nA two\n", "old\n"]);
  expect(stderr).toContain("a covered layer");
});

test("a layer over one file", async () => {
  const { stdout, read } = await run(
    "cd p; bind --cow edited gone; echo new >gone; changes; changes -p; commit",
  );
  expect(stdout).toBe("M gone\ndiff --git a/gone b/gone\n--- a/gone\n+++ b/gone\n@@ -1 +1 @@\n-old\n+new\n");
  expect(read("p/edited")).toBe("new\n");
});

describe("a diff", () => {
  const lines = (count, word) => Array.from({ length: count }, (_, index) => `${word} ${index}\n`).join("");
  const FILES = {
    long: lines(50, "line"),
    "no newline": "a",
    emptied: "text\n",
    "empty, removed": "",
    crlf: "a\r\nb\r\n",
    script: "text\n",
    "dir/removed": "text\n",
    retargeted: { link: "long" },
    "link, removed": { link: "long" },
    "file, then link": "text\n",
  };

  testUnless(missingPrograms("patch"))("turns the source into the view under patch -p1", async () => {
    const { cow, source, root } = await layerOver(FILES);
    await put(cow, "/long", FILES.long.replace("line 3\n", "").replace("line 40", "-- changed"));
    await put(cow, "/no newline", "a\nb");
    await put(cow, "/emptied", "");
    await put(cow, "/crlf", "a\r\nc\r\n");
    await put(cow, "/empty, added", "");
    await put(cow, '/odd\t"\\\n\x1b\udcff é', toBytes("caf\udce9\n"));
    await cow.setattr("/script", { mode: 0o755 });
    for (const path of ["/empty, removed", "/dir", "/retargeted", "/link, removed", "/file, then link"]) {
      await removeAll(cow, path);
    }
    for (const path of ["/retargeted", "/file, then link"])
      await cow.make(path, { kind: "symlink", target: "crlf" });
    const shown = await snapshot(cow);
    const patches = await Promise.all(cow.changes().map(({ path }) => cow.diff(path)));
    const patch = Bun.spawnSync(["patch", "-p1", "--batch"], { cwd: root, stdin: toBytes(patches.join("")) });
    expect([patch.exitCode, patch.stderr.toString()]).toEqual([0, ""]);
    expect(await snapshot(source)).toEqual(shown);
  });

  testUnless(missingPrograms("patch"))("names a binary file, and patch passes over it", async () => {
    const files = { "p/a.bin": "\0old", "p/b": "old\n", "new.bin": "\0new" };
    const { stdout } = await run(
      "bind --cow p p; cp new.bin p/a.bin; cp new.bin p/c; echo new >p/b; changes -p",
      files,
    );
    expect(stdout).toStartWith("Binary files a/a.bin and b/a.bin differ\n");
    const cwd = `${scratch(files)}/p`;
    expect(Bun.spawnSync(["patch", "-p1"], { cwd, stdin: Buffer.from(stdout) }).exitCode).toBe(0);
    expect([readdirSync(cwd).sort(), readFileSync(`${cwd}/b`, "utf8")]).toEqual([["a.bin", "b"], "new\n"]);
  });

  testUnless(missingPrograms("patch"))("of two huge, unlike files still comes, and applies", async () => {
    const { cow, root } = await layerOver({ f: lines(100_000, "old") });
    await put(cow, "/f", lines(100_000, "new"));
    Bun.spawnSync(["patch", "-p1"], { cwd: root, stdin: Buffer.from(await cow.diff("/f")) });
    expect(readFileSync(`${root}/f`, "utf8") === lines(100_000, "new")).toBe(true);
  });
});
