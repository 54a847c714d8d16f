import { describe, expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { missingFuse } from "./fuse/support.ts";
import { frg, isolatedEnv, ROOT } from "./support/frg.ts";
import { testUnless } from "./support/peers.ts";
import { scratch } from "./support/scratch.ts";

const withFuse = testUnless(missingFuse());
const PAGES = ["README.md", ...readdirSync(`${ROOT}/docs`).map((name) => `docs/${name}`)];
const textOf = (page) => readFileSync(join(ROOT, page), "utf8");

test("every link leads to a file", () => {
  const links = PAGES.flatMap((page) =>
    Array.from(textOf(page).matchAll(/\]\((?!https:)([^)#]+)/g), ([, target]) => join(dirname(page), target)),
  );
  expect(links.length).toBeGreaterThan(PAGES.length);
  expect(links.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

for (const page of PAGES.filter((page) => textOf(page).includes("```console"))) {
  withFuse(`${page} prints what it shows`, async () => {
    const blocks = Array.from(textOf(page).matchAll(/^```console\n(.*?)^```/gms), ([, block]) => block).join(
      "",
    );
    const script = Array.from(blocks.matchAll(/^% (.*\n)/gm), ([, line]) => line).join("");
    const cwd = scratch();
    const { stdout, stderr } = await frg(["-e", "-c", script], { cwd });
    expect([stdout.replaceAll(cwd, "/home/you"), stderr]).toEqual([blocks.replace(/^% .*\n/gm, ""), ""]);
  });
}

describe("the README", () => {
  const command = (start) => new RegExp(`-c '(${RegExp.escape(start)}[^']*)'`).exec(textOf("README.md"))[1];

  test("opens with a listing of two real directories", async () => {
    const both = new Set(
      [...readdirSync("/usr/share"), ...readdirSync("/usr/lib")].filter((name) => name[0] !== "."),
    );
    const { stdout } = await frg(["-c", command("bind -a /usr/share")]);
    expect(stdout.trimEnd().split("\n").sort()).toEqual([...both].sort());
  });

  withFuse("puts your tools first", async () => {
    const cwd = scratch({ "mybin/make": { script: "#!/bin/sh\necho my make\n" } });
    const env = { ...isolatedEnv(), PATH: "/bin" };
    expect((await frg(["-c", command("bind -b ./mybin")], { cwd, env })).stdout).toBe("my make\n");
  });

  withFuse("shows what a command would do, and does not do it", async () => {
    const tools = scratch({ npm: { script: "#!/bin/sh\necho changed >package.json\n" } });
    const cwd = scratch({ "package.json": "{}\n" });
    const env = { ...isolatedEnv(), PATH: `${tools}:/usr/bin:/bin` };
    expect((await frg(["-c", command("bind --cow")], { cwd, env })).stdout).toMatch(/^M package.json /);
    expect(readFileSync(`${cwd}/package.json`, "utf8")).toBe("{}\n");
  });
});

describe("examples", () => {
  const example = (name, files, ...args) =>
    frg([`${ROOT}/examples/${name}.frg`, ...args], { cwd: scratch(files) });

  withFuse("toolchain.frg overrides a program that is named by its full path", async () => {
    const files = { "tools/id": { script: "#!/bin/sh\necho mine\n" } };
    expect(await example("toolchain", files, "tools", "sh", "-c", "/usr/bin/id")).toEqual({
      stdout: "mine\n",
      stderr: "",
      code: 0,
    });
  });

  withFuse("layered-config.frg merges its layers, and protects them", async () => {
    const files = { "config/db/host": "default\n", "config/db/port": "1\n", "config.test/db/host": "test\n" };
    const script = "cat config/db/*; touch config/new";
    expect(await example("layered-config", files, "test", "sh", "-c", script)).toEqual({
      stdout: "test\n1\n",
      stderr: expect.stringContaining("Read-only file system"),
      code: 1,
    });
  });

  withFuse("scratch.frg keeps what a command makes in memory, and passes on its status", async () => {
    expect(
      await example("scratch", { f: "text\n" }, "sh", "-c", "cp project/f copy; cat copy; exit 3"),
    ).toEqual({
      stdout: "text\n",
      stderr: "left behind: copy\n",
      code: 3,
    });
    expect(existsSync("/tmp/scratch/copy")).toBe(false);
  });
});
