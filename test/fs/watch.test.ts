/** Announcements of changes that the watcher's own tree did not make, and what happens when they fail. */
import { expect, onTestFinished, test } from "bun:test";
import { execFileSync } from "node:child_process";
import {
  appendFileSync,
  chmodSync,
  mkdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import * as fc from "fast-check";
import { onBehalfOf } from "../../src/fs/async/caller.ts";
import { coverDirectory, host } from "../../src/fs/host/index.ts";
import { MemoryTree } from "../../src/fs/memory/index.ts";
import { child, isWithin, parentOf } from "../../src/fs/path.ts";
import { readOnly } from "../../src/fs/read-only.ts";
import { subtree } from "../../src/fs/subtree.ts";
import { SyntheticTree } from "../../src/fs/synthetic/index.ts";
import { codeOf } from "../support/conformance.ts";
import { eventually, ROOT } from "../support/frg.ts";
import { missingPrograms, missingRoot, testUnless } from "../support/peers.ts";
import { watching } from "../support/posix-conformance.ts";
import { scratch } from "../support/scratch.ts";
import { layerOver } from "./cow/support.ts";
import { operation, perform, settings } from "./random-operations.ts";

const look = (tree, path) =>
  tree.stat(path).then(
    ({ atime, ...rest }) => rest,
    ({ code }) => code,
  );

/** Remembers what it has looked at for as long as no notice says otherwise, as the kernel does. */
function cacheOf(tree) {
  const known = new Map();
  const watcher = tree.watch(({ kind, path }) => {
    const isDeep = ["removed", "replaced", "lost"].includes(kind);
    for (const other of known.keys())
      if (other === path || (isDeep && isWithin(path, other))) known.delete(other);
    if (["created", "removed", "replaced"].includes(kind)) known.delete(parentOf(path));
  });
  async function learn(directory) {
    if (!(await watcher.add(directory))) return;
    for (const path of [directory, ...["a", "b", "c"].map((name) => child(directory, name))]) {
      if (!known.has(path)) known.set(path, await look(tree, path));
    }
  }
  return { known, watcher, learn };
}

for (const [title, makeTree] of [
  ["the host", () => subtree(host, scratch())],
  ["memory", () => new MemoryTree()],
]) {
  testUnless(missingRoot())(`what two watchers of ${title} remember stays true`, async () => {
    const directory = fc.constantFrom("/", "/a", "/b", "/a/a", "/a/b", "/b/c");
    const step = fc.tuple(fc.array(operation, { maxLength: 4 }), fc.nat(1), directory);
    const staysTrue = async (steps) => {
      const tree = makeTree();
      const caches = [cacheOf(tree), cacheOf(tree)];
      try {
        for (const [operations, index, learnt] of steps) {
          await caches[index].learn(learnt);
          for (const each of operations) await codeOf(perform(tree, each));
          for (const { watcher, known } of caches) {
            await watcher.flush();
            for (const [path, stat] of known) expect([path, stat]).toEqual([path, await look(tree, path)]);
          }
        }
      } finally {
        for (const { watcher } of caches) watcher.close();
      }
    };
    await fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 50, size: "max" }), staysTrue),
      settings(30),
    );
  });
}

test("a notice comes without being asked for, also after a quiet spell", async () => {
  const root = scratch();
  const { notices } = await watching(subtree(host, root), "/");
  for (const name of ["first", "second"]) {
    await Bun.spawn(["mkdir", `${root}/${name}`]).exited;
    await eventually(() => notices.some(({ path }) => path === `/${name}`));
    await Bun.sleep(150);
  }
  expect(notices).toMatchObject([{ kind: "created", isDirectory: true }, { kind: "created" }]);
});

function expectExchange(notices, first, second) {
  const [there, back] = new Set(notices.map(({ move }) => move));
  expect(notices).toMatchObject([
    { kind: "removed", path: first, move: there },
    { kind: "removed", path: second, move: back },
    { kind: "replaced", path: second, move: there },
    { kind: "replaced", path: first, move: back },
  ]);
}

test("the halves of a rename are paired, and an exchange is two whose files both leave first", async () => {
  const root = scratch({ a: "", c: "" });
  const { take } = await watching(subtree(host, root), "/");
  renameSync(`${root}/a`, `${root}/b`);
  const [removed, replaced] = await take();
  expect([removed.move, removed.path, replaced.path]).toEqual([replaced.move ?? "a number", "/a", "/b"]);
  await host.exchange(`${root}/b`, `${root}/c`);
  expectExchange(await take(), "/b", "/c");
});

test.each([
  ["a tree in memory", () => new MemoryTree()],
  ["a copy-on-write layer", async () => (await layerOver()).cow],
])("%s announces an exchange in the same way", async (_, make) => {
  const tree = await make();
  for (const path of ["/a", "/b"]) await tree.make(path, { kind: "directory", mode: 0o755 });
  const { take } = await watching(tree, "/");
  await tree.exchange("/a", "/b");
  expectExchange(await take(), "/a", "/b");
});

test("another's change to the same file, just before or after ours, is not taken for ours", async () => {
  const root = scratch({ f: "" });
  const { take } = await watching(host, root);
  const file = await host.open(`${root}/f`, { write: true });
  appendFileSync(`${root}/f`, "before");
  await onBehalfOf({ origin: "us" }, () => file.write(Buffer.from("ours"), 0));
  appendFileSync(`${root}/f`, "after");
  const writers = (await take()).filter(({ kind }) => kind === "modified").map(({ origin }) => origin);
  await file.close();
  expect(writers).toEqual([undefined, "us", undefined]);
});

