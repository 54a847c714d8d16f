import { describe, expect, test } from "bun:test";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { quote } from "../../grammar/quote.ts";
import { ScriptDecoder } from "../../src/shell/script-text.ts";
import { FRG, frg, isolatedEnv } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";

const run = (script, ...args) => frg([...args, "s.frg"], { cwd: scratch({ "s.frg": script }) });

/** Runs a line of sh, in which `frg` is ours. */
async function sh(line, cwd = scratch()) {
  const child = Bun.spawn(["bash", "-c", line], { cwd, env: isolatedEnv(), stdin: "ignore", stderr: "pipe" });
  return { stdout: await child.stdout.text(), stderr: await child.stderr.text(), code: await child.exited };
}

describe("a script as people save it", () => {
  const CLEAN = "#!/usr/bin/env frg\nx=é\necho a \\\n  $x\ncat <<E\nhere\nE\nif(~ $x é) echo 'two\nlines'\n";
  const utf16 = (text) => Buffer.from(text, "utf16le");
  const crlf = CLEAN.replaceAll("\n", "\r\n");
  const FORMS = {
    "byte-order mark": `\ufeff${CLEAN}`,
    CRLF: crlf,
    CR: CLEAN.replaceAll("\n", "\r"),
    "UTF-16 LE": utf16(`\ufeff${crlf}`),
    "UTF-16 BE": utf16(`\ufeff${CLEAN}`).swap16(),
    "UTF-16 without a mark": utf16(CLEAN),
    tabs: CLEAN.replaceAll(" ", "\t"),
    "trailing blanks": CLEAN.replace(/(?<!here|two)\n/g, " \t\n"),
    "no final newline": CLEAN.trimEnd(),
  };

  test.each(Object.keys(FORMS))("%s", async (form) => {
    expect(await run(FORMS[form])).toEqual({ stdout: "a é\nhere\ntwo\nlines\n", stderr: "", code: 0 });
  });

  test.each(Object.keys(FORMS))("%s decodes the same a byte at a time", (form) => {
    const bytes = Buffer.from(FORMS[form]);
    const decoder = new ScriptDecoder();
    const pieces = [...bytes].map((byte) => decoder.decode(Uint8Array.of(byte), false));
    expect(pieces.join("") + decoder.decode(new Uint8Array(), true)).toBe(
      new ScriptDecoder().decode(bytes, true),
    );
  });

  test("a legacy code page keeps its bytes, in names, arguments and the environment", async () => {
    const script = "x=caf\xe9; echo $x >$x; cat caf? | od -An -tx1; {printf %s $x; printenv x} | od -An -tx1";
    const { stdout } = await run(Buffer.from(script, "latin1"));
    expect(stdout).toBe(" 63 61 66 e9 0a\n 63 61 66 e9 63 61 66 e9 0a\n");
  });

  test("a quoted name keeps what looks like an editor's doing", async () => {
    const name = "a\r\r\n\ufeffb\r";
    expect((await run(`echo -n ${quote(name)}\n`)).stdout).toBe(name);
  });

  test("a binary is refused", async () => {
    expect(await run(Buffer.from("\x7fELF\0\0\0"))).toEqual({
      stdout: "",
      stderr: "frg: s.frg: not a script: it holds a NUL byte\n",
      code: 126,
    });
  });
});

test("errors give the file, line and column, also from a function of another file", async () => {
  const cwd = scratch({
    "s.frg": ". lib\n  f\neval 'a;' nope\ncd nowhere\necho never",
    lib: "\nfn f {\tcat é x }",
  });
  const { stdout, stderr, code } = await frg(["s.frg"], { cwd });
  expect(stderr.match(/^frg: \S+ \S+/gm)).toEqual([
    "frg: lib:2:8: cat:",
    "frg: lib:2:8: cat:",
    "frg: s.frg:3:1: a:",
    "frg: s.frg:3:1: nope:",
    "frg: s.frg:4:1: cd:",
  ]);
  expect([stdout, code]).toEqual(["", 1]);
});

