import { describe, expect, onTestFinished, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { parseSource } from "../../src/ninep/source.ts";
import { eventually, frg, isolatedEnv } from "../support/frg.ts";
import { missingRoot, testUnless } from "../support/peers.ts";
import { populate, scratch } from "../support/scratch.ts";
import { ctrl, interactive, KEYS, terminal } from "../support/terminal.ts";
import { missingSshd, startSshd } from "./sshd.ts";

const withSshd = testUnless(missingSshd());
const withSshdAndMounts = testUnless(missingSshd() ?? missingRoot());
const PASSPHRASE = "open sesame";
/** The mounts here get a timeout of 3 s, which a busy machine can still connect in. */
const PAST_THE_TIMEOUT_MS = 3500;

async function box(options) {
  const sshd = await startSshd(scratch(), options);
  onTestFinished(() => sshd[Symbol.asyncDispose]());
  populate(sshd.home, { "project/f": "from afar\n" });
  const home = scratch({ "m/": "" });
  const env = isolatedEnv(home);
  env.PATH = `${sshd.bin}:${env.PATH}`;
  return { sshd, home, env, run: (text) => frg(["-c", text], { cwd: home, env }) };
}

const processesNaming = (text) =>
  readdirSync("/proc").filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(`ssh\0-F\0${text}`);
    } catch {
      return false;
    }
  });

const filesHolding = (root, text) =>
  readdirSync(root, { recursive: true })
    .map((name) => `${root}/${name}`)
    .filter((path) => statSync(path).isFile() && readFileSync(path, "utf8").includes(text));

describe("an address", () => {
  test.each([
    ["ssh!box!2222", ["-p", "2222", "box"], "name"],
    ["ssh://box", ["box"], "name"],
    ["ssh://me@box:22/srv/a%20b", ["-p", "22", "me@box"], "/srv/a b"],
    ["ssh://[::1]/~/src", ["::1"], "~/src"],
  ])("%p runs ssh with no terminal", (source, words, attachName) => {
    const argv = ["ssh", "-T", ...words, "frg", "serve", "-"];
    expect(parseSource(source, "name")).toMatchObject({ address: { argv }, attachName });
  });

  test.each(["ssh!box!ssh", "ssh!box!1!2", "ssh://", "ssh://-v", "ssh://%2dv@box", "ssh://box:/d"])(
    "%p is refused by name",
    (source) => expect(() => parseSource(source)).toThrow(source),
  );
});

withSshd("a port, a URL and a directory in the remote home work, whatever RequestTTY says", async () => {
  const { sshd, run } = await box({ client: "Port 1\nRequestTTY force" });
  const mounts = [`ssh!box!${sshd.port} m project`, `ssh://box:${sshd.port}/~/project m`];
  const result = await run(mounts.map((words) => `mount ${words}; cat m/f`).join(";"));
  expect(result).toEqual({ stdout: "from afar\nfrom afar\n", stderr: "", code: 0 });
});

withSshd("a far side without frg is told as such", async () => {
  const { stderr } = await (await box({ hasFrg: false })).run("mount ssh!box m");
  expect(stderr).toMatch(/frg is not installed on box.*not found.*npm install -g/);
});

test("text ahead of 9P is shown, and its cause named", async () => {
  const cwd = scratch({ "m/": "", "bin/ssh": { script: "#!/bin/sh\necho Hi; exec frg serve -\n" } });
  const env = isolatedEnv();
  const { stderr } = await frg(["-c", "mount ssh!box m"], {
    cwd,
    env: { ...env, PATH: `${cwd}/bin:${env.PATH}` },
  });
  expect(stderr).toMatch(/start-up file on box prints text.*"Hi"/);
});

withSshdAndMounts("from another shell, the errors of ssh and of exec! reach the user", async () => {
  const { home, env } = await box({ client: "StrictHostKeyChecking yes" });
  const mount = async (source) => (await frg(["mount", source, "m"], { cwd: home, env })).stderr;
  expect(await mount("ssh://box")).toContain("Host key verification failed");
  expect(await mount("exec!echo out of order >&2; exit 3")).toContain("out of order");
});

withSshd("no timeout runs while ssh asks, and the passphrase is kept nowhere", async () => {
  const { home, env } = await box({ passphrase: PASSPHRASE });
  const shell = await interactive({ home, env });
  await shell.start("mount --timeout 3 ssh!box m project; cat m/f");
  await shell.sees("Enter passphrase");
  await Bun.sleep(PAST_THE_TIMEOUT_MS);
  shell.type(PASSPHRASE, KEYS.enter);
  await shell.sees("from afar");
  await shell.prompted();
  expect([shell.output.includes("sesame"), filesHolding(home, "sesame")]).toEqual([false, []]);
});

