import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { FRG, isolatedEnv } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { ctrl, interactive, KEYS, terminal } from "../support/terminal.ts";

test("output goes to the scrollback, and the panel never does", async () => {
  const shell = await interactive();
  await shell.sees("─ layers");
  await shell.run("seq 100");
  await shell.run("printf unfinished");
  await shell.sees("─ layers");
  const numbers = Array.from({ length: 100 }, (_, index) => index + 1).join("\n");
  expect(shell.transcript).toStartWith(
    `~ ❯ seq 100\n${numbers}\n~ ❯ printf unfinished\nunfinished⏎\n~ ❯\n─ layers`,
  );
});

test("a background builtin prints above the prompt", async () => {
  const shell = await interactive();
  await shell.run("mkfifo go; {cat go; cat go} &");
  shell.type("typing");
  await shell.sees("typing\n─ layers");
  await Bun.spawn(["sh", "-c", "printf 'a\\nb' >go"], { cwd: shell.home }).exited;
  await shell.sees("&\na\nb⏎\n~ ❯ typing\n─ layers");
});

test("what is typed ahead reaches the program that reads it, and the rest the shell", async () => {
  const shell = await interactive();
  shell.type("sh -c 'read x; echo got $x'\rfor the child\r");
  await shell.sees("\ngot for the child\n");
  await shell.prompted();
  shell.type("sleep 0.2\recho first\recho second\r");
  await shell.sees(/\nfirst\n.*\nsecond\n/);
  await shell.start("sleep 0.5");
  shell.type("echo last\r", ctrl("d"));
  expect(await shell.child.exited).toBe(0);
  await shell.sees("\nlast\n");
});

testUnless(missingPrograms("vim", "less"))("vim, less and a nested shell get every key", async () => {
  const shell = await interactive();
  await shell.start("vim -u NONE -n note");
  await shell.sees('"note"');
  shell.type("ihello", ctrl("v"), ctrl("x"), KEYS.escape, ":wq\r");
  await shell.prompted();
  expect(readFileSync(join(shell.home, "note"), "utf8")).toBe("hello\x18\n");

  await shell.start("seq 1000 | less");
  await shell.sees("23\n:");
  shell.type("G");
  await shell.sees("1000\n(END)");
  shell.type("q");

  await shell.run("fn where {echo outer}; frg");
  await shell.run("fn where {echo inner}");
  await shell.run("where");
  shell.type(ctrl("d"), "where\r");
  await shell.sees(/\ninner\n[\s\S]*\nouter\n/);
});

test("Ctrl-C stops a program, a builtin or a loop, and spares the shell and its jobs", async () => {
  const shell = await interactive();
  await shell.run("sleep 60 &");
  for (const [index, command] of ["sleep 60", "cat", "while() {}"].entries()) {
    await shell.start(`echo started ${index}; ${command}`);
    await shell.sees(`\nstarted ${index}`);
    shell.type(ctrl("c"));
    await shell.prompted();
    expect(shell.beforeCursor).toContain("[130]");
  }
  shell.type("half a line", ctrl("c"));
  await shell.sees("half a line^C");
  await shell.run("jobs");
  await shell.sees("[1] running  sleep 60");
  shell.type("kill %1\r");
  await shell.sees(/\[1\] failed/);
});

test("Ctrl-Z stops a program, and fg gives it the terminal again", async () => {
  const shell = await interactive();
  await shell.start("sh -c 'echo ready; read x; echo got $x'");
  await shell.sees("\nready");
  shell.type(ctrl("z"));
  await shell.sees("[1] stopped");
  await shell.start("fg");
  shell.type("more\r");
  await shell.sees("got more");
});

test("a program that dies in raw mode does not spoil the next one's terminal", async () => {
  const shell = await interactive();
  await shell.run("stty raw -echo");
  await shell.run("stty erase '^H'");
  await shell.run("stty -a");
  await shell.sees(/erase = \^H[\s\S]* icanon .*echo /);
});

