/** However long the kernel may keep things, the shell's next program sees what the last command did. */
import { describe, expect } from "bun:test";
import * as fs from "node:fs";
import * as fc from "fast-check";
import { missingRoot, testUnless } from "../support/peers.ts";
import { LAYERED, privateTest, viewOf } from "./private.ts";
import { missingFuse, sh } from "./support.ts";

const test = privateTest("unshare");

const PATHS = ["a", "b", "d", "d/a", "d/b", "e", "e/a"];
const FILES = { "layer/a": "one", "layer/d/a": "two", "layer/e/": "" };

/** By name first, since a listing would refresh what the kernel knows. */
const LOOK = `stat -c '%n %F %a' ${PATHS.join(" ")}; for p in ${PATHS.join(" ")}; do
  if test -h $p; then readlink $p; elif test -f $p; then stat -c '%s %h %y' $p; cat $p; fi; done; ls -R`;

const path = fc.constantFrom(...PATHS);
const change = fc.oneof(
  fc.tuple(path, fc.nat(999)).map(([p, n]) => `test -h ${p} || echo ${n} > ${p}`),
  fc.tuple(fc.constantFrom("rm -r", "mkdir", "chmod 700", "chmod 755"), path).map((words) => words.join(" ")),
  fc.tuple(fc.constantFrom("mv -T", "mv -T", "ln -fT"), path, path).map((words) => words.join(" ")),
  fc.tuple(fc.nat(9), path).map(([n, p]) => `ln -sfT none${n} ${p}`),
);

async function followsRandomChanges({ inside, outside }, seed, rounds) {
  const done = [];
  for (const changes of await fc.sample(fc.array(change, { minLength: 1, maxLength: 4 }), {
    seed,
    numRuns: rounds,
  })) {
    done.push(changes.join("; "));
    const expected = await outside(`set +e; (${done.at(-1)}) 2>/dev/null; exec 2>&1; ${LOOK}; exit 0`);
    expect(await inside(LOOK), done.join("\n")).toBe(expected);
  }
}

/** A user namespace has limits of its own on inotify. */
const withLimit = (name, value) => ({
  wrap: (argv) => [
    "unshare",
    "-Urm",
    "sh",
    "-c",
    `echo ${value} > /proc/sys/user/${name}; exec "$@"`,
    "sh",
    ...argv,
  ],
});

const SEED = Number(process.env.FRG_TEST_SEED ?? 16);
const ROUNDS = Number(process.env.FRG_TEST_CASES ?? 15);

for (const [kind, bind] of Object.entries(LAYERED)) {
  describe(kind, () => {
    test("follows random changes to its layer", async () => {
      await followsRandomChanges(await viewOf(FILES, bind), SEED, 2 * ROUNDS);
    });

    test("follows them while other programs keep looking", async () => {
      const view = await viewOf(FILES, bind);
      await view.run(
        `sh -c 'cd view; until test -e ../stop; do stat ${PATHS.join(" ")}; ls -lR; cat a d/a; done' >/dev/null >[2=1] &`,
      );
      await followsRandomChanges(view, SEED + 1, ROUNDS);
    });

    test("sees a write through a shared mapping at the next open", async () => {
      const { root, inside } = await viewOf(
        { "layer/small": "..", "layer/large": ".".repeat(200_000) },
        bind,
        withLimit("max_inotify_instances", 99),
      );
      const maps = ["small", "large"].map((name) => Bun.mmap(`${root}/layer/${name}`, { shared: true }));
      for (const letter of "AB") {
        for (const map of maps) map[0] = letter.charCodeAt(0);
        // Only a file that has been left alone for this long may keep its pages.
        if (letter === "A") await Bun.sleep(2100);
        expect(await inside("head -qc 1 small large")).toBe(letter + letter);
      }
    });
  });
}

const UNION = LAYERED["a union"];

for (const watches of [0, 12]) {
  test(`with ${watches} watches to be had, nothing is stale`, async () => {
    await followsRandomChanges(
      await viewOf(FILES, UNION, withLimit("max_inotify_watches", watches)),
      SEED + 2,
      ROUNDS,
    );
  });
}

