/** access(2) must say what an attempt to write would find, whoever checks the mount's permissions. */
import { describe, expect, onTestFinished } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { MemoryTree, serve } from "../../src/index.ts";
import { eventually } from "../support/frg.ts";
import { privateTest, rootTest, userTest, viewOf } from "./private.ts";
import { sh } from "./support.ts";

const asRoot = rootTest("perl", "setpriv", "setfacl");

const FILES = {
  ...{ "view/own": "", "view/both/own": "", "layer/f": "", "layer/d/d/f": "", "layer/both/f": "" },
  ...{ "layer/d/out": { link: "../own" }, "layer/to-d": { link: "d" }, "view/to-f": { link: "f" } },
};

const PATHS =
  ". own f both both/own both/f d d/ d/. d/d d/d/d d/d/f d/out d/.. d/../own d/d/.. to-d to-f d/none $PWD/d $PWD/own";

/** For each path, one line from access(2) and one from trying. The first use fills the kernel's caches. */
const PROBE = `perl -MPOSIX -e 'sub show { print "@_\\n" }
  for (@ARGV) {
    stat; show "access", $_, access($_, W_OK) ? "ok" : $!;
    show "try", $_, (-d $_ ? mkdir("$_/new") && rmdir("$_/new") : sysopen F, $_, O_WRONLY) ? "ok" : $!;
  }' ${PATHS}`;

function expectForeseen(output) {
  const linesOf = (word) => output.match(new RegExp(`(?<=^${word} ).*`, "gm"));
  expect(linesOf("access")).toEqual(linesOf("try"));
  expect(output).toContain("Read-only file system");
}

const BINDS = [
  "bind -a --read-only layer view",
  "bind -br --read-only layer view",
  "bind -ar layer view; bind --read-only view view",
  "bind -a layer view; ramfs --read-only view/d",
  "bind --read-only layer/d layer/d; bind -a layer view",
];

describe.each(BINDS)("%s", (binds) => {
  for (const [who, test, asUser] of [
    ["the shell's programs", privateTest("perl"), false],
    ["an ordinary user's", userTest("perl"), true],
  ]) {
    test(`access foresees the outcome for ${who}`, async () => {
      const { inside } = await viewOf(FILES, binds, { asUser });
      expectForeseen(await inside(PROBE));
      expectForeseen(await inside(PROBE));
    });
  }
});

asRoot("and for a program that has changed user", async () => {
  const { root, inside } = await viewOf(FILES, "bind -ar --read-only layer view");
  await sh("chmod -R a+rwX .", root);
  expectForeseen(await inside(`setpriv --reuid 4242 --regid 4242 --clear-groups ${PROBE}`));
});

asRoot("and where the host has mounted the layer read-only", async () => {
  const { root, run, inside } = await viewOf(FILES, "true");
  await sh("mount --bind -o ro layer layer", root);
  await run("bind -a layer view");
  expectForeseen(await inside(PROBE));
});

asRoot("in --cow, other people's files are writable if their owner could write them", async () => {
  const { root, inside, run } = await viewOf({ "layer/d/": "" }, "bind --cow layer view", { asUser: true });
  await sh("cd layer; touch f fixed; chmod 444 fixed; chown 0:0 d", root);
  const ask = "for p in f fixed d; do test -w $p; echo $?; done";
  expect(await inside(`${ask}; echo >>f; touch d/new; ${ask}`)).toBe("0\n1\n0\n".repeat(2));
  expect(await run("test -w view/f && ! test -w view/fixed && echo right")).toBe("right\n");
});

describe.each(["bind -ar layer view", "hide view/own"])("%s", (binds) => {
  asRoot("access knows which files only look like an ordinary user's own", async () => {
    const { root, inside } = await viewOf({ "view/own": "", "view/d/": "" }, binds, { asUser: true });
    await sh(
      "cd view; touch f private open d/f; chmod 600 private; chmod 666 open; touch named; setfacl -m u:$(stat -c %u .):rw named; chown 0:0 d; chown --reference=. d/f",
      root,
    );
    const ask =
      "for p in f private open named d d/f; do for t in r w x; do test -$t $p && printf $t; done; echo .; done";
    expect(await inside(`${ask}; ${ask}`)).toBe("r.\n.\nrw.\nrw.\nrx.\nrw.\n".repeat(2));
  });
});

asRoot("access obeys an ACL that gives the user less than it gives others", async () => {
  const { root, inside, run } = await viewOf({}, "bind -a layer view", { asUser: true });
  await sh("cd layer; touch f; chmod 666 f; setfacl -m u:$(stat -c %u .):r f", root);
  expect(await inside("test -r f && ! test -w f && echo right")).toBe("right\n");
  expect(await run("test -r view/f && ! test -w view/f && echo right")).toBe("right\n");
});

privateTest()("a running program finds a file read-only once a bind has made it so", async () => {
  const { root, run } = await viewOf(FILES, "bind -a layer view");
  const look = (step) => `test -w view/f; echo $? >>said; until test -e ${step}; do sleep 0.01; done`;
  await run(`sh -c '${look("second")}; ${look("third")}; ${look("stop")}' &`);
  const said = (count) => existsSync(`${root}/said`) && readFileSync(`${root}/said`).length === 2 * count;
  await eventually(() => said(1));
  await run("bind --read-only view view; touch second");
  await eventually(() => said(2));
  await run("undo");
  writeFileSync(`${root}/third`, "");
  await eventually(() => said(3));
  expect(readFileSync(`${root}/said`, "utf8")).toBe("0\n1\n0\n");
});

privateTest("perl")("a read-only server is not asked at each use, but is for each command", async () => {
  const { root, run, inside } = await viewOf({}, "true");
  const tree = new MemoryTree();
  await (await tree.create("/f", 0o644, { write: true })).close();
  let asked = 0;
  const stat = tree.stat.bind(tree);
  tree.stat = (path) => {
    asked++;
    return stat(path);
  };
  const service = await serve(tree, `unix!${root}/socket`);
  onTestFinished(() => service.close());
  await run(`mount --read-only unix!${root}/socket view`);
  expect(await inside(`perl -e 'stat "f" for 1..1000'; test -w f || stat -c %s f`)).toBe("0\n");
  expect(asked).toBeWithin(1, 200);
  await tree.setattr("/f", { size: 7 });
  expect(await inside("stat -c %s f")).toBe("7\n");
});