test("a write through a shared mapping is announced when the program has ended", async () => {
  const root = scratch({ f: "old" });
  const { heard } = await watching(subtree(host, root), "/");
  execFileSync(process.execPath, ["-e", "Bun.mmap('f').set([110, 101, 119])"], { cwd: root });
  expect([readFileSync(`${root}/f`, "utf8"), await heard()]).toEqual(["new", ["closed /f"]]);
});

test("nothing is watched through a link, or in a tree that cannot announce", async () => {
  const root = scratch({ "d/sub/": "", f: "" });
  symlinkSync("d", `${root}/link`);
  const { watcher } = await watching(readOnly(subtree(host, root)), "/");
  await host.stat(`${root}/link`);
  for (const path of ["/link", "/link/sub", "/f", "/none"]) expect(await watcher.add(path)).toBe(false);
  expect(await (await watching(host)).watcher.add("/proc")).toBe(false);
  expect(await (await watching(readOnly(new SyntheticTree()))).watcher.add("/")).toBe(false);
});

test("a covered directory is watched beneath its cover", async () => {
  const root = scratch({ "m/d/": "" });
  onTestFinished(await coverDirectory(`${root}/m`));
  renameSync(`${root}/m`, `${root}/aside`);
  mkdirSync(`${root}/m`);
  const { heard } = await watching(subtree(host, root), "/m/d");
  mkdirSync(`${root}/aside/d/new`);
  expect(await heard()).toEqual(["created /m/d/new"]);
});

test("after the queue has overflowed everything is lost, and can be watched again", async () => {
  const root = scratch({ a: "", b: "" });
  const { heard, watcher } = await watching(subtree(host, root), "/");
  const room = Number(readFileSync("/proc/sys/fs/inotify/max_queued_events", "latin1"));
  for (let count = 0; count <= room; count++) chmodSync(`${root}/${"ab"[count % 2]}`, 0o600);
  writeFileSync(`${root}/unheard`, "");
  expect((await heard()).at(-1)).toBe("lost /");
  expect(await watcher.add("/")).toBe(true);
  mkdirSync(`${root}/d`);
  expect(await heard()).toEqual(["created /d"]);
});

/** Runs `body` in user and mount namespaces of its own, with `tree`, `watcher`, `heard` and `sh` at hand. */
function isolated(root, setUp, body) {
  const script = `
    import { host } from ${JSON.stringify(`${ROOT}/src/fs/host/index.ts`)};
    import { subtree } from ${JSON.stringify(`${ROOT}/src/fs/subtree.ts`)};
    const tree = subtree(host, process.cwd());
    const notices = [];
    const watcher = tree.watch(({ kind, path }) => notices.push(kind + " " + path));
    const heard = () => watcher.flush().then(() => notices.splice(0));
    const sh = (line) => require("node:child_process").execSync(line).toString();
    console.log(JSON.stringify(await (${body})()));`;
  const shell = ["sh", "-c", `${setUp} && exec "$0" -e "$1"`, process.execPath, script];
  return JSON.parse(execFileSync("unshare", ["-Urm", ...shell], { cwd: root }));
}

const testIsolated = testUnless(
  missingPrograms("unshare", "mount") ??
    (Bun.spawnSync(["unshare", "-Urm", "true"]).success ? undefined : "needs user namespaces"),
);

testIsolated("a mount and an unmount lose what lies beneath them", () => {
  const body = `async () => {
    const seen = [await watcher.add("/"), await watcher.add("/m/d")];
    sh("mount -t tmpfs tmpfs m && mkdir m/d");
    seen.push(await heard(), await watcher.add("/m/d"));
    sh("umount m && mount -t tmpfs tmpfs m");
    return [...seen, (await heard()).includes("lost /m/d")];
  }`;
  expect(isolated(scratch({ "m/d/": "" }), "true", body)).toEqual([
    true,
    true,
    ["lost /m", "lost /m/d"],
    true,
    true,
  ]);
});

testIsolated("a quarter of the user's watches are taken, and a directory that needs more is lost", () => {
  const files = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`d/${index}`, ""]));
  const body = `async () => {
    const held = () => Number(sh("cat /proc/" + process.pid + "/fdinfo/* 2>&1 | grep -c ^inotify; true"));
    await watcher.add("/d");
    let most = 0;
    for (let name = 0; name < 200; name++) {
      await tree.stat("/d/" + name);
      if (name % 20 === 0) most = Math.max(most, held());
    }
    return [most > 80 && most <= 100, await heard(), await watcher.add("/d"), held()];
  }`;
  const setUp = "echo 400 >/proc/sys/user/max_inotify_watches";
  expect(isolated(scratch(files), setUp, body)).toEqual([true, ["lost /d"], false, 0]);
});

testIsolated("several processes together leave most of the watches free", () => {
  const directories = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`${index}/`, ""]));
  // Each takes all it can, and then runs the next with the same script.
  const body = `async () => {
    let taken = 0;
    while (await watcher.add("/" + taken)) taken++;
    const depth = Number(process.env.DEPTH ?? 1);
    const options = { env: { ...process.env, DEPTH: depth + 1 } };
    const next = () => JSON.parse(Bun.spawnSync([process.execPath, ...process.execArgv], options).stdout.toString());
    return [taken, ...(depth < 4 ? next() : [])];
  }`;
  const taken = isolated(scratch(directories), "echo 640 >/proc/sys/user/max_inotify_watches", body);
  expect(taken.map((count) => count > 0)).toEqual([true, true, true, true]);
  expect(taken.reduce((sum, count) => sum + count)).toBeLessThan(640 / 2);
});

testIsolated("when others have taken the watches, or the instances, a directory is refused", () => {
  for (const limit of ["watches", "instances"]) {
    const setUp = `echo 0 >/proc/sys/user/max_inotify_${limit}`;
    expect(isolated(scratch(), setUp, `() => watcher.add("/")`)).toBe(false);
  }
});
