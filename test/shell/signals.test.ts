import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { eventually, FRG, isolatedEnv } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";
import { ctrl, interactive, KEYS, terminal } from "../support/terminal.ts";

/** Announces itself in the file `ready`, then sleeps. */
const SLEEPER = "sh -c 'echo $$ >ready; exec sleep 60'";

const readyIn = (directory) =>
  eventually(() => existsSync(join(directory, "ready")) && readFileSync(join(directory, "ready"), "utf8"));

const stateOf = (pid) =>
  /\) (\S)/.exec(existsSync(`/proc/${pid}`) ? readFileSync(`/proc/${pid}/stat`, "utf8") : "")?.[1];
const isGone = (pid) => (stateOf(pid) ?? "Z") === "Z";

/** Sends `signal` to a script, once that has written the file `ready`. */
async function signalled(script, signal, launcher = []) {
  const cwd = scratch();
  const options = { cwd, env: isolatedEnv(), stdin: "pipe", stderr: "pipe", detached: true };
  const child = Bun.spawn([...launcher, FRG, "-c", script], options);
  const ready = await readyIn(cwd);
  child.kill(signal);
  const output = (await child.stdout.text()) + (await child.stderr.text());
  return { result: { output, code: await child.exited }, pid: Number(ready) };
}

describe("a script", () => {
  test.each([
    ["SIGINT", "echo >ready; while() {}", 130],
    ["SIGINT", "echo >ready; cat", 130],
    ["SIGTERM", "echo >ready; cat /dev/zero >/dev/null", 143],
    ["SIGTERM", "mkfifo p; echo >ready; cat <p", 143],
    ["SIGHUP", "echo >ready; x=`{while() {} } | cat", 129],
  ])("ends on %s in %j, and runs sigexit", async (signal, script, code) => {
    const { result } = await signalled(`fn sigexit { echo bye }; ${script}; echo never`, signal);
    expect(result).toEqual({ output: "bye\n", code });
  });

  test.each([`${SLEEPER}; echo never`, `${SLEEPER} & wait`])(
    "takes its programs with it in %j",
    async (script) => {
      const { result, pid } = await signalled(script, "SIGTERM");
      expect(result).toEqual({ output: "", code: 143 });
      expect(isGone(pid)).toBe(true);
    },
  );

  test("can exit from a handler while a program runs", async () => {
    const { result } = await signalled(`fn sigint { echo caught; exit 9 }; ${SLEEPER}; echo never`, "SIGINT");
    expect(result).toEqual({ output: "caught\n", code: 9 });
  });

  test("stays deaf to a hang-up under nohup", async () => {
    const { result } = await signalled("echo >ready; sleep 0.3; echo alive", "SIGHUP", ["nohup"]);
    expect(result).toEqual({ output: "alive\n", code: 0 });
  });

  test("ends on Ctrl-C, unless its program takes that in its stride", async () => {
    const cwd = scratch();
    const calm = `sh -c 'trap "sleep 1.2; exit" INT; echo calm; while :; do sleep 0.05; done'`;
    const script = terminal([FRG, "-c", `${calm}; ${SLEEPER}; echo never`], { cwd, env: isolatedEnv() });
    await script.sees("calm");
    script.type(ctrl("c"));
    await readyIn(cwd);
    script.type(ctrl("c"));
    expect(await script.child.exited).toBe(130);
    expect(script.output).not.toContain("never");
  });
});

describe("at the prompt", () => {
  test("Ctrl-C ends the line, whatever it runs, and spares the shell and its jobs", async () => {
    const shell = await interactive();
    await shell.run(`${SLEEPER} & while() sleep 0.1 &`);
    const pid = Number(await readyIn(shell.home));
    for (const [index, line] of ["while() {}", "cat", "while() sleep 60", "cat | tr a b", "wait"].entries()) {
      await shell.start(`echo go^${index}; ${line}; echo ne^ver`);
      await shell.sees(`go${index}`);
      shell.type(ctrl("c"));
      await shell.run("echo status:$status");
    }
    await shell.run("jobs");
    expect(shell.transcript.match(/^status:130$/gm)).toHaveLength(5);
    expect(shell.transcript).toMatch(/\[1\] running.*\n\[2\] running/);
    expect(shell.transcript).not.toContain("never");
    expect(stateOf(pid)).toBe("S");
  });

  test("one Ctrl-C is enough for a loop of short programs", async () => {
    const shell = await interactive();
    for (const round of [1, 2, 3, 4, 5, 6]) {
      await shell.start(`echo round^${round}; while(true) true`);
      await shell.sees(`round${round}`);
      shell.type(ctrl("c"));
      await shell.prompted();
    }
    expect(shell.child.exitCode).toBeNull();
  });

  test("Ctrl-Z stops the whole line, and bg and fg take it up again", async () => {
    const shell = await interactive();
    await shell.start("x=inner { sh -c 'echo $$ >ready; read line; echo got $line'; echo then $x }");
    const pid = Number(await readyIn(shell.home));
    shell.type(ctrl("z"));
    await shell.sees("[1] stopped");
    expect(stateOf(pid)).toBe("T");
    await shell.run("echo $status:$#x");
    await shell.sees("148:0");
    await shell.run("exit");
    await shell.sees("stopped or unfinished jobs");
    await shell.run("bg");
    await shell.start("fg");
    shell.type("typed", KEYS.enter);
    await shell.sees("got typed\nthen inner");
  });

  test("a builtin can read the terminal while a program has it, and can be stopped", async () => {
    const shell = await interactive();
    await shell.start("cat | sed -u 's/^/got-/'");
    shell.type("one", KEYS.enter);
    await shell.sees("got-one");
    shell.type(ctrl("z"));
    await shell.sees("[1] stopped");
    await shell.start("fg");
    shell.type("two", KEYS.enter, ctrl("d"));
    await shell.sees("got-two");
    await shell.prompted();
  });

  test("a failed cd ends neither the shell nor the line, but ends a file", async () => {
    const shell = await interactive({ files: { lib: "cd nowhere\necho never\n" } });
    await shell.run("cd nowhere; echo go^es on; . lib");
    await shell.run("echo $unset^x");
    await shell.run("echo al^ive");
    expect(shell.transcript.match(/^(goes on|never|alive)$/gm)).toEqual(["goes on", "alive"]);
  });
});
