import { expect, test } from "bun:test";
import { existsSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { connect } from "../../src/index.ts";
import { eventually, frg } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { home, LAYERS } from "./support.ts";

const ok = (stdout = "") => ({ stdout, stderr: "", code: 0 });

test("frg -s changes and reads a live session, with the caller's paths and streams", async () => {
  const { root, env, run, shell } = home(LAYERS);
  const { id, ask } = await shell("cd /");
  expect(await run("-s", id.slice(0, 6), "bind", "-b", "x", "y")).toEqual(ok());
  expect(await run("bind", "-a", "z", "y", "-s", id)).toEqual(ok());
  expect(await ask(`ls ${root}/y`)).toBe("both\nonlyx\nonlyz\n");
  const input = "line\n".repeat(100_000);
  expect(
    await frg(["-s", id, "-c", "cat y/both; wc -l; echo $1 >[1=2]; exit 3", "arg"], {
      cwd: root,
      env,
      input,
    }),
  ).toEqual({
    stdout: "x\n100000\n",
    stderr: "arg\n",
    code: 3,
  });
  expect(await run("-s", id, "bind", "missing", "y")).toEqual({
    stdout: "",
    stderr: `frg: bind: ${root}/missing: no such file or directory\n`,
    code: 1,
  });
  expect(await ask("pwd")).toBe("/\n");
});

test("a command that runs in a session ends with its caller", async () => {
  const { root, start, shell } = home();
  const { id, ask } = await shell();
  const caller = start(["-s", id, "-c", "sh -c 'echo $$ >pid.new; mv pid.new pid; exec sleep 600'"]);
  await eventually(() => existsSync(`${root}/pid`));
  const pid = (await Bun.file(`${root}/pid`).text()).trim();
  caller.kill("SIGKILL");
  await eventually(() => !existsSync(`/proc/${pid}`));
  expect(await ask("echo alive")).toBe("alive\n");
});

test("frg bind from a child acts on the parent's session", async () => {
  const { run, list } = home(LAYERS);
  expect(await run("-c", "frg bind x y; cat y/both; frg unmount y; cat y/both")).toEqual(ok("x\ny\n"));
  expect(await list()).toEqual([]);
});

test("another frg mounts the session by its socket or its id, and sees later binds", async () => {
  const { root, run, shell } = home(LAYERS);
  const { id, socket, ask } = await shell("ramfs z; echo private >z/f");
  const other = await shell(`mount -c ${socket} /n/a; mount -c session!${id.slice(0, 8)} /n/b ${root}`);
  await ask("bind x y");
  expect(await other.ask(`cat /n/a${root}/z/f /n/b/y/both`)).toBe("private\nx\n");
  expect((await run("-c", "mount -c session!ffffffffff /n")).stderr).toBe(
    "frg: mount: ffffffffff: no such session\n",
  );
});

test("any 9P client can use the control files, and a failed write gives its error", async () => {
  const { root, shell } = home(LAYERS);
  const { id, socket, child, ask } = await shell();
  const ctl = await connect(socket, { attachName: "ctl", dialect: "9P2000.u" });
  await ctl.write("ctl", "bind -b x y\nbind -a 'z' y\n");
  expect(await ask("cat y/both")).toBe("x\n");
  await expect(ctl.write("ctl", "bind missing y")).rejects.toMatchObject({ code: "ENOENT" });
  await expect(ctl.write("ctl", "rm y/both")).rejects.toThrow("ctl takes bind");
  await expect(ctl.write("ctl", "bind `{echo x} y")).rejects.toMatchObject({ code: "EINVAL" });
  expect(await ctl.readText("ns")).toBe(await ask("ns"));
  expect(JSON.parse(await ctl.readText("info"))).toMatchObject({ id, pid: child.pid, cwd: root });
  expect(JSON.parse(await ctl.readText("stats"))).toMatchObject({ clients: 1 });
  expect(await ctl.readText("log")).toContain(`bind ${root}/missing ${root}/y failed: `);
  ctl.close();
});

testUnless(missingPrograms("diodcat"))("diodcat reads the control files", async () => {
  const { socket, ask } = await home(LAYERS).shell("bind x y");
  const diodcat = Bun.spawn([
    Bun.which("diodcat", { PATH: "/usr/sbin:/usr/bin" }),
    "-s",
    socket,
    "-a",
    "ctl",
    "ns",
  ]);
  expect(await diodcat.stdout.text()).toBe(await ask("ns"));
});

test("frg session lists and shows, and the log is bounded", async () => {
  const { root, run, shell, list } = home(LAYERS);
  const { id, socket, child } = await shell(`${"bind x z; undo\n".repeat(150)}mount -a x y my-label`);
  expect(await list()).toEqual([
    {
      id,
      pid: child.pid,
      root,
      socket,
      state: "running",
      background: false,
      created: expect.stringMatching(/^\d{4}-.*Z$/),
    },
  ]);
  expect((await run("session", "-l")).stdout).toMatch(
    new RegExp(`^ID .*\n${id} +${child.pid} +running +shell .* ${root}\n$`),
  );
  const { stdout } = await run("session", id.slice(0, 4));
  expect(stdout).toContain(`  ${root}/y\n    1 ${root}/y  (new files)\n    2 ${root}/x  (my-label)\n`);
  expect(stdout).toMatch(/clients: +0\n/);
  expect(JSON.parse((await run("session", id, "--json")).stdout).log).toHaveLength(200);
  expect([statSync(`${root}/run`).mode & 0o777, statSync(socket).mode & 0o077]).toEqual([0o700, 0]);
});

test("a one-liner that starts no program saves nothing, and a clean exit removes the state", async () => {
  const { root, run } = home(LAYERS);
  await run("-c", "bind x y; ls y");
  expect(existsSync(`${root}/run`)).toBe(false);
  await run("-c", "bind x y; /bin/true");
  expect(readdirSync(`${root}/run`)).toEqual([]);
});

test("kill ends a shell, purge spares it unless forced, and a stopped one stalls neither", async () => {
  const { run, shell, list } = home();
  const [first, second, stopped] = [await shell(), await shell(), await shell()];
  stopped.child.kill("SIGSTOP");
  expect(await run("session", "-k", first.id)).toEqual(ok());
  expect(await first.child.exited).toBe(143);
  expect(await run("session", "-p")).toEqual(ok());
  expect((await list()).map(({ id }) => id)).toEqual([second.id, stopped.id]);
  expect(await run("session", "-p", "--force")).toEqual(ok());
  await Promise.all([second.child.exited, stopped.child.exited]);
  expect(await list()).toEqual([]);
});

test("no key reaches the state, the log or ns", async () => {
  const { root, run, shell } = home({ "y/": "", "served/f": "served\n" });
  const secret = "a-very-secret-key-of-some-length";
  writeFileSync(`${root}/key`, secret, { mode: 0o600 });
  const { id, ask } = await shell("serve --key key unix!sock served &");
  await eventually(() => existsSync(`${root}/sock`));
  expect(await ask("mount --key key unix!sock y; cat y/f")).toBe("served\n");
  const told =
    (await ask("ns")) +
    (await run("session", id)).stdout +
    (await Bun.file(`${root}/run/${id}/state`).text());
  expect(told).toContain(`mount --key ${root}/key unix!${root}/sock`);
  expect(told).not.toContain(secret);
});

test("an unmount hangs up on the server, and undo keeps one connection again", async () => {
  const { root, shell } = home(LAYERS);
  const { ask } = await shell("mount 'exec!echo >>dialled; frg serve - x' y");
  const dialled = () => statSync(`${root}/dialled`).size;
  await ask("@{ unmount y }; cat y/both y/both");
  expect(dialled()).toBe(1);
  expect(await ask("unmount y; undo; cat y/both; cat y/both; cat y/both")).toBe("x\nx\nx\n");
  expect(dialled()).toBe(2);
});
