import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import {
  chmodSync,
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { frg } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { home, LAYERS } from "./support.ts";

const PROJECT = { "p/a": "old\n", "p/gone": "", "q/b": "old\n" };
const ok = (stdout = "") => ({ stdout, stderr: "", code: 0 });

function drafts(files = PROJECT) {
  const made = home(files);
  const { root, env } = made;
  const directory = `${root}/.local/state/frg/drafts`;
  return {
    ...made,
    directory,
    read: (path) => readFileSync(`${root}/${path}`, "utf8"),
    elsewhere: (...args) => frg(args, { cwd: "/", env }),
    names: () => readdirSync(directory).sort(),
  };
}

test("a draft outlives its shell, and the same bind takes it up again", async () => {
  const { run, read } = drafts();
  expect(await run("-c", "bind --draft d p p; echo new >p/a; rm p/gone")).toEqual(ok());
  expect(read("p/a")).toBe("old\n");
  expect(await run("-c", "bind --draft d p q; cat q/a; echo more >q/c; changes")).toEqual(
    ok("new\nM q/a\nA q/c\nD q/gone\n"),
  );
});

test("it is listed, read and committed from anywhere, and then it is gone", async () => {
  const { root, run, elsewhere, read, names } = drafts();
  await run("-c", "bind --draft d p p; bind --draft d q q; echo new >p/a; echo new >q/b");
  const listed = JSON.parse((await elsewhere("changes", "--drafts", "--json")).stdout);
  expect(listed).toMatchObject([{ name: "d", changes: 2, open: false, sources: [`${root}/p`, `${root}/q`] }]);
  expect((await elsewhere("changes", "--drafts")).stdout).toMatch(/^NAME .*\nd +2 +closed /);
  expect((await elsewhere("changes", "-p", "--draft", "d")).stdout).toContain(
    "+++ b/p/a\n@@ -1 +1 @@\n-old\n+new\n",
  );

  expect(await elsewhere("commit", "--draft", "d", `${root}/q`)).toEqual(ok());
  expect([read("p/a"), read("q/b"), names()]).toEqual(["old\n", "new\n", ["d"]]);
  expect(await elsewhere("commit", "--draft", "d")).toEqual(ok());
  expect([read("p/a"), names()]).toEqual(["new\n", []]);
  expect(await elsewhere("changes", "--drafts")).toEqual(ok());
});

test("two drafts of one directory are independent, and the later commit meets a conflict", async () => {
  const { run, read, names } = drafts();
  for (const name of ["one", "two"]) await run("-c", `bind --draft ${name} p p; echo ${name} >>p/a`);
  await run("commit", "--draft", "one");
  expect(await run("commit", "--draft", "two")).toMatchObject({
    stderr: expect.stringContaining("p/a: conflict: changed in the source"),
    code: 1,
  });
  expect([read("p/a"), names()]).toEqual(["old\none\n", ["two"]]);
  expect(await run("discard", "--draft", "two")).toEqual(ok());
  expect(names()).toEqual([]);
});

test("a draft has one writer and any number of readers", async () => {
  const { run, shell, read } = drafts();
  const writer = await shell("bind --draft d p p; echo new >p/a");
  const inUse = { stderr: expect.stringContaining(`in use by session ${writer.id.slice(0, 8)}`), code: 1 };
  expect(await run("-c", "bind --draft d q q")).toMatchObject(inUse);
  expect(await run("commit", "--draft", "d")).toMatchObject(inUse);
  expect(await run("discard", "--draft", "d")).toMatchObject(inUse);
  expect(await run("changes", "--draft", "d")).toEqual(ok("M p/a\n"));

  expect(await run("commit", "-s", writer.id, "--draft", "d")).toEqual(ok());
  expect(await writer.ask("echo later >p/a; changes")).toBe("M p/a\n");
  expect(read("p/a")).toBe("new\n");
});

test("unmount lets go of a draft, and undo takes it back unless someone else has it", async () => {
  const { run, shell } = drafts();
  const first = await shell("bind --draft d p p; echo first >p/a; unmount p");
  const second = await shell("bind --draft d p p; echo second >>p/a");
  expect(await first.ask("{undo || true} >[2=1]; cat p/a")).toMatch(/in use by .*\nold\n$/);
  await second.ask("unmount p");
  expect(await first.ask("undo; cat p/a; echo x >p/x")).toBe("first\nsecond\n");
  expect(await run("changes", "--draft", "d")).toEqual(ok("M p/a\nA p/x\n"));
});

test("kill -9 keeps a draft, and recovery binds it again", async () => {
  const { run, shell } = drafts();
  const dead = await shell("bind --draft d p p; echo new >p/a");
  await dead.crash();
  expect(await run("session", "--recover", dead.id, "-c", "cat p/a")).toEqual(ok("new\n"));
  expect(await run("session", "--purge")).toEqual(ok());
  expect(await run("changes", "--draft", "d")).toEqual(ok("M p/a\n"));
});

test("recovery does not go on in the real directory when someone else has the draft", async () => {
  const { run, shell, read } = drafts();
  const dead = await shell("bind --draft d p p; echo new >p/a");
  await dead.crash();
  await shell("bind --draft d p p");
  expect((await run("session", "--recover", dead.id, "-c", "echo lost >p/a")).stderr).toContain("in use");
  expect(read("p/a")).toBe("old\n");
});

test("a draft without changes leaves nothing, even in a subshell or after kill -9", async () => {
  const { run, shell, names } = drafts();
  expect(await run("-c", "@{bind --draft d p p; cat p/a}; changes --drafts")).toEqual(ok("old\n"));
  expect(names()).toEqual([]);
  await (await shell("bind --draft d p p")).crash();
  expect(await run("changes", "--drafts")).toEqual(ok());
  expect(await run("-c", "bind --draft d . .")).toEqual(ok());
  expect(names()).toEqual([]);
});

test("with no session, a commit still goes to a union's layers, a file and a server", async () => {
  const { run, elsewhere, read } = drafts({ ...LAYERS, f: "old\n", "served/": "" });
  const script = `bind -b x y; bind --draft d y y; echo new >y/both
    bind --draft d f f; echo new >f
    mount -c --draft d 'exec!frg serve - served' n; echo new >n/made`;
  expect(await run("-c", script)).toEqual(ok());
  expect(await elsewhere("commit", "--draft", "d")).toEqual(ok());
  expect(["x/both", "y/both", "f", "served/made"].map(read)).toEqual(["new\n", "y\n", "new\n", "new\n"]);
});

test("a union that has lost a layer is not taken for the draft's source", async () => {
  const { root, run, read } = drafts(LAYERS);
  await run("-c", "bind -b x y; bind --draft d y y; echo new >y/made");
  renameSync(`${root}/x`, `${root}/moved`);
  expect(await run("commit", "--draft", "d")).toMatchObject({
    stderr: expect.stringContaining("no longer leads"),
    code: 1,
  });
  expect(existsSync(`${root}/y/made`)).toBe(false);
  renameSync(`${root}/moved`, `${root}/x`);
  expect(await run("commit", "--draft", "d")).toEqual(ok());
  expect(read("x/made")).toBe("new\n");
});

test("a commit with no session leaves alone what was hidden when the draft was bound", async () => {
  const { root, run, read } = drafts({ "p/sub/file": "" });
  await run("-c", "hide --name .env p; bind --draft d p p; rm -r p/sub");
  writeFileSync(`${root}/p/sub/.env`, "secret");
  expect((await run("commit", "--force", "--draft", "d")).code).toBe(1);
  expect(read("p/sub/.env")).toBe("secret");
});

test.each([
  ["bind --draft ../x p p", "a draft's name is"],
  ["bind --draft '' p p", "name"],
  ["discard --draft ..", "a draft's name is"],
  ["changes --draft nothing", "nothing: no such draft"],
  ["discard --draft nothing", "nothing: no such draft"],
  ["ramfs q; bind --draft e q q", "would outlive the ramfs"],
  ["bind --cow q q; bind --draft e q q", "another copy-on-write layer"],
  ["bind --draft d p p; bind --draft d p p", "already bound"],
  ["bind --draft d . .", "overlaps"],
  ["commit --draft d q/b", "not in draft d"],
  ["discard --draft d p/typo", "no such file"],
  ["changes --drafts p", "--drafts goes with --json alone"],
])("%s is refused, and costs no change", async (line, reason) => {
  const { run, names } = drafts();
  const { stdout, stderr } = await run(
    "-c",
    `@{bind --draft d p p; echo new >p/a}; @{${line}} || changes --draft d`,
  );
  expect(stderr).toContain(reason);
  expect([stdout, names()]).toEqual(["M p/a\n", ["d"]]);
});

test("a draft that cannot be opened says why, hides no other, and can be discarded", async () => {
  const { root, run, directory, names } = drafts();
  await run("-c", "for (d in damaged newer orphan) @{bind --draft $d p p; echo new >p/a}");
  writeFileSync(`${directory}/damaged/draft.json`, "{");
  writeFileSync(`${directory}/newer/draft.json`, '{"format":"frg-draft","version":2}');
  renameSync(`${root}/p`, `${root}/moved`);
  expect(await run("changes", "--drafts")).toMatchObject({
    stdout: expect.stringContaining("orphan"),
    stderr: expect.stringMatching(/damaged: .* is damaged\n.*newer: saved by a newer frg/),
  });
  expect((await run("commit", "--draft", "orphan")).stderr).toContain(`${root}/p: no such file`);
  for (const name of names()) await run("discard", "--draft", name);
  expect(names()).toEqual(["newer"]);
});

test("a record in format 1 opens", async () => {
  const { root, run, directory } = drafts();
  await run("-c", "bind --draft d p p; echo new >p/a");
  const layer = readdirSync(`${directory}/d`).find((name) => name.startsWith("layer-"));
  mkdirSync(`${directory}/old`);
  renameSync(`${directory}/d/${layer}`, `${directory}/old/layer-1`);
  const [source, flags] = [`${root}/p`, { create: false, recursive: false, readOnly: false }];
  const binding = {
    verb: "bind",
    source,
    target: source,
    position: "replace",
    ...flags,
    cow: "c",
    draft: "old",
  };
  const layers = [{ origin: [source], steps: [], binding, id: "layer-1" }];
  const record = { format: "frg-draft", version: 1, created: "2026-01-02T03:04:05.000Z", layers };
  writeFileSync(`${directory}/old/draft.json`, JSON.stringify(record));
  expect(await run("changes", "--draft", "old")).toEqual(ok("M p/a\n"));
});

test("--json gives a conflict to the changes that it stands in the way of", async () => {
  const { root, run } = drafts({ "p/old/": "", "p/sub/": "" });
  await run("-c", "bind --draft d p p; rm -r p/old; echo >p/sub/new; echo >p/fine");
  writeFileSync(`${root}/p/old/late`, "");
  renameSync(`${root}/p/sub`, `${root}/elsewhere`);
  expect(JSON.parse((await run("changes", "--json", "--draft", "d")).stdout)).toMatchObject([
    { path: `${root}/p/fine`, conflict: null },
    { path: `${root}/p/old`, conflict: "appeared in the source" },
    { path: `${root}/p/sub/new`, conflict: "removed from the source" },
  ]);
});

test.each(["commit", "commit --force"])(
  "%s of a rename over a union spares the file that it uncovers",
  async (commit) => {
    const { run, read } = drafts({ "p/f": "upper\n", "q/f": "lower\n" });
    expect(await run("-c", `bind -a q p; bind --draft d p p; mv p/f p/z; ${commit}`)).toEqual(ok());
    expect([read("p/z"), read("q/f")]).toEqual(["upper\n", "lower\n"]);
  },
);

test("a draft of one file leaves that file's other name alone, and goes with its commit", async () => {
  const { root, run, read, names } = drafts();
  linkSync(`${root}/p/a`, `${root}/p/link`);
  await run("-c", "bind --draft d p/a p/a; echo new >>p/a");
  expect(await run("commit", "--draft", "d")).toEqual(ok());
  expect([read("p/a"), read("p/link"), names()]).toEqual(["old\nnew\n", "old\n", []]);
});

test("a forced commit gives a renamed file the mode that the view showed", async () => {
  const { root, run } = drafts();
  chmodSync(`${root}/p/a`, 0o600);
  await run("-c", "bind --draft d p p; mv p/a p/b");
  chmodSync(`${root}/p/a`, 0o666);
  expect(await run("commit", "--force", "--draft", "d")).toEqual(ok());
  expect(statSync(`${root}/p/b`).mode & 0o777).toBe(0o600);
});

for (const [edit, path] of [
  ["echo new >>p/a", "p/a"],
  ["mv p/sub p/moved", "p/sub"],
]) {
  testUnless(missingPrograms("setfacl"))(
    `an ACL that ${path} gets outside is a conflict with ${edit}`,
    async () => {
      const { root, run } = drafts({ ...PROJECT, "p/sub/": "" });
      linkSync(`${root}/p/a`, `${root}/p/link`);
      await run("-c", `bind --draft d p p; ${edit}`);
      execFileSync("setfacl", ["-m", "u:1234:---", `${root}/${path}`]);
      expect((await run("commit", "--draft", "d")).stderr).toContain(
        `${path}: conflict: changed in the source`,
      );
    },
  );
}

testUnless(missingPrograms("setfacl"))(
  "a read-only directory with an ACL can be removed by a commit",
  async () => {
    const { root, run } = drafts({ "p/sub/f": "" });
    execFileSync("setfacl", ["-m", "u:1234:r-x,u::r-x", `${root}/p/sub`]);
    expect(await run("-c", "bind --draft d p p; chmod u+w p/sub; rm -r p/sub; commit")).toEqual(ok());
    expect(readdirSync(`${root}/p`)).toEqual([]);
  },
);

test("a draft of one file that an earlier release gave the file's other name goes too", async () => {
  const { root, run, read, names, directory } = drafts();
  linkSync(`${root}/p/a`, `${root}/p/link`);
  await run("-c", "bind --draft d p p; echo new >>p/a");
  const record = `${directory}/d/draft.json`;
  writeFileSync(record, readFileSync(record, "utf8").replaceAll(`"${root}/p"`, `"${root}/p/a"`));
  expect(await run("commit", "--draft", "d")).toEqual(ok());
  expect([read("p/a"), read("p/link"), names()]).toEqual(["old\nnew\n", "old\n", []]);
});
