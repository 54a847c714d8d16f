import { expect, onTestFinished, test } from "bun:test";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { eventually, FRG, frg, isolatedEnv } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { ctrl, interactive, KEYS, terminal } from "../support/terminal.ts";

const FILES = {
  "mine/cc": "my compiler\n",
  "mine/lint": "",
  "mine/lib/shared": "",
  "bin/cc": "their compiler\n",
  "bin/make": "",
  "bin/lib/shared": "",
  "extra/": "",
};

async function sessionOf(shell) {
  await shell.run("echo id $FRG_SESSION");
  return /id ([\da-f-]{36})/.exec(shell.screen)[1];
}

/** Another frg that serves `home`/served at `home`/socket. */
async function server(home) {
  const command = [FRG, "-c", `serve unix!${home}/socket ${home}/served`];
  const child = Bun.spawn(command, { env: isolatedEnv(home), stderr: "ignore" });
  onTestFinished(() => child.kill("SIGKILL"));
  await eventually(() => existsSync(join(home, "socket")));
  return child;
}

test("the panel lists layers in search order with their marks, and Ctrl-O hides it", async () => {
  const shell = await interactive({ files: FILES });
  await shell.sees("No binds yet");
  await shell.run("bind -b --read-only mine bin");
  await shell.run("mount -acr extra bin spare");
  await shell.sees(
    /▸ ~\/bin +1 ~\/mine +read-only\n +2 ~\/bin\n +\+3 ~\/extra +"spare" +recursive +← new files$/,
  );
  const colours = ["1 ~/mine", "2 ~/bin", "3 ~/extra"].map((layer) => shell.styleOf(layer).colour);
  expect(new Set(colours).size).toBe(3);
  await shell.run("ls bin");
  expect([shell.styleOf("lint").colour, shell.styleOf("make").colour]).toEqual(colours.slice(0, 2));
  shell.type(ctrl("o"));
  await shell.loses("─ layers");
  shell.type(ctrl("o"));
  await shell.sees("─ layers");
});

test("a bind or unmount is previewed as it is typed, and not done", async () => {
  const shell = await interactive({ files: FILES });
  const previews = async (typed, expected) => {
    shell.type(ctrl("u"), typed);
    await shell.sees(expected);
  };
  await previews("bind -b mine", "bind: missing TARGET");
  await previews("bind -b mine bi", "bi: no such file");
  await previews(
    "bind -b mine bin",
    /\+1 ~\/mine.*\n +2 ~\/bin\n +shadows 2 names: cc +lib\/\n +adds 1 name: lint$/,
  );
  await previews("bind -br mine bin", "shadows 2 names: cc  lib/shared");
  await previews("bind -a mine bin", "is shadowed for 2 names: cc  lib/");
  await previews("bind $home/m* bin", "hides 1 name: make");
  await previews("bind `{echo >ran} bin", "No binds yet");
  expect(existsSync(join(shell.home, "ran"))).toBe(false);

  shell.type(ctrl("u"));
  await shell.run("bind -b mine bin");
  await previews(
    "unmount mine bin",
    /- +~\/mine.*\n +takes away 1 name: lint\n +uncovers 2 names: cc +lib\//,
  );
  await previews("unmount --all", /preview.*\n +puts away 1 mount point beneath \/$/);
  await previews("bind mine/cc bin/make", "shadows 1 name: make");
  await previews("", /─ layers.*\n.*1 ~\/mine/);
});

test("a hide is previewed and listed, and a preview follows the files", async () => {
  const shell = await interactive({ files: FILES });
  shell.type("hide --name 'sh*' .");
  await shell.sees("hides 2 names: bin/lib/shared  mine/lib/shared");
  writeFileSync(join(shell.home, "extra/shy"), "");
  await shell.sees("hides 3 names: bin/lib/shared  extra/shy  mine/lib/shared");
  shell.type(ctrl("u"));
  await shell.run("hide bin/cc; hide --name lint mine");
  await shell.sees("hidden: lint beneath ~/mine  ~/bin/cc");
  shell.type("unmount bin/cc");
  await shell.sees("uncovers 1 name: cc");
  shell.type(ctrl("u"), "bind -b extra bin");
  await shell.sees("adds 1 name: shy");
  writeFileSync(join(shell.home, "extra/make"), "");
  await shell.sees("shadows 1 name: make");
});

