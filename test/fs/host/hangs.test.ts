/** Through bin/frg: the shell's one thread never waits in a call on a FUSE mount, whoever serves it. */
import { expect, onTestFinished } from "bun:test";
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { missingFuse, mountScratch, mountsIn, startShell } from "../../fuse/support.ts";
import { eventually, FRG, frg, isolatedEnv } from "../../support/frg.ts";
import { bindfs, missingBindfs } from "../../support/fuse-peer.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../../support/ordinary-user.ts";
import { missingRoot, testUnless } from "../../support/peers.ts";
import { ctrl, interactive } from "../../support/terminal.ts";

const FILES = Object.fromEntries(
  ["a", "b"].flatMap((name) => [
    [`${name}/f`, `from ${name}\n`],
    [`mount-${name}/`, ""],
  ]),
);

/** A shell in `root` that has run `commands`, and ends with the test. */
async function shellIn(root, commands) {
  const shell = startShell(root);
  onTestFinished(() => shell.stop());
  await shell.run(commands);
  return shell;
}

const exposing = (root, name) =>
  shellIn(root, `expose ${name} mount-${name} &\nhost mountpoint -q mount-${name}`);

testUnless(missingFuse())("two shells read and write each other's mounts at once", async () => {
  const root = mountScratch(FILES);
  const [a, b] = await Promise.all([exposing(root, "a"), exposing(root, "b")]);
  const visit = (name) =>
    `for(i in \`{seq 20}) { ls mount-${name} >/dev/null; cat mount-${name}/f >>mount-${name}/log; /bin/echo $i >>mount-${name}/log }`;
  await Promise.all([a.run(visit("b")), b.run(visit("a"))]);
  const expected = (name) =>
    Array.from({ length: 20 }, (_, index) => `from ${name}\n${index + 1}\n`).join("");
  for (const name of ["a", "b"]) expect(readFileSync(`${root}/${name}/log`, "utf8")).toBe(expected(name));
  await Promise.all([a.stop(), b.stop()]);
});

testUnless(missingFuse())("two shells that are reading each other both end at kill -9", async () => {
  const root = mountScratch(FILES);
  const shells = await Promise.all([exposing(root, "a"), exposing(root, "b")]);
  await Promise.all(
    shells.map((shell, index) =>
      shell.run(`cat mount-${"ba"[index]}/f; while() cat mount-${"ba"[index]}/f >/dev/null >[2=1] &`),
    ),
  );
  await Bun.sleep(100);
  for (const { child } of shells) child.kill("SIGKILL");
  expect(await Promise.all(shells.map(({ child }) => child.exited))).toEqual([137, 137]);
  await eventually(() => mountsIn(root).length === 0);
});

testUnless(missingFuse() ?? missingRoot())("a builtin reaches its own mount by a second path", async () => {
  const root = mountScratch({ "a/f": "shown\n", "parent/m/": "", "twin/": "" });
  const setUp = "mount --bind parent parent && mount --make-shared parent && mount --bind parent twin";
  execFileSync("sh", ["-c", setUp], { cwd: root });
  const shell = await shellIn(root, "expose a parent/m &\nhost mountpoint -q twin/m");
  expect(await shell.run("cat twin/m/f; cp twin/m/f twin/m/g; ls twin/m")).toBe("shown\nf\ng\n");
  expect(await shell.run("cd twin/m; /bin/cat <g; cd /")).toBe("shown\n");
  await shell.stop();
});

const test = testUnless(missingBindfs());

test("Ctrl-C ends a command that waits for a stopped server, and the shell goes on", async () => {
  const { mount, stop, resume } = await bindfs({ f: "at last\n" });
  const shell = await interactive();
  stop();
  for (const command of [
    `cat ${mount}/f`,
    `echo ${mount}/*`,
    `echo x >${mount}/new`,
    `cd ${mount}`,
    `${mount}/f`,
  ]) {
    await shell.start(command);
    await Bun.sleep(100);
    shell.type(ctrl("c"));
    await shell.prompted();
  }
  resume();
  await shell.run(`cat ${mount}/f`);
  await shell.sees("at last");
});

test("Ctrl-C also ends a program's start in a view of such a mount, and a close that waits", async () => {
  const { source, mount, stop, resume } = await bindfs({ "d/f": "" });
  const shell = await interactive({ files: { "u/": "" } });
  await shell.start(`{ echo text; read line } >${mount}/log`);
  await eventually(() => Bun.file(`${source}/log`).size > 0);
  stop();
  shell.type(ctrl("c"));
  await shell.prompted();
  resume();
  await shell.run(`bind -a ${mount}/d u`);
  stop();
  await shell.start("/bin/cat u/f");
  await Bun.sleep(200);
  shell.type(ctrl("c"));
  await shell.prompted();
  resume();
  expect(readFileSync(`${source}/log`, "utf8")).toBe("text\n");
});

