import { expect, test } from "bun:test";
import { truncateSync } from "node:fs";
import { FRG, isolatedEnv } from "../../support/frg.ts";
import { scratch } from "../../support/scratch.ts";
import { ctrl, interactive, terminal } from "../../support/terminal.ts";

async function onTerminal(script, files, { columns = 80, env = {} } = {}) {
  const options = { cwd: scratch(files), env: { ...isolatedEnv(), ...env }, columns };
  const screen = terminal([FRG, "-c", `${script}; echo end`], options);
  await screen.sees(/^end$/m);
  return screen;
}

test("ls fills columns downwards, by the width that names take on the screen", async () => {
  const names = ["alpha", "b", "charlie-delta", "echo", "foxtrot", "g", "日本語", "語"];
  const { screen } = await onTerminal("ls", Object.fromEntries(names.map((name) => [name, ""])), {
    columns: 34,
  });
  expect(screen.split("\n")).toEqual([
    "alpha          echo     日本語",
    "b              foxtrot  語",
    "charlie-delta  g",
    "end",
  ]);
});

test("ls gives each name the colour of its layer, unless NO_COLOR is set", async () => {
  const [script, files] = ["bind -a later u; ls u", { "u/first": "", "later/second/": "" }];
  const screen = await onTerminal(script, files);
  expect([screen.styleOf("first"), screen.styleOf("second")]).toMatchObject([
    { colour: 6, bold: false },
    { colour: 5, bold: true },
  ]);
  expect((await onTerminal(script, files, { env: { NO_COLOR: "1" } })).output).not.toContain("\x1b");
});

test("no name and no line of a diff drives the terminal", async () => {
  const hostile = "\x1b]0;title\x07\n\x9b";
  const files = { [`d/${hostile}/${hostile}`]: hostile, "d/link": { link: hostile } };
  const script = `ls -lR --layers d; ls d; cat d/*; @{cd d/*title*; pwd; ${FRG} ns; ${FRG} layers *}
    bind --cow d d; rm -r d/*; changes; changes -p; discard`;
  const { output } = await onTerminal(script, files, { env: { NO_COLOR: "1" } });
  expect(output).toContain("\\x1b]0;title\\x07\\x0a");
  for (const control of ["\x1b", "\x07", "\x9b"]) expect(output).not.toContain(control);
});

test("a long cp shows its progress, and Ctrl-C leaves no part of the copy", async () => {
  const shell = await interactive({ files: { "d/huge": "", "m/": "" } });
  truncateSync(`${shell.home}/d/huge`, 2 ** 40);
  // A server cannot say where the holes are, so this copy would take hours.
  await shell.run("mount $FRG_SOCKET m $HOME/d");
  await shell.start("cp m/huge copy");
  await shell.sees(/\d+% .* of 1\.0 TiB +m\/huge/);
  shell.type(ctrl("c"));
  await shell.run("ls copy");
  await shell.sees("copy: no such file or directory");
});
