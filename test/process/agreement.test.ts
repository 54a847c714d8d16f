/** After any changes, a program that is running and one that starts both see what the builtins see. */
import { expect } from "bun:test";
import { closeSync, createReadStream, writeSync } from "node:fs";
import { createInterface } from "node:readline";
import * as fc from "fast-check";
import { pipe } from "../../src/fs/io/pipe.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { undone, View } from "../../src/namespace/view.ts";
import { releaseView, spawn } from "../../src/process/spawn.ts";
import { scratch } from "../support/scratch.ts";
import { USERS } from "./users.ts";

const { test } = USERS.find(({ uid }) => uid === process.getuid());

const FILES = {
  "a/1": "a",
  "a/s/2": "as",
  "a/s/t/3": "ast",
  "b/1": "bb",
  "b/s/4": "bs",
  "c/": "",
  f: "file",
};
const PATHS = ["a", "a/s", "a/s/t", "b", "b/s", "c", "c/s", "n", "n/s", "a/n", "b/s/n", "f", "a/1", "c/1"];

const path = fc.constantFrom(...PATHS);
const sometimes = fc.constantFrom(false, false, false, true);
const binding = fc.record({
  verb: fc.constantFrom("bind", "bind", "bind", "bind", "ramfs"),
  source: path,
  target: path,
  position: fc.constantFrom("replace", "replace", "before", "after"),
  create: fc.constantFrom(true, true, false),
  recursive: sometimes,
  readOnly: sometimes,
});
const step = fc.oneof(
  { weight: 5, arbitrary: binding },
  { weight: 3, arbitrary: fc.record({ verb: fc.constant("unmount"), which: fc.nat(5) }) },
  { weight: 1, arbitrary: fc.record({ verb: fc.constant("undo") }) },
  {
    weight: 2,
    arbitrary: fc.record({
      verb: fc.constant("hide"),
      target: path,
      pattern: fc.constantFrom(undefined, undefined, "[1s]"),
    }),
  },
);

function take(namespace, root, { which, ...step }) {
  if (step.verb === "undo") return undone(namespace);
  if (step.verb === "hide") return namespace.hide({ ...step, paths: [`${root}/${step.target}`] });
  if (step.verb === "unmount") {
    return namespace.unmount({
      ...step,
      target: namespace.mounts()[which % namespace.mounts().length]?.path,
    });
  }
  const store = step.verb === "ramfs" ? { kind: "memory", name: "ramfs", tree: new MemoryTree() } : undefined;
  const [source, target] = [`${root}/${step.source}`, `${root}/${step.target}`];
  return namespace.bind({ ...step, source, target }, { store });
}

/** Every path beneath `directory`, with each file's size and whether it can be written. */
async function contents(view, directory) {
  const found = [];
  for (const { name } of await view.list(directory)) {
    const path = `${directory}/${name}`;
    const { kind, size } = await view.stat(path);
    if (kind === "directory") found.push(path, ...(await contents(view, path)));
    else found.push(`${path}:${size}:${await writability(view, path)}`);
  }
  return found.sort();
}

const writability = (view, path) =>
  view.open(path, { write: true }).then(
    (handle) => handle.close().then(() => "rw"),
    () => "ro",
  );

/** Answers each line of its input with the same as `contents`. */
const LOOKER = `
  look() {
    for path in "$1"/*; do
      if test -d "$path"; then printf '%s ' "$path"; look "$path"
      elif test "$path" != "$1/*"; then
        read text < "$path"
        true 2> /dev/null >> "$path" && mode=rw || mode=ro
        printf '%s ' "$path:\${#text}:$mode"
      fi
    done
  }
  while read _; do look "$0" 2>&1; echo; done`;

async function startLooker(view, root, confinement) {
  const [questions, answers] = [pipe(), pipe()];
  const fds = new Map([
    [0, questions.read],
    [1, answers.write],
  ]);
  const program = {
    path: "/bin/sh",
    argv: ["sh", "-c", LOOKER, root],
    env: ["PATH=/usr/bin:/bin"],
    cwd: "/",
    fds,
  };
  const child = await spawn(program, {
    view,
    confinement,
    background: true,
    warn: (message) => expect(message).toBe(""),
  });
  for (const fd of fds.values()) closeSync(fd);
  const lines = createInterface(createReadStream("", { fd: answers.read }))[Symbol.asyncIterator]();
  return {
    async look() {
      writeSync(questions.write, "\n");
      return (await lines.next()).value.split(" ").filter(Boolean).sort();
    },
    async [Symbol.asyncDispose]() {
      closeSync(questions.write);
      await child.exited;
    },
  };
}

test("programs and builtins agree through random binds, hides and unmounts", async () => {
  const root = scratch(FILES);
  const agree = async (steps, staysRunning, isConfined) => {
    const view = new View();
    const confinement = isConfined ? { network: true, secrets: [] } : undefined;
    await using running = staysRunning ? await startLooker(view, root, confinement) : undefined;
    for (const step of steps) {
      await view.change((namespace) => take(namespace, root, step)).catch(() => {});
      const expected = await contents(view, root);
      if (running) expect(await running.look()).toEqual(expected);
      await using fresh = await startLooker(view, root, confinement);
      expect(await fresh.look()).toEqual(expected);
    }
    releaseView(view);
  };
  const steps = fc.array(step, { minLength: 1, maxLength: 14, size: "max" });
  await fc.assert(fc.asyncProperty(steps, fc.boolean(), sometimes, agree), { seed: 9, numRuns: 25 });
});
