import { expect, test } from "bun:test";
import { appendFileSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { History } from "../../src/shell/history.ts";
import { frg, isolatedEnv, ROOT } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { interactive, KEYS } from "../support/terminal.ts";

async function open(path, warn = (message) => expect(message).toBeUndefined()) {
  const history = new History(path, warn);
  await history.load();
  return history;
}

async function saved(commands) {
  const path = join(scratch(), "frg/history");
  const history = await open(path);
  for (const command of commands) await history.add(command);
  await history.close();
  return path;
}

test("keeps each command once, byte for byte, where only its owner can read it", async () => {
  const path = await saved(["ls", "for(i in a)\n\techo \udcff", " secret", "ls", ""]);
  expect((await open(path)).entries).toEqual(["for(i in a)\n\techo \udcff", "ls"]);
  expect(readFileSync(path, "utf8").match(/"ls"/g)).toHaveLength(1);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(statSync(dirname(path)).mode & 0o777).toBe(0o700);
});

test("suggests and searches from the newest", async () => {
  const history = await open(await saved(["make All", "echo all", "make test"]));
  expect(history.suggest("make")).toBe("make test");
  expect(history.search("all")).toEqual(["echo all", "make All"]);
  expect(history.search("All")).toEqual(["make All"]);
});

test("a record that was cut short costs only itself", async () => {
  const path = await saved(["before"]);
  appendFileSync(path, '\n"cut sho');
  await (await open(path)).add("after");
  expect((await open(path)).entries).toEqual(["before", "after"]);
});

test("a file from a later version is left alone, with one warning", async () => {
  const later = '{"format":"frg-history","version":2}\n"ls"';
  const path = join(scratch({ history: later }), "history");
  const warnings = [];
  const history = new History(path, (message) => warnings.push(message));
  await history.add("pwd");
  await history.close();
  expect(history.entries).toEqual(["pwd"]);
  expect(readFileSync(path, "utf8")).toBe(later);
  expect(warnings).toEqual([expect.stringContaining("not in a format")]);
});

test("shells that write and compact at once lose nothing", async () => {
  const path = join(scratch(), "history");
  const writer = (name) => `
    import { History } from "${ROOT}/src/shell/history.ts";
    for (let round = 0; round < 20; round++) {
      const history = new History("${path}", console.error);
      await history.add("${name}" + round);
      await history.add("shared");
      await history.close();
    }`;
  await Promise.all([..."abc"].map((name) => Bun.spawn([process.execPath, "-e", writer(name)]).exited));
  expect((await open(path)).entries).toHaveLength(61);
});

/** As commit 9e5543c wrote it, in a shell that was killed before it could drop the duplicate. */
const VERSION_1 = readFileSync(join(import.meta.dir, "history-v1.jsonl"));
const FILE = ".local/state/frg/history";

test("a file of the first release opens whole, and is added to in the same format", async () => {
  const shell = await interactive({ files: { [FILE]: VERSION_1 } });
  shell.type("bind", KEYS.up);
  await shell.sees("❯ bind --cow 'my dir' .");
  shell.type(KEYS.down, "x", KEYS.enter);
  await shell.run("history 3");
  await shell.sees("    5  ls\n    6  bindx\n    7  history 3\n");
  expect(readFileSync(join(shell.home, FILE), "utf8")).toBe(`${VERSION_1}\n"bindx"\n"history 3"`);
  expect((await open(join(shell.home, FILE))).entries.slice(0, 5)).toEqual([
    "bind --cow 'my dir' .",
    "for(i in a b) {\n\techo $i\n}",
    'echo 日本語 "\\"',
    "cat caf\udce9\x1b",
    "ls",
  ]);
});

test("history lists and searches the saved commands in a script too", async () => {
  const env = isolatedEnv(scratch({ [FILE]: VERSION_1 }));
  const script = "history echo i; history -n 1 echo; history | wc -l; history 0; history ECHO";
  expect(await frg(["-c", script], { env })).toEqual({
    stdout: '    2  for(i in a b) {\n       \techo $i\n       }\n    3  echo 日本語 "\\"\n7\n',
    stderr: "",
    code: 1,
  });
});