testUnless(missingOrdinaryUser())("an ordinary user's two shells use each other's mounts", async () => {
  const root = giveToOrdinaryUser(mountScratch(FILES));
  const session = (own, other) =>
    `frg -c 'expose ${own} mount-${own} & while(! test -f mount-${other}/f) sleep 0.05; cp mount-${other}/f ${own}/copy; echo >${own}/done; while(! test -f ${other}/done) sleep 0.05'`;
  const script = `${session("a", "b")} & ${session("b", "a")}; wait; cat a/copy b/copy`;
  const child = Bun.spawn(asOrdinaryUser(["sh", "-c", script]), {
    cwd: root,
    env: isolatedEnv(root),
    stdout: "pipe",
  });
  expect(await child.stdout.text()).toBe("from b\nfrom a\n");
});

test("SIGTERM ends a shell whose server stopped while files were open, and programs start meanwhile", async () => {
  const { root, source, mount, stop } = await bindfs();
  const shell = await shellIn(root, `{ while() echo x } >${mount}/log &`);
  await eventually(() => Bun.file(`${source}/log`).size > 0);
  stop();
  expect(await shell.run("/bin/echo started")).toBe("started\n");
  shell.child.stdin.write(`ls ${mount}\n`);
  await shell.child.stdin.flush();
  await Bun.sleep(100);
  shell.child.kill("SIGTERM");
  expect(await shell.child.exited).toBe(143);
});

test("a program's redirection to such a mount is the file itself, with one position for all", async () => {
  const { source, mount } = await bindfs();
  const script = "{ echo one; sh -c 'test -f /dev/stdout && echo two'; echo three } >f; { head -n1; cat } <f";
  expect(await frg(["-c", `cd ${mount}; ${script}`])).toMatchObject({
    stdout: "one\ntwo\nthree\n",
    stderr: "",
  });
  expect(readFileSync(`${source}/f`, "utf8")).toBe("one\ntwo\nthree\n");
});

test("a copy-on-write layer over such a mount is committed", async () => {
  const { source, mount } = await bindfs({ "p/a": "old\n" });
  const script = `cd ${mount}; bind --cow p p; mv p/a p/b; sh -c 'echo new >>p/b'; commit`;
  expect(await frg(["-c", script])).toMatchObject({ stderr: "", code: 0 });
  expect(readFileSync(`${source}/p/b`, "utf8")).toBe("old\nnew\n");
});

test("SIGTERM ends a shell whose own standard output is a file of a stopped server", async () => {
  const { root, source, mount, stop } = await bindfs();
  const line = `exec "$0" -c 'while() echo x' >${mount}/log`;
  const child = Bun.spawn(["sh", "-c", line, FRG], { cwd: root, env: isolatedEnv(root) });
  await eventually(() => Bun.file(`${source}/log`).size > 0);
  stop();
  await Bun.sleep(100);
  child.kill("SIGTERM");
  // The kernel may hold the process as it closes that file, by which time it has no command line.
  const commandLine = () => readFile(`/proc/${child.pid}/cmdline`, "utf8").catch(() => "");
  await eventually(async () => (await commandLine()) === "");
});

test("builtins and programs share the position of standard streams on such a mount", async () => {
  const { root, source, mount } = await bindfs({ in: "one\ntwo\nthree\n" });
  const line = `"$0" -c 'read; /usr/bin/head -n1; cat' <in >out`;
  execFileSync("sh", ["-c", `cd ${mount}; ${line}; ! "$0" -c 'cat out' >>out 2>err`, FRG], {
    env: isolatedEnv(root),
  });
  expect(readFileSync(`${source}/out`, "utf8")).toBe("one\ntwo\nthree\n");
  expect(readFileSync(`${source}/err`, "utf8")).toContain("out");
});

test("a socket on such a mount is served privately, mounted, and removed", async () => {
  const { root, source, mount } = await bindfs({ "d/f": "shown\n", "m/": "" });
  const server = await shellIn(root, `serve unix!${mount}/socket ${source}/d &`);
  await eventually(() => existsSync(`${source}/socket`));
  expect(statSync(`${source}/socket`).mode & 0o777).toBe(0o600);
  expect(await server.run(`mount unix!${mount}/socket ${source}/m; cat ${source}/m/f`)).toBe("shown\n");
  await server.stop();
  expect(existsSync(`${source}/socket`)).toBe(false);
});
