import { expect } from "bun:test";
import { readFileSync } from "node:fs";
import { testUnless } from "../../support/peers.ts";
import { missingFor, PLAIN, preludeFor, runIn, USERS, VIEWS } from "./views.ts";

const TOOLS = [
  "setfacl",
  "setfattr",
  "flock",
  "fallocate",
  "inotifywait",
  "perl",
  "sqlite3",
  "git",
  "ssh-keygen",
];

const PROBES = readFileSync(`${import.meta.dir}/probes.txt`, "utf8")
  .split(/^# /m)
  .slice(1)
  .map((text) => ({ name: text.slice(0, text.indexOf("\n")), lines: text.slice(text.indexOf("\n")) }));

const FILES = "echo twelve byte >f; echo g >g; ln g h; ln -s f l; mkdir d; echo e >d/e";
const SET_UP = PROBES.map((_, index) => `mkdir ${index}; (cd ${index}; ${FILES})`).join("\n");
const SCRIPT = `calls() { printf '%s\\n' "$@" | syscalls; }
${PROBES.map(({ lines }, index) => `echo '#'; (cd ${index}${lines}); echo`).join("\n")}`;

async function probe(view, asUser, prelude) {
  const outputs = (await runIn(view, SET_UP, prelude + SCRIPT, asUser)).split(/^#\n/m).slice(1);
  expect(outputs).toHaveLength(PROBES.length);
  return Object.fromEntries(PROBES.map(({ name }, index) => [name, outputs[index]]));
}

for (const [who, asUser] of Object.entries(USERS)) {
  const references = {};
  for (const [name, view] of Object.entries(VIEWS)) {
    testUnless(missingFor(asUser, ...TOOLS))(`no probe can tell ${name} from a directory${who}`, async () => {
      const prelude = preludeFor(view);
      references[prelude] ??= await probe(PLAIN, asUser, prelude);
      const reference = references[prelude];
      expect(Object.values(reference).join("")).not.toMatch(/not found|no such call|Syntax error/);
      expect(await probe(view, asUser, prelude)).toEqual(reference);
    });
  }
}