test("the panel follows a background job and another terminal", async () => {
  const shell = await interactive({ files: FILES });
  const id = await sessionOf(shell);
  await shell.run("mkfifo go; {cat go; bind -b mine bin} &");
  shell.type("echo typing");
  await Bun.spawn(["sh", "-c", ": >go"], { cwd: shell.home }).exited;
  await shell.sees("+1 ~/mine");
  await frg(["-s", id, "bind", "-a", "extra", "bin"], { cwd: shell.home, env: isolatedEnv(shell.home) });
  await shell.sees("+3 ~/extra");
  expect(shell.beforeCursor).toEndWith("echo typing");
});

test("many binds and many layers fit a short terminal, with the last change in view", async () => {
  const shell = await interactive({ files: FILES, rows: 12 });
  await shell.run("for(i in `{seq 2000}) bind -c mine /n/$i");
  await shell.sees(/▸ \/n\/2000 .*\n.*1,997 more mount points/);
  await shell.run("unmount --all; for(i in `{seq 50}) bind -a mine bin");
  await shell.sees(/\+51 ~\/mine\n.*48 more layers/);
  shell.resize(20, 2);
  shell.type("echo still here\r");
  await shell.until(() => shell.transcript.includes("\nstill here\n"));
});

test("a stalled server never blocks typing, and a dead one is marked", async () => {
  const home = scratch({ "served/file": "", "far/": "", "near/": "" });
  const remote = await server(home);
  const shell = await interactive({ home });
  await shell.run("mount --timeout 60 socket far; path=($home/far $path)");
  remote.kill("SIGSTOP");

  shell.type("unknown far/", KEYS.tab);
  await shell.sees("waiting for the file system");
  shell.type(ctrl("u"), "bind -a far near");
  await shell.sees(/far near\n─ layers[\s\S]*waiting for the file system/);
  shell.type(ctrl("x"), KEYS.tab);
  await shell.sees(/filter:[\s\S]*waiting for the file system/);
  shell.type(ctrl("c"), ctrl("u"));
  await shell.run("echo alive");

  remote.kill("SIGKILL");
  await shell.sees("✗ down");
});

test("the explorer shows each copy of a name, filters, and backs out", async () => {
  const shell = await interactive({ files: FILES });
  await shell.run("bind -b mine bin");
  shell.type(ctrl("x"), "bin", KEYS.enter);
  await shell.sees(/▸ 1 cc .*my compiler.*\n +2 └ cc +shadowed/);
  expect(shell.screen).toMatch(/9P: 0 clients.*\n +Esc leave/);
  shell.type(KEYS.down);
  await shell.sees("their compiler");
  shell.type(KEYS.enter);
  await shell.sees(/^their compiler[\s\S]*Esc back/m);
  shell.type(KEYS.escape);
  await shell.sees("Esc leave");
  shell.type("mak");
  await shell.sees(/filter: mak +1\/1.*\n▸ 2 make/);
  shell.type(KEYS.escape);
  await shell.sees("lint");
  shell.type(KEYS.escape);
  await shell.sees(/^~ ❯ bind -b mine bin\n~ ❯\n─ layers/);
});

test("a copy-on-write layer has a count, a diff, and keeps the shell from leaving", async () => {
  const shell = await interactive({ files: FILES });
  await shell.run("bind --cow bin bin; cd bin");
  await shell.sees("cow: 0 changes");
  await shell.run("echo patched >cc; rm make");
  await shell.sees("cow: 2 changes");
  shell.type("undo");
  await shell.sees("would drop 2 uncommitted changes");
  shell.type(" -f");
  await shell.sees("Enter applies it");
  shell.type(ctrl("u"));
  shell.type(ctrl("x"));
  await shell.sees(/M cc[\s\S]*D make[\s\S]*-their compiler\n.*\+patched/);
  shell.type(ctrl("x"), ctrl("d"));
  await shell.sees(/exit: .*uncommitted/);
  await shell.run("discard");
  shell.type(ctrl("d"));
  expect(await shell.child.exited).toBe(0);
});

test("frg top follows another session", async () => {
  const shell = await interactive({ files: FILES });
  const id = await sessionOf(shell);
  await shell.run("cd bin");
  const top = terminal([FRG, "top", id.slice(0, 8)], { cwd: shell.home, env: isolatedEnv(shell.home) });
  await top.sees(/their compiler[\s\S]*9P: [1-9]\d* client/);
  await shell.run("bind -b --cow ../mine .; echo patched >cc");
  await top.sees(/cow: 1 change[\s\S]*└ cc +shadowed[\s\S]*\+patched/);
  top.type(KEYS.escape);
  expect(await top.child.exited).toBe(0);
});
