import { expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { ChangeTree } from "../../src/shell/review/change-tree.ts";
import { Marks } from "../../src/tui/review/marks.ts";
import { Outline } from "../../src/tui/review/outline.ts";
import { home } from "../session/support.ts";
import { eventually, FRG } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { ctrl, interactive, KEYS, terminal } from "../support/terminal.ts";

const FILES = { "p/a": "old\n", "p/gone": "bye\n" };
const EDITS = "cd p; bind --cow . .; echo new >a; rm gone; mkdir lib; echo 1 >lib/one; echo 2 >lib/two";

async function edited(options = {}) {
  const shell = await interactive({ files: FILES, ...options });
  await shell.run(EDITS);
  return Object.assign(shell, { read: (name) => readFileSync(`${shell.home}/p/${name}`, "utf8") });
}

test("the review shows a folded tree and a diff, and commits, discards or keeps what is chosen", async () => {
  const shell = await edited();
  await shell.start("changes -i");
  await shell.sees(/A lib\/ +2 files │/);
  shell.type(KEYS.down);
  await shell.sees(/│ -old\n.*│ \+new/);
  expect(shell.styleOf("+new").colour).toBe(2);

  shell.type(" ", KEYS.end, " ", KEYS.right, KEYS.end, " ", "c");
  await shell.sees(/\[-\] +A lib\/.*\n.*\[x\] +A one.*\n.*\[ \] +A two/);
  await shell.sees("Commit 3 changes?");
  shell.type("y");
  await shell.sees("committed 3 changes");
  expect([shell.read("a"), shell.read("lib/one"), existsSync(`${shell.home}/p/lib/two`)]).toEqual([
    "new\n",
    "1\n",
    false,
  ]);

  shell.type("d");
  await shell.sees("Discard all 2 changes?");
  shell.type("n", ctrl("a"), KEYS.down, " dyq");
  await shell.run("changes; cat gone");
  await shell.sees("A lib/two\nbye");
});

test("conflicts and files that run later are marked, and only f overwrites", async () => {
  const shell = await edited();
  await shell.run("mkdir -p lib/.git/hooks; echo x >lib/.git/hooks/pre-push");
  writeFileSync(`${shell.home}/p/a`, "theirs\n");
  await shell.start("changes -i");
  await shell.sees(/M a +! conflict/);
  await shell.sees(/A lib\/ +! runs later/);
  shell.type(KEYS.tab, KEYS.tab);
  await shell.sees("runs later: git hook");
  shell.type("cyc");
  await shell.sees("1 conflict with the source");
  expect(shell.read("a")).toBe("theirs\n");
  shell.type("f");
  await shell.prompted();
  expect(shell.read("a")).toBe("new\n");
});

test("an answer counts only for the conflicts that it was asked about", async () => {
  const shell = await edited();
  writeFileSync(`${shell.home}/p/a`, "theirs\n");
  await shell.start("changes -i");
  await shell.sees(/M a +! conflict/);
  shell.type("c");
  await shell.sees("1 conflict with the source");
  writeFileSync(`${shell.home}/p/gone`, "wanted after all\n");
  shell.type("f");
  await shell.sees(/changed meanwhile.* 2 conflicts/);
  expect([shell.read("a"), shell.read("gone")]).toEqual(["theirs\n", "wanted after all\n"]);
});

test("and only for the changes that the screen has shown", async () => {
  const shell = await edited({ files: { ...FILES, "p/kept": "kept\n" } });
  const job = (name, line) =>
    `@{ while (! test -e ../${name}) sleep 0.02; ${line}; echo >../${name}.done } &`;
  const release = async (name) => {
    writeFileSync(`${shell.home}/${name}`, "");
    await eventually(() => existsSync(`${shell.home}/${name}.done`));
  };
  await shell.run(job("first", "echo >late"));
  await shell.run(job("second", "rm kept"));
  await shell.start("changes -i");
  await shell.sees("D gone");
  await release("first");
  shell.type("c");
  await shell.sees("Commit all 6 changes?");
  await shell.sees("A late");
  await release("second");
  shell.type("y");
  await shell.sees("changed meanwhile. Commit all 7 changes?");
  await shell.sees("D kept");
  expect(shell.read("kept")).toBe("kept\n");
});

test("the explorer has the same keys, and follows a change from outside", async () => {
  const shell = await edited();
  shell.type(ctrl("x"));
  await shell.sees("Space choose");
  shell.type(" cy");
  await shell.sees("committed 1 change");
  expect([shell.read("a"), shell.read("gone")]).toEqual(["new\n", "bye\n"]);
  await shell.loses("M a");
  writeFileSync(`${shell.home}/p/from-outside`, "");
  await shell.sees("from-outside");
  shell.type("gone d");
  await shell.sees("Discard 1 change?");
  shell.type("y");
  await shell.loses("D gone");
});

test("another terminal can review a session, and sees its diff in colour", async () => {
  const { root, env, shell } = home(FILES);
  const { id, ask } = await shell(EDITS);
  const patch = terminal([FRG, "-s", id, "changes", "-p", "p/a"], { cwd: root, env });
  await patch.until(() => patch.styleOf("+new")?.colour === 2);
  const review = terminal([FRG, "-s", id, "changes", "-i", "p/lib", "p/a"], { cwd: root, env });
  await review.sees("A lib/");
  review.type("cy");
  expect(await review.child.exited).toBe(0);
  expect(await ask("changes")).toBe("D gone\n");
});

test("frg top commits in the session that it shows", async () => {
  const { root, env, shell } = home(FILES);
  const { id } = await shell(EDITS);
  const top = terminal([FRG, "top", id], { cwd: root, env });
  await top.sees("Space choose");
  top.type(" cy");
  await top.sees("committed 1 change");
  expect(readFileSync(`${root}/p/a`, "utf8")).toBe("new\n");
});

testUnless(missingPrograms("less"))("only output that would scroll away is paged", async () => {
  const shell = await edited({ rows: 20 });
  await shell.run("changes");
  await shell.sees("A lib/two");
  await shell.start("changes -p");
  await shell.sees(/\+new\n.*\n:$/s);
  expect(shell.styleOf("+new").colour).toBe(2);
  shell.type("q");
  await shell.run("PAGER='' changes -p");
  await shell.sees("+2");
});

test("a choice can leave out part of a directory, and take back part of that", () => {
  const marks = new Marks();
  for (const path of ["/d", "/d/sub", "/d/sub/two"]) marks.toggle(path);
  const changed = ["/d", "/d/file", "/d/sub", "/d/sub/one", "/d/sub/one/deep", "/d/sub/two", "/other"];
  expect(marks.choiceAmong(changed)).toEqual({ paths: ["/d", "/d/sub/two"], except: ["/d/sub/one"] });
});

test("100,000 changes make few rows", () => {
  const changes = Array.from({ length: 100_000 }, (_, index) => ({
    status: "A",
    kind: "file",
    path: `/p/modules/${index % 500}/${index}`,
  }));
  const outline = new Outline("/p");
  outline.show(new ChangeTree([...changes, { status: "M", kind: "file", path: "/p/a" }]));
  expect(outline.rows.map(({ node }) => node.path)).toEqual(["/p", "/p/modules", "/p/a"]);
});

test("a file that has replaced a directory shows its contents", async () => {
  const shell = await interactive({ files: { "p/d/old": "" } });
  await shell.run("cd p; bind --cow . .; rm -r d; echo contents >d");
  await shell.start("changes -i");
  await shell.sees("+contents");
});

test("the explorer discards the chosen change, and not the one that it shadows", async () => {
  const shell = await interactive({ files: { "u/a": "", "v/a": "" } });
  await shell.run("bind --cow v v; echo lower >v/a; bind -b --cow u v; echo upper >v/a; cd v");
  shell.type(ctrl("x"));
  await shell.sees("M a");
  shell.type(" d");
  await shell.sees("Discard 1 change?");
  shell.type("y");
  await shell.sees("discarded 1 change");
  shell.type(ctrl("x"));
  await shell.run("unmount ../u .; cat a a");
  await shell.sees("lower\nlower");
});

test("the explorer commits a change that is chosen under a second bind", async () => {
  const shell = await interactive({ files: { "p/a": "", "alias/": "" } });
  await shell.run("bind --cow p p; bind p alias; echo new >alias/a; cd alias");
  shell.type(ctrl("x"));
  await shell.sees("M a");
  shell.type(" cy");
  await shell.sees("committed 1 change");
  expect(readFileSync(`${shell.home}/p/a`, "utf8")).toBe("new\n");
});