test("a resize leaves one prompt and one panel", async () => {
  const shell = await interactive({ files: { "a/": "", "b/": "" }, env: { TERM_PROGRAM: "vscode" } });
  await shell.run("bind -a a b; echo kept");
  shell.type("echo typed");
  for (const [columns, rows] of [
    [40, 12],
    [200, 50],
    [80, 24],
  ]) {
    await shell.sees("echo typed\n─ layers");
    shell.resize(columns, rows);
    await shell.sees(
      new RegExp(`\nkept\n~ ❯ echo typed\n─ layers.{${Math.min(columns, 60) - 9}}─\n.*~/b.*\n.*~/a$`),
    );
  }
  expect(shell.transcript.match(/layers|typed/g)).toEqual(["typed", "layers"]);
});

test.each([
  ["Ctrl-D", (shell) => shell.type(ctrl("d"))],
  ["exit", (shell) => shell.type("exit 3\r")],
  ["SIGTERM", (_, pid) => process.kill(pid, "SIGTERM")],
  [
    "SIGHUP in the explorer",
    async (shell, pid) => {
      shell.type(ctrl("x"));
      await shell.sees("filter:");
      process.kill(pid, "SIGHUP");
    },
  ],
])("%s restores the terminal", async (_, leave) => {
  const home = scratch();
  const script = `before=$(stty -g); frg; test "$before" = "$(stty -g)" && echo restored; read x`;
  const shell = terminal(["sh", "-c", script], { cwd: home, env: isolatedEnv(home) });
  await shell.run("echo pid $pid");
  await shell.sees("─ layers");
  await leave(shell, Number(/pid (\d+)/.exec(shell.screen)[1]));
  await shell.sees(/^restored$/m);
  expect(shell.screen).not.toContain("─ layers");
  expect(shell.emulator.modes.bracketedPasteMode).toBe(false);
  expect(shell.emulator.buffer.active.type).toBe("normal");
  expect(shell.output.lastIndexOf("\x1b[?25h")).toBeGreaterThan(shell.output.lastIndexOf("\x1b[?25l"));
});

test("TERM=dumb gets a plain prompt", async () => {
  const home = scratch();
  const shell = terminal([FRG], { cwd: home, env: { ...isolatedEnv(home), TERM: "dumb" } });
  await shell.sees("~ %");
  shell.type("half", ctrl("c"));
  await shell.sees(/\n~ %$/);
  shell.type("{echo one\r");
  await shell.sees(/>$/);
  shell.type("ls -a}\r");
  await shell.sees(/one\n[\s\S]*~ %$/);
  shell.type(ctrl("d"));
  expect(await shell.child.exited).toBe(0);
  expect(shell.output).not.toContain("\x1b");
});

test("the user's directory and environment do not change how the views are built", async () => {
  const compilerOptions = {
    jsx: "react",
    jsxFactory: "h",
    jsxFragmentFactory: "F",
    jsxImportSource: "preact",
  };
  const shell = await interactive({
    files: { "tsconfig.json": JSON.stringify({ compilerOptions }) },
    env: { CI: "true", DEV: "true", NODE_ENV: "development", NO_COLOR: "1" },
  });
  await shell.sees("─ layers");
  await shell.run("printenv NODE_ENV DEV");
  await shell.sees("development\ntrue");
  expect(shell.output.replaceAll("\x1b[0m", "")).not.toMatch(/\[\d+m/);
});

test("read prompts on a terminal, takes one line, and ends with Ctrl-C", async () => {
  const shell = await interactive();
  await shell.start("read -p 'name? ' x; echo got $x");
  await shell.until(() => shell.beforeCursor === "name? ");
  shell.type("a b\r", "echo next\r");
  await shell.sees(/got a b\n[\s\S]*\nnext\n/);
  await shell.start("read x; echo never $x");
  shell.type(ctrl("c"));
  await shell.prompted();
  expect(shell.screen).not.toContain("never a b");
});
