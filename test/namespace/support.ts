import { onTestFinished } from "bun:test";
import { existsSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { CowTree } from "../../src/fs/cow/index.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { baseBinding } from "../../src/namespace/step.ts";
import { undone, View } from "../../src/namespace/view.ts";
import { scratch } from "../support/scratch.ts";

/** A binding, from flags as `bind` takes them; `o` stands for --read-only. */
export const binding = (flags, source, target) => ({
  ...baseBinding(source),
  verb: "bind",
  target,
  position: flags.includes("b") ? "before" : flags.includes("a") ? "after" : "replace",
  create: flags.includes("c"),
  recursive: flags.includes("r"),
  readOnly: flags.includes("o"),
});

/** A view of a scratch directory that holds `files`. Paths are relative to it, and start with a slash. */
export function world(files = {}) {
  const root = scratch(files);
  const view = new View();
  const at = (path) => (path.startsWith("/dev/shm/") ? path : root + path);
  const memory = () => ({ store: { kind: "memory", name: "ramfs", tree: new MemoryTree() } });
  const cows = [];
  async function cow(lower, { source }) {
    const tree = await CowTree.open(lower, scratch());
    cows.push(tree);
    return { kind: "cow", name: source, tree };
  }
  return {
    root,
    view,
    tree: subtree(view, root),
    bind: (flags, source, target) => view.change((now) => now.bind(binding(flags, at(source), at(target)))),
    ramfs: (flags, target) =>
      view.change((now) => now.bind({ ...binding(flags, "ramfs", at(target)), verb: "ramfs" }, memory())),
    cow: (flags, source, target) =>
      view.change((now) =>
        now.bind({ ...binding(flags, at(source), at(target)), cow: "cow" }, { scratch: cow }),
      ),
    discard: async () => cows.at(-1)?.discard(),
    commit: async () => cows.at(-1)?.commit(),
    close: () => Promise.all(cows.map((each) => each.close())),
    hide: (path, pattern) => view.change((now) => now.hide({ verb: "hide", paths: [at(path)], pattern })),
    undo: () => view.change(undone),
    unmount: (target, source) =>
      view.change((now) =>
        now.unmount({ verb: "unmount", target: at(target), source: source && at(source) }),
      ),
  };
}

export const missingSecondDevice = () =>
  existsSync("/dev/shm") && statSync("/dev/shm").dev !== statSync(tmpdir()).dev
    ? undefined
    : "needs /dev/shm";

export function onSecondDevice() {
  const directory = mkdtempSync("/dev/shm/frg-test-");
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return directory;
}
