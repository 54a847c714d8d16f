import { expect, test } from "bun:test";
import { chownSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { FRG, frg, isolatedEnv, ROOT } from "../support/frg.ts";
import { missingPrograms, missingRoot, testUnless } from "../support/peers.ts";
import { populate, scratch } from "../support/scratch.ts";
import { terminal } from "../support/terminal.ts";

async function output(argv, options = {}) {
  const child = Bun.spawn(argv, { env: isolatedEnv(), stderr: "pipe", ...options });
  const [stdout, stderr] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  return { stdout, stderr };
}

test("what follows the commands or the file is theirs, dashes and all", async () => {
  const cwd = scratch({ "s.frg": "echo $0 $*\n" });
  expect((await frg(["-ec", "echo $*", "-x", "--", "--version"])).stdout).toBe("-x -- --version\n");
  expect((await frg(["--", "s.frg", "-c"], { cwd })).stdout).toBe("s.frg -c\n");
  expect((await frg(["-", "a"], { input: "echo $1\n" })).stdout).toBe("a\n");
  expect((await frg(["-i", "s.frg"], { cwd, input: "echo more\n" })).stdout).toBe("s.frg\nmore\n");
});

test.each([
  [["--nope"]],
  [["-c"]],
  [["bind", "x"]],
  [["session", "-k"]],
  [["session", "-l", "-p"]],
  [["completion", "csh"]],
])("%j is a usage error", async (args) => {
  expect(await frg(args)).toEqual({ stdout: "", stderr: expect.stringMatching(/^(frg: .*\n){2}$/), code: 2 });
});

test("--version and --help answer, for a subcommand too", async () => {
  expect((await frg(["--version"])).stdout).toMatch(/^frg \d+\.\d+\.\d+\n$/);
  expect((await frg(["-h"])).stdout).toMatch(/--session ID[\s\S]*\n {2}unmount +remove one layer/);
  expect((await frg(["bind", "--help"])).stdout).toContain("usage: frg bind");
});

test("through a link, from a directory with Bun's own files, the launcher heeds none of them", async () => {
  const cwd = scratch({
    ".env": "PLANTED=yes\n",
    "bunfig.toml": 'preload = ["./planted.ts"]\n',
    "planted.ts": 'await Bun.write("ran", "");\n',
    "tsconfig.json": '{"compilerOptions": {"paths": {"chevrotain": ["./planted.ts"]}}}\n',
  });
  symlinkSync(FRG, `${cwd}/link`);
  expect(await output(["./link", "-c", "echo $#PLANTED"], { cwd })).toEqual({ stdout: "0\n", stderr: "" });
  expect(existsSync(`${cwd}/ran`)).toBe(false);
});

test("programs get the caller's environment, without what the launcher sets for Bun", async () => {
  const script = `ulimit -d 2000000; "$0" -c "sh -c env; mount 'exec!env >seen' ."; cat seen`;
  const seen = async (env) =>
    (await output(["sh", "-c", script, FRG], { env, cwd: scratch() })).stdout
      .split("\n")
      .filter((line) => /BUN_|LAUNCHER/.test(line));
  expect(await seen(isolatedEnv())).toEqual([]);
  const own = { ...isolatedEnv(), BUN_JSC_largeHeapSize: "4194304" };
  expect(await seen(own)).toEqual(Array(2).fill("BUN_JSC_largeHeapSize=4194304"));
});

testUnless(missingRoot())("the launcher never runs a cached binary that is another user's", async () => {
  const home = scratch({ "copy/bin/frg": { script: readFileSync(FRG, "utf8") } });
  const planted = `.cache/frg${home}/copy/frg`;
  populate(home, { [planted]: { script: "#!/bin/sh\necho cached\n" } });
  const run = () => output([`${home}/copy/bin/frg`], { env: { HOME: home, PATH: "/nonexistent" } });
  expect((await run()).stdout).toBe("cached\n");
  chownSync(`${home}/${planted}`, 4242, 4242);
  expect(await run()).toEqual({ stdout: "", stderr: expect.stringContaining("Bun is missing") });
});

test("arguments and the current directory keep bytes that are not UTF-8", async () => {
  const cwd = scratch();
  mkdirSync(Buffer.concat([Buffer.from(`${cwd}/`), Buffer.of(0xff)]));
  const script = `cd "$(printf '\\377')" && "$0" -c 'pwd; echo $1' "$(printf 'a\\376')" | tail -c 5 | od -An -tx1`;
  expect((await output(["sh", "-c", script, FRG], { cwd })).stdout).toBe(" ff 0a 61 fe 0a\n");
});

test("a script runs by its #! line", async () => {
  const cwd = scratch({ "s.frg": { script: "#!/usr/bin/env frg\necho hello $1\n" } });
  expect((await output(["./s.frg", "you"], { cwd })).stdout).toBe("hello you\n");
});

test("npm start prints only the result, in the caller's directory", async () => {
  const cwd = scratch({ "x/a": "", "y/b": "" });
  const env = { ...process.env, ...isolatedEnv() };
  const argv = ["npm", "start", "--prefix", ROOT, "--", "-c", "bind -a x y; ls y"];
  expect((await output(argv, { cwd, env })).stdout).toBe("a\nb\n");
});

async function completionFile(shell, name) {
  const path = `${scratch()}/${name}`;
  writeFileSync(path, (await frg(["completion", shell])).stdout);
  return path;
}

test("bash completes commands and their flags", async () => {
  const file = await completionFile("bash", "frg");
  const script = `. ${file}; try() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _frg; echo "\${COMPREPLY[*]}"; }`;
  const { stdout } = await output([
    "bash",
    "-c",
    `${script}; try frg unm; try frg bind --re; try frg completion z; try frg --try --no; try frg --try --draft d mkfif`,
  ]);
  expect(stdout).toBe("unmount\n--recursive --read-only\nzsh\n--no-net\nmkfifo\n");
});

testUnless(missingPrograms("fish"))("fish completes flags with their descriptions", async () => {
  const file = await completionFile("fish", "frg.fish");
  const { stdout } = await output([
    "fish",
    "--no-config",
    "-c",
    `source ${file}; complete -C 'frg bind --co'; complete -C 'frg --try mkfif'`,
  ]);
  expect(stdout).toContain("--cow\tkeep changes in a scratch layer until commit\n");
  expect(stdout).toContain("mkfifo");
});

testUnless(missingPrograms("zsh"))("zsh completes commands and their flags", async () => {
  const file = await completionFile("zsh", "_frg");
  const home = scratch({ ".zshrc": `PS1='ready> '; autoload -U compinit; compinit -u; source ${file}\n` });
  const zsh = terminal(["zsh", "-i"], { cwd: home, env: isolatedEnv(home) });
  await zsh.sees("ready>");
  zsh.type("frg unmo\t--al\t");
  await zsh.sees("frg unmount --all");
  zsh.type("\x15frg --try --no-\tmkfif\t");
  await zsh.sees("frg --try --no-net mkfifo");
});

testUnless(missingPrograms("man"))("the manual page formats without a warning", async () => {
  const stdin = Buffer.from((await frg(["man"])).stdout);
  const { stdout, stderr } = await output(["man", "--warnings", "-l", "-"], { stdin });
  expect(stderr).toBe("");
  expect(stdout).toMatch(/--read-only\s+refuse every change through this layer/);
});
