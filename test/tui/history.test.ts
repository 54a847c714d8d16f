import { expect, test } from "bun:test";
import { appendFileSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { History } from "../../src/tui/prompt/history.ts";
import { ROOT } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";

const open = (path, warn = (message) => expect(message).toBeUndefined()) => new History(path, warn);

function saved(commands) {
  const path = join(scratch(), "frg/history");
  const history = open(path);
  for (const command of commands) history.add(command);
  history.close();
  return path;
}

test("keeps each command once, byte for byte, where only its owner can read it", () => {
  const path = saved(["ls", "for(i in a)\n\techo \udcff", " secret", "ls", ""]);
  expect(open(path).entries).toEqual(["for(i in a)\n\techo \udcff", "ls"]);
  expect(readFileSync(path, "utf8").match(/"ls"/g)).toHaveLength(1);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(statSync(dirname(path)).mode & 0o777).toBe(0o700);
});

test("suggests and searches from the newest", () => {
  const history = open(saved(["make All", "echo all", "make test"]));
  expect(history.suggest("make")).toBe("make test");
  expect(history.search("all")).toEqual(["echo all", "make All"]);
  expect(history.search("All")).toEqual(["make All"]);
});

test("a record that was cut short costs only itself", () => {
  const path = saved(["before"]);
  appendFileSync(path, '\n"cut sho');
  open(path).add("after");
  expect(open(path).entries).toEqual(["before", "after"]);
});

test("a file from a later version is left alone, with one warning", () => {
  const later = '{"format":"frg-history","version":2}\n"ls"';
  const path = join(scratch({ history: later }), "history");
  const warnings = [];
  const history = open(path, (message) => warnings.push(message));
  history.add("pwd");
  history.close();
  expect(history.entries).toEqual(["pwd"]);
  expect(readFileSync(path, "utf8")).toBe(later);
  expect(warnings).toEqual([expect.stringContaining("not in a format")]);
});

test("shells that write and compact at once lose nothing", async () => {
  const path = join(scratch(), "history");
  const writer = (name) => `
    import { History } from "${ROOT}/src/tui/prompt/history.ts";
    for (let round = 0; round < 20; round++) {
      const history = new History("${path}", console.error);
      history.add("${name}" + round);
      history.add("shared");
      history.close();
    }`;
  await Promise.all([..."abc"].map((name) => Bun.spawn([process.execPath, "-e", writer(name)]).exited));
  expect(open(path).entries).toHaveLength(61);
});