test("a syntax error shows its line with a caret, safely", async () => {
  expect(await run("echo\n\techo 世\x1b $?\n")).toEqual({
    stdout: "",
    stderr: `frg: s.frg:2:11: syntax error: unexpected ?\n      echo 世\\x1b $?\n${" ".repeat(19)}^\nhint: write $status\n`,
    code: 2,
  });
});

test("-e stops at the first failure that nothing tests", async () => {
  const script =
    "false || echo a; if(false; true) echo b; ! true; yes | sed 1q; false && x; sh -c 'exit 3'; echo never";
  expect(await run(script, "-e")).toEqual({ stdout: "a\nb\ny\n", stderr: "", code: 3 });
});

test("-n only parses, and -x traces", async () => {
  expect(await run("echo a", "-n")).toEqual({ stdout: "", stderr: "", code: 0 });
  expect((await run("echo (", "-n")).code).toBe(2);
  expect((await run("x=(a 'b c'); echo $x >[2]/dev/null", "-x")).stderr).toBe(
    "+ x=(a 'b c')\n+ echo a 'b c'\n",
  );
});

test("-n is a linter, which fails on a warning only with -e, and -q silences it", async () => {
  const script = 'echo ran\nexport X\nfn f { mkdir "a b" }\n';
  const stderr = [
    "frg: s.frg:2:1: warning: export: there is no such command; every variable is exported: write NAME=value\n",
    `frg: s.frg:3:14: warning: "a b": double quotes are ordinary characters; write 'a b'\n`,
  ].join("");
  expect(await run(script, "-n")).toEqual({ stdout: "", stderr, code: 0 });
  expect(await run(script, "-ne")).toEqual({ stdout: "", stderr, code: 1 });
  expect(await run('echo "a"', "-q")).toEqual({ stdout: '"a"\n', stderr: "", code: 0 });
});

test("a program given as the script gets a hint that works", async () => {
  const cwd = scratch({ "view.frg": "x=seen" });
  const { stderr, code } = await frg(["--", "printenv", "x"], { cwd });
  expect(code).toBe(127);
  expect((await sh(stderr.split("write ")[1], cwd)).stdout).toBe("seen\n");
});

test("piped commands run as soon as they are whole", async () => {
  const child = Bun.spawn([FRG], { cwd: scratch(), env: isolatedEnv(), stdin: "pipe", stderr: "pipe" });
  const output = child.stdout.getReader();
  for (const [lines, answer] of [
    ["echo one\nif(false) {\n", "one\n"],
    ["}\nif not echo two\n", "two\n"],
  ]) {
    child.stdin.write(lines);
    await child.stdin.flush();
    expect(Buffer.from((await output.read()).value).toString()).toBe(answer);
  }
  child.stdin.write("cd nowhere");
  child.stdin.end();
  expect(await child.stderr.text()).toBe("frg: stdin:5:1: cd: nowhere: no such file or directory\n");
  expect(await child.exited).toBe(1);
});

describe("what the shell inherits", () => {
  test("bytes in the environment", async () => {
    const { stdout } = await sh(`X=$'\\xff' frg -c 'echo -n $X; printenv X' | od -An -tx1`);
    expect(stdout).toBe(" ff ff 0a\n");
  });

  test("further descriptors, and none of its own for programs", async () => {
    const cwd = scratch({ "s.frg": "cat $1; echo b >[1=5]; echo `{sh -c 'ls /proc/$$/fd; :'}" });
    const { stdout } = await sh("frg s.frg <(echo a) 5>&1", cwd);
    expect(stdout).toMatch(/^a\nb\n0 1 2 5 6\d\n$/);
  });

  test("the umask", async () => {
    const cwd = scratch();
    await sh("umask 027; frg -c 'echo >f; mkdir m; ramfs m; echo >m/f; ls -l m >listing'", cwd);
    expect(statSync(join(cwd, "f")).mode & 0o777).toBe(0o640);
    expect(readFileSync(join(cwd, "listing"), "utf8")).toContain("-rw-r-----");
  });

  test("a pipe, which it leaves blocking", async () => {
    const { stdout } = await sh("echo in | { frg -c cat; grep -h flags /proc/self/fdinfo/[01]; } | cat");
    expect(stdout).toMatch(/^in\nflags:\s+00\nflags:\s+01\n$/);
  });
});