withSshd("no timeout runs while ssh asks through a helper program", async () => {
  const { home, env, run } = await box({ passphrase: PASSPHRASE });
  populate(home, { ask: { script: `#!/bin/sh\nsleep ${PAST_THE_TIMEOUT_MS / 1000}; echo ${PASSPHRASE}\n` } });
  Object.assign(env, { SSH_ASKPASS: `${home}/ask`, SSH_ASKPASS_REQUIRE: "force" });
  expect((await run("mount --timeout 3 ssh!box m project; cat m/f")).stdout).toBe("from afar\n");
});

withSshd("Ctrl-C at the question ends ssh, and drops what was typed", async () => {
  const { home, env, sshd } = await box({ passphrase: PASSPHRASE });
  const shell = await interactive({ home, env });
  await shell.start("mount ssh!box m");
  await shell.sees("Enter passphrase");
  expect(processesNaming(sshd.config)).toHaveLength(1);
  shell.type("open ses", ctrl("z"), ctrl("c"));
  await shell.prompted();
  await eventually(() => processesNaming(sshd.config).length === 0);
  await shell.run("stty -a");
  expect(shell.output).not.toContain("open ses");
  expect(shell.transcript).toMatch(/susp = \^Z.* echo /s);
});

withSshd("a mount in the background does not ask while the prompt has the terminal", async () => {
  const { home, env, sshd } = await box({ passphrase: PASSPHRASE });
  const shell = await interactive({ home, env, columns: 250 });
  await shell.run("mount ssh!box m >[2]errors &");
  await eventually(
    () => existsSync(`${home}/errors`) && readFileSync(`${home}/errors`, "utf8").includes("cannot ask"),
  );
  await eventually(() => processesNaming(sshd.config).length === 0);
});

withSshdAndMounts(
  "from another shell, a host key and a passphrase are asked for on its terminal",
  async () => {
    const { home, env } = await box({ passphrase: PASSPHRASE, client: "StrictHostKeyChecking ask" });
    const script = `frg mount ssh://box/~/project m && cat m/f && frg mount -a ssh://box/~ m && ls -d m/project
    frg unmount m; echo finished`;
    const shell = terminal(["sh", "-c", script], { cwd: home, env, rows: 60 });
    try {
      await shell.sees(/authenticity of host.*\(yes\/no/s);
      shell.type("yes", KEYS.enter);
      await shell.sees("Enter passphrase");
      shell.type(PASSPHRASE, KEYS.enter);
      await shell.sees(/from afar.*Enter passphrase/s);
      shell.type(PASSPHRASE, KEYS.enter);
      await shell.sees(/m\/project.*finished/s);
      expect(shell.output).not.toContain("sesame");
    } finally {
      await frg(["unmount", "m"], { cwd: home, env });
    }
  },
);

withSshdAndMounts("from another shell, Ctrl-C at the question leaves no ssh and no mount", async () => {
  const { home, env, sshd } = await box({ passphrase: PASSPHRASE });
  const shell = terminal(["sh", "-c", "trap : INT; frg mount ssh://box m; stty -a"], { cwd: home, env });
  await shell.sees("Enter passphrase");
  shell.type(ctrl("c"));
  await shell.sees(/ echo /);
  await eventually(() => processesNaming(sshd.config).length === 0);
  expect(readdirSync(`${home}/m`)).toEqual([]);
});

test("a program that stays silent is ended at the timeout, with its children", async () => {
  const cwd = scratch({ "m/": "" });
  const { stderr } = await frg(
    ["-c", "mount --timeout 1 'exec!trap \"\" TERM; sleep 60 & echo $! >pid; wait' m"],
    { cwd },
  );
  expect(stderr).toContain("no answer in 1 s");
  const status = `/proc/${readFileSync(`${cwd}/pid`, "utf8").trim()}/cmdline`;
  await eventually(() => !existsSync(status) || readFileSync(status).length === 0);
});

withSshd("after a lost connection only commit asks again, and the changes are not lost", async () => {
  const { home, env, sshd } = await box({ passphrase: PASSPHRASE });
  const shell = await interactive({ home, env, columns: 250 });
  await shell.start("mount --cow ssh!box m project; echo more >>m/f");
  await shell.sees("Enter passphrase");
  shell.type(PASSPHRASE, KEYS.enter);
  await shell.prompted();
  for (const pid of processesNaming(sshd.config)) process.kill(Number(pid));
  await eventually(() => processesNaming(sshd.config).length === 0);
  await shell.run("ls m");
  await shell.sees("cannot ask");
  await shell.start("commit");
  await shell.until(() => shell.beforeCursor.startsWith("Enter passphrase"));
  shell.type(PASSPHRASE, KEYS.enter);
  await shell.prompted();
  expect(readFileSync(`${sshd.home}/project/f`, "utf8")).toBe("from afar\nmore\n");
});