test("a change that an overflowing queue has lost is seen all the same", async () => {
  const { root, pid, inside, outside } = await viewOf({ ...FILES, "layer/x": "", "layer/y": "" }, UNION);
  await inside(LOOK);
  const queue = Number(fs.readFileSync("/proc/sys/fs/inotify/max_queued_events", "utf8"));
  process.kill(pid, "SIGSTOP");
  try {
    for (let event = 0; event <= queue; event++) fs.chmodSync(`${root}/layer/${"xy"[event % 2]}`, 0o644);
    await outside("echo longer > a; echo new > b; rm -r d; echo file > d; mkdir e/a");
  } finally {
    process.kill(pid, "SIGCONT");
  }
  expect(await inside(LOOK)).toBe(await outside(`set +e; exec 2>&1; ${LOOK}; exit 0`));
});

test("a write through a hard link that was made later, somewhere else, is seen", async () => {
  const { inside, outside } = await viewOf(FILES, UNION);
  expect(await inside("stat -c '%s %h' a")).toBe("3 1\n");
  await outside("ln a ../elsewhere; echo more >> ../elsewhere");
  expect(await inside("stat -c '%s %h' a")).toBe("8 2\n");
});

test("a directory that a program has renamed is still followed", async () => {
  const { inside, outside } = await viewOf(FILES, UNION);
  await inside("cat d/a d/b; mv d e/moved; cat e/moved/a e/moved/b");
  await outside("echo longer > e/moved/a; echo new > e/moved/b");
  expect(await inside("stat -c %s e/moved/a; cat e/moved/b")).toBe("7\nnew\n");
});

testUnless(missingFuse() ?? missingRoot())(
  "a name that has just changed hands never leads a write to the file that it meant",
  async () => {
    const { root, inside } = await viewOf(FILES, UNION);
    // Through this test's own root, the program changes the layer behind the mount's back, and writes at once.
    const perl = `$host = "/proc/${process.pid}/root${root}/layer"; sub put { open F, ">", $_[0] and print F "new"; close F }
    for (1..150) { unlink "b"; link "a", "b"; stat "d/a"; put "$host/next"; rename "$host/next", "$host/b"; put "b";
      rename "$host/d", "$host/moved"; put "d/a"; rename "$host/moved", "$host/d" }`;
    expect(await inside(`perl -e '${perl}'`)).toBe("");
    expect(await sh("cat a b d/a", `${root}/layer`)).toBe("onenewtwo");
  },
);

test("a name that a program makes or removes shows at once wherever else its directory is bound", async () => {
  const { inside } = await viewOf(
    { "view/a/": "", "view/b/": "" },
    "bind -acr layer view/a; bind -acr layer view/b",
  );
  const round = "test -e b/f && echo early; : > a/f; test -e b/f || echo late; rm a/f";
  expect(await inside(`for n in $(seq 30); do ${round}; done`)).toBe("");
});

test("a file that is also bound read-only is written only by its writable name", async () => {
  const { root, inside } = await viewOf(
    { ...FILES, "view/rw/": "", "view/ro/": "" },
    "bind -ar layer view/rw; bind -ar --read-only layer view/ro",
  );
  expect(await inside("cat ro/a rw/a; echo x > ro/a; echo longer > rw/a; cat ro/a")).toMatch(
    /^oneone.*Read-only file system\nlonger\n$/,
  );
  expect(fs.readFileSync(`${root}/layer/a`, "utf8")).toBe("longer\n");
});

test("a reader that removes what it lists gets each name once, from the kernel's cache too", async () => {
  const files = Object.fromEntries(
    Array.from({ length: 1500 }, (_, n) => [`layer/many/a-long-name-for-file-${n}`, ""]),
  );
  const { inside } = await viewOf(files, UNION);
  const perl = `opendir D, "many"; while ($_ = readdir D) { unlink "many/$_" and $n++; if ($n % 400 == 399) { opendir E, "many"; @e = readdir E; closedir E } } print $n`;
  expect(await inside(`ls many many > /dev/null; perl -e '${perl}'; ls many`)).toBe("1500");
});

test("a directory or a link of a layer that has gone is not remembered", async () => {
  const { inside, run } = await viewOf({}, "bind --cow layer view");
  await inside("mkdir d; ln -s target l; readlink l");
  await run("unmount --force view; bind --cow layer view");
  expect(await inside("readlink l; echo file >d; cat d")).toBe("file\n");
});
