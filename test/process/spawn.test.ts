import { describe, expect, test } from "bun:test";
import { closeSync, openSync, readFileSync } from "node:fs";
import { constants } from "node:os";
import { fromBytes } from "../../src/fs/bytes.ts";
import { pipe } from "../../src/fs/io/pipe.ts";
import { ProcessGroup } from "../../src/process/group.ts";
import { launch } from "../../src/process/launch.ts";
import { portableSpawn } from "../../src/process/portable-spawn.ts";
import { posixSpawn } from "../../src/process/posix-spawn.ts";
import { spawn } from "../../src/process/spawn.ts";
import { eventually } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";

const sh = (script, more = {}) => ({
  path: "/bin/sh",
  argv: ["sh", "-c", script],
  env: ["PATH=/usr/bin:/bin"],
  cwd: "/",
  fds: new Map(),
  ...more,
});

async function outputOf(start, program) {
  const file = `${scratch()}/output`;
  const fd = openSync(file, "w");
  const child = await start({ ...program, fds: new Map([[1, fd], ...program.fds]) });
  closeSync(fd);
  await child.exited;
  return fromBytes(readFileSync(file));
}

const codeOf = async (start, program) => {
  try {
    await start(program);
  } catch (error) {
    return error.code;
  }
};

const groupOf = (pid) => Number(readFileSync(`/proc/${pid}/stat`, "latin1").split(") ")[1].split(" ")[2]);

describe.each([
  ["posix_spawn", posixSpawn],
  ["a list of system calls", launch],
  ["the portable way", portableSpawn],
])("a program started by %s", (_, start) => {
  test("has its own name, environment and directory", async () => {
    const cwd = scratch();
    const program = { argv: ["other name", "-c", 'echo "$0|$A|$HOME|$(pwd)"'], env: ["A=b=c\nd"], cwd };
    expect(await outputOf(start, sh("", program))).toBe(`other name|b=c\nd||${cwd}\n`);
  });

  test("tells an exit from a signal", async () => {
    expect(await (await start(sh("exit 143"))).exited).toEqual({ code: 143 });
    expect(await (await start(sh("kill $$"))).exited).toEqual({ code: 143, signal: 15, dumpedCore: false });
  });

  test("fails with exec's own error", async () => {
    const root = scratch({ plain: "text" });
    expect(await codeOf(start, sh("", { path: `${root}/none` }))).toBe("ENOENT");
    expect(await codeOf(start, sh("", { path: `${root}/plain` }))).toBe("EACCES");
  });
});

describe.each([
  ["posix_spawn", posixSpawn],
  ["a list of system calls", launch],
])("on Linux, a program started by %s", (_, start) => {
  test("gets arguments, variables and a directory that are not UTF-8", async () => {
    const argv = ["sh", "-c", 'printf "%s|" "$@" "$A"', "sh", "\udcff", "", "é\udc80"];
    expect(await outputOf(start, sh("", { argv, env: ["A=\udcfe"] }))).toBe("\udcff||é\udc80|\udcfe|");
  });

  test("is refused a NUL, which would cut an argument short", async () => {
    expect(await codeOf(start, sh("rm\0 more"))).toBe("EINVAL");
  });

  test("is not run in another directory when its own is missing", async () => {
    expect(await codeOf(start, sh("", { cwd: `${scratch()}/gone` }))).toBe("ENOENT");
  });

  test("has just the descriptors that it was given, even swapped ones", async () => {
    const root = scratch({ a: "first", b: "second" });
    const [a, b] = [openSync(`${root}/a`), openSync(`${root}/b`)];
    const fds = new Map([
      [a, b],
      [b, a],
    ]);
    const output = await outputOf(
      start,
      sh(`cat /dev/fd/${a} /dev/fd/${b}; echo; ls -v /proc/$$/fd`, { fds }),
    );
    closeSync(a);
    closeSync(b);
    expect(output).toBe(`secondfirst\n1\n${Math.min(a, b)}\n${Math.max(a, b)}\n`);
  });

  test("has no signal blocked or ignored, apart from nohup's", async () => {
    const status = await outputOf(start, sh("exec cat /proc/self/status"));
    expect(status).toMatch(/^SigBlk:\s0+\nSigIgn:\s\w{8}[08]0{6}[01]$/m);
  });

  test("is seen to stop, continue and end", async () => {
    const { read, write } = pipe();
    const child = await start(sh("kill -STOP $$; read _", { fds: new Map([[0, read]]) }));
    expect(await eventually(() => child.stoppedBy)).toBe(constants.signals.SIGSTOP);
    child.kill("SIGCONT");
    await eventually(() => child.stoppedBy === undefined);
    closeSync(read);
    closeSync(write);
    expect(await child.exited).toEqual({ code: 1 });
  });

  test("keeps its own status among many that end at once", async () => {
    const codes = Array.from({ length: 40 }, (_, code) => code);
    const exits = await Promise.all(codes.map(async (code) => (await start(sh(`exit ${code}`))).exited));
    expect(exits.map(({ code }) => code)).toEqual(codes);
  });
});

test("a job's programs share a group, which a signal reaches as a whole", async () => {
  const group = new ProcessGroup();
  const children = await Promise.all([1, 2, 3].map(() => spawn(sh("exec sleep 60"), { group })));
  expect(children.map(({ pid }) => groupOf(pid))).toEqual(children.map(() => children[0].pid));
  group.kill("SIGTERM");
  for (const child of children) expect((await child.exited).code).toBe(143);
  expect(group.members.size).toBe(0);
});

test("a job goes on in a new group after its programs have all ended", async () => {
  const group = new ProcessGroup();
  await (await spawn(sh(""), { group })).exited;
  const child = await spawn(sh("exec sleep 60"), { group });
  expect(groupOf(child.pid)).toBe(child.pid);
  group.kill("SIGKILL");
  await child.exited;
});

test("a launched program has the umask of the moment when it was asked for", async () => {
  const original = process.umask(0o027);
  const start = (program) => {
    const starting = launch(program);
    process.umask(0);
    return starting;
  };
  try {
    expect(await outputOf(start, sh("umask"))).toBe("0027\n");
  } finally {
    process.umask(original);
  }
});