describe("faults", () => {
  test("a closed pipe ends the script quietly", async () => {
    const { stdout, stderr } = await sh("frg -c 'while() echo y' | head -1; echo $" + "{PIPESTATUS[0]}");
    expect([stdout, stderr]).toEqual(["y\n141\n", ""]);
  });

  test("a full pipe does not stop the shell from serving the program that will drain it", async () => {
    const script = "mkdir m; ramfs m; echo served >m/f; cat /dev/zero | sh -c 'sleep 0.1; cat m/f'";
    expect((await frg(["-c", script])).stdout).toBe("served\n");
  });

  test("running out of descriptors fails the command, and leaks none", async () => {
    const script = `true; ${"cat | ".repeat(100)}cat || echo failed; for(i in \`{seq 200}) x=\`{echo a | cat >f <f}; echo fine`;
    const { stdout, stderr } = await sh(`ulimit -n 64; frg -c '${script}'`);
    expect([stdout, stderr]).toEqual(["failed\nfine\n", "frg: too many open files\n"]);
  });
});

describe("limits", () => {
  test.each([
    ["fn f { f }; f", "functions, . and eval are nested more than 1000 deep"],
    [". ./s.frg", "functions, . and eval are nested more than 1000 deep"],
    ["x='eval $x'; eval $x", "functions, . and eval are nested more than 1000 deep"],
    ["fn f { x=`{@ f} }; f", "nested more than 1000 deep"],
    ["x=a; while() x=($x $x)", "a list may hold at most 2000000 words"],
    ["x=a; while() x=$x^$x", "a list may hold at most 64 MiB of text"],
    ["x=`{yes}", "a list may hold at most 64 MiB of text"],
    [". /dev/zero", "/dev/zero: a script may be at most 8 MiB"],
    [";".repeat(1_100_000), "more than 1000000 words and operators in one script"],
  ])("case %# is refused, within a gigabyte of memory and 20 s of CPU", async (script, message) => {
    const cwd = scratch({ "s.frg": `${script}; echo never` });
    const capped = ["sh", "-c", 'ulimit -t 20; ulimit -d 1000000; exec "$0" s.frg', FRG];
    const child = Bun.spawn(capped, { cwd, env: isolatedEnv(), stderr: "pipe" });
    const [stdout, stderr, code] = await Promise.all([
      child.stdout.text(),
      child.stderr.text(),
      child.exited,
    ]);
    expect(stderr.split("\n")[0]).toEndWith(message);
    expect([stdout, code > 0]).toEqual(["", true]);
  });

  test.each([
    "fn f {f | f}; f",
    "fn a {b | b}; fn b {a | a | cat}; a",
    "fn f {cat <{f} <{f}}; f",
    "fn f {while() {f &}}; f",
    "x='eval $x | eval $x'; eval $x",
    "fn f {f & f & wait}; f",
  ])("%j ends with one error when descriptors run out", async (script) => {
    const { stdout, stderr, code } = await sh(
      "ulimit -n 200; frg s.frg",
      scratch({ "s.frg": `${script}; echo never` }),
    );
    expect(stderr).toMatch(/^frg: s.frg:1:\d+: .*too many open files\n$/);
    expect([stdout, code]).toEqual(["", 1]);
  });

  test("and so it does at the limit on subshells, while a job's recursion ends only that job", async () => {
    const { stdout, stderr } = await run("fn f {f | f}; fn main {f & wait; echo after}; main");
    expect(stderr).toMatch(/^frg: s.frg:1:\d+: (more than 4000 subshells at once|too many open files)\n$/);
    expect(stdout).toBe("after\n");
  });

  test("a pattern with many stars fails quickly", async () => {
    expect((await run(`~ ${"a".repeat(500)} ${"*a".repeat(30)}b`)).code).toBe(1);
  });

  test("a variable too large for the environment does not keep programs from starting", async () => {
    expect((await run("x=`{seq 100000}; printenv x || echo $#x")).stdout).toBe("100000\n");
  });
});
