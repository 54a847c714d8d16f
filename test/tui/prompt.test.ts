import { expect, test } from "bun:test";
import { host } from "../../src/fs/host/index.ts";
import { writeFile } from "../../src/fs/io/files.ts";
import { alt, ctrl, interactive, KEYS, pasted } from "../support/terminal.ts";

const RED = 1;
const GREY = 8;

const line = (shell, text) => shell.until(() => shell.beforeCursor.endsWith(`❯ ${text}`), `the line ${text}`);

test("edits wide characters and wrapped lines with the cursor in its place", async () => {
  const shell = await interactive({ columns: 30 });
  shell.type("echo 日本語", KEYS.left, "x");
  await line(shell, "echo 日本x");
  expect(shell.cursor).toEqual({ x: 14, y: 0 });
  shell.type(ctrl("e"), " ", "語".repeat(10), alt("b"), "y");
  await shell.sees(`~ ❯ echo 日本x語 y${"語".repeat(6)}\n${"語".repeat(4)}\n─ layers`);
  shell.type(KEYS.enter);
  await shell.sees(`\n日本x語 y${"語".repeat(10)}\n~ ❯`);
});

test("an incomplete command goes on, and a paste waits for Enter", async () => {
  const shell = await interactive();
  shell.type("for(i in a b) {", KEYS.enter, "echo -$i", KEYS.enter, "}", KEYS.enter);
  await shell.sees("~ ❯ for(i in a b) {\n  … echo -$i\n  … }\n-a\n-b\n~ ❯");
  await shell.prompted();
  shell.type(pasted("echo one\recho two\r"));
  await shell.sees("~ ❯ echo one\n  … echo two\n─ layers");
  shell.type(KEYS.enter);
  await shell.sees("\none\ntwo\n");
});

test("history is recalled, searched and suggested in the next shell", async () => {
  const first = await interactive();
  for (const command of ["echo apple pie", "echo banana", "pwd", "echo banana"]) await first.run(command);
  const shell = await interactive({ home: first.home });

  shell.type("echo", KEYS.up);
  await line(shell, "echo banana");
  shell.type(KEYS.up);
  await line(shell, "echo apple pie");
  shell.type(KEYS.down, KEYS.down, " a");
  await line(shell, "echo a");
  await shell.sees("echo apple pie");
  expect(shell.styleOf("pple pie").colour).toBe(GREY);
  shell.type(alt("f"));
  await line(shell, "echo apple");
  shell.type(KEYS.right);
  await line(shell, "echo apple pie");

  shell.type(ctrl("u"), ctrl("r"), "ech");
  await shell.sees(/search: ech\n─ 1 of 2 matches.*\n▸ echo banana\n {2}echo apple pie/);
  shell.type(ctrl("r"), KEYS.enter);
  await line(shell, "echo apple pie");
});

test("an unknown command is red until it exists", async () => {
  const shell = await interactive({ files: { "tools/frob": { script: "#!/bin/sh\n" } } });
  shell.type("frob");
  await shell.until(() => shell.styleOf("frob")?.colour === RED);
  shell.type(ctrl("u"));
  await shell.run("path=($home/tools $path)");
  shell.type("frob");
  await shell.until(() => shell.styleOf("frob")?.bold && shell.styleOf("frob").colour !== RED);
});

test("the prompt shows the directory and a failure, unless $prompt says otherwise", async () => {
  const shell = await interactive({ files: { "src/": "", ".config/frg/init.frg": "greeting=hello\n" } });
  await shell.run("cd src; sh -c 'exit 3'");
  expect(shell.beforeCursor).toBe("~/src [3] ❯ ");
  shell.type("prompt=($greeting^'; ' 'more; ')", KEYS.enter, "{", KEYS.enter);
  await shell.sees("hello; {\nmore;");
});

test("Tab finishes a word, quoted as it needs", async () => {
  const files = { "my docs/it's.txt": "", "-dash": "", "proj/": "", "proj.txt": "", link: { link: "proj" } };
  const shell = await interactive({ files });
  await shell.run("bind proj 'my docs'; undo; ramfs -c /n/scratch; fruit=apple; fn greetings {}");
  for (const [typed, expected] of [
    ["unmou\t", "unmount "],
    ["pwd | greeti\t", "pwd | greetings "],
    ["bind --rea\t", "bind --read-only "],
    ["echo $fru\t", "echo $fruit"],
    ["cat my\t\t", "cat 'my docs'/'it''s.txt' "],
    ["cat 'my docs/i\t", "cat 'my docs'/'it''s.txt' "],
    ["cat ~/MY\t", "cat ~/'my docs'/"],
    ["cat $home/li\t", "cat $home/link/"],
    ["cat <dash\t", "cat <./-dash "],
    ["x=~/li\t", "x=~/link/"],
    ["cd pr\t", "cd proj/"],
    ["cat pr\t", "cat proj"],
    ["ls /n/\t", "ls /n/scratch/"],
    ["unmount \t", "unmount /n/scratch "],
    ["help ramf\t", "help ramfs "],
  ]) {
    shell.type(ctrl("u"), typed);
    await line(shell, expected);
  }
});

test("a menu describes flags, and names each file's layer", async () => {
  const shell = await interactive({ files: { "a/one": "", "b/one": "", "b/other": "" } });
  await shell.run("bind -b a b");
  shell.type("bind -", KEYS.tab);
  await shell.sees(/-r, --recursive +merge/);
  shell.type(ctrl("u"), "cat b/", KEYS.tab);
  await shell.sees(/one +1 ~\/a +other +2 ~\/b/);
  shell.type(KEYS.tab, KEYS.tab);
  await shell.sees("▸ other");
  shell.type(KEYS.enter);
  await shell.loses("▸ other");
  await line(shell, "cat b/other ");
});

test("a name that would drive the terminal stays data", async () => {
  const shell = await interactive({ files: { "other/": "" } });
  await writeFile(host, `${shell.home}/evil\x1b]0;title\x07\n\udcff`, Buffer.from("found it\n"));
  shell.type("cat ev", KEYS.tab, KEYS.enter);
  await shell.sees("found it");
  await shell.prompted();
  shell.type("bind -b . other");
  await shell.sees(/adds .*evil\\x1b\]0;title\\x07\\x0a\\xff/);
  shell.type(ctrl("x"));
  await shell.sees(/filter:[\s\S]*evil\\x1b/);
  expect(shell.output).not.toContain("\x1b]0;");
});

test("a habit from sh is warned of before Enter, and the warning goes when it is mended", async () => {
  const shell = await interactive({ files: { "up/d/": "", link: { link: "up/d" } } });
  await shell.run("cd link");
  for (const [typed, warning] of [
    ['if(true) { mkdir "my dir"', /dir"\nwarning: "my dir": double quotes .* write 'my dir'/],
    ["echo $(date", "warning: this is not rc: write `{command}"],
    ["pushd /", "warning: pushd: there is no such command"],
    ["rm ../f", "warning: ../f: this is"],
  ]) {
    shell.type(typed);
    await shell.sees(warning);
    shell.type(ctrl("u"), "mkdir 'my dir'");
    await shell.loses("warning");
    shell.type(ctrl("u"));
  }
});
