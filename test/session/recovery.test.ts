import { expect, test } from "bun:test";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import * as fc from "fast-check";
import { eventually } from "../support/frg.ts";
import { home, LAYERS } from "./support.ts";

test("after kill -9 the view and the directory come back, and what does not is named", async () => {
  const { root, run, start, shell, list } = home({ ...LAYERS, "r/": "", "m/": "" });
  const server = start(["serve", "unix!sock", "z"]);
  await eventually(() => existsSync(`${root}/sock`));
  const { id, crash } = await shell(
    "bind -b x y; bind z x; undo; mount sock m; ramfs r; mkdir r/in; echo >r/f; bind z r/in; cd y",
  );
  await crash();
  server.kill();
  await server.exited;
  expect(await list()).toMatchObject([{ id, state: "dead" }]);
  expect((await run("-s", id, "ns")).stderr).toContain("the session is dead");

  const { stdout, stderr, code } = await run(
    "session",
    "--recover",
    id,
    "-c",
    "pwd; cat both; ls ../r/*; echo $FRG_SESSION",
  );
  expect([stdout, code]).toEqual([`${root}/y\nx\nonlyz\n${id}\n`, 0]);
  expect(stderr).toContain(`not recovered: mount ${root}/sock ${root}/m: `);
  expect(stderr).toContain(`the ramfs at ${root}/r is back, without its contents`);
  expect(await list()).toEqual([]);
});

test("killed at any point in a stream of binds, it has each one that it acknowledged", async () => {
  const { run, start, list } = home(LAYERS);
  for (const point of await fc.sample(fc.integer({ min: 1, max: 1500 }), { seed: 5, numRuns: 5 })) {
    const child = start([]);
    child.stdin.write(Array.from({ length: 3000 }, (_, n) => `bind -c x /n/${n}; echo ${n}\n`).join(""));
    Promise.resolve(child.stdin.flush()).catch(() => {});
    let said = "";
    for await (const data of child.stdout) {
      said += Buffer.from(data);
      if (said.includes(`\n${point}\n`)) child.kill("SIGKILL");
    }
    await child.exited;
    const [{ id }] = await list();
    const { stdout, stderr } = await run("session", "--recover", id, "-c", "ls /n");
    const recovered = new Set(stdout.split("\n"));
    expect([said.split("\n").filter((name) => !recovered.has(name)), stderr]).toEqual([[], ""]);
  }
});

test("saving a change appends to the file, which stays small however often the shell moves", async () => {
  const { root, shell } = home(LAYERS);
  const { id, ask } = await shell();
  const state = () => readFileSync(`${root}/run/${id}/state`, "utf8");
  const before = state();
  await ask("bind x y");
  expect(state().slice(0, before.length)).toBe(before);
  await ask("for (n in `{seq 4000}) { cd x; cd .. }");
  expect(statSync(`${root}/run/${id}/state`).size).toBeLessThan(100_000);
  expect(state()).toContain(`"source":"${root}/x"`);
});

test("a state file of format version 1 opens", async () => {
  const { root, run } = home(LAYERS);
  const id = "00000000-1111-4222-8333-444444444444";
  mkdirSync(`${root}/run/${id}`, { recursive: true, mode: 0o700 });
  writeFileSync(
    `${root}/run/${id}/state`,
    readFileSync(`${import.meta.dir}/state-v1.jsonl`, "utf8").replaceAll("ROOT", root),
  );
  const { stdout } = await run("session", "--recover", id, "-c", "ns");
  expect(stdout.replaceAll(root, "ROOT")).toBe(
    "mount -br --read-only ROOT/x ROOT/y label\nramfs -c --with in/ ROOT/r\nbind ROOT/z ROOT/r/in\ncd ROOT/y\n",
  );
});

test("a damaged state file gets a message, and hides no other session", async () => {
  const { root, run, shell } = home(LAYERS);
  const [ruined, newer, torn, sound] = [await shell(), await shell(), await shell("bind x y"), await shell()];
  await Promise.all([ruined.crash(), newer.crash(), torn.crash()]);
  writeFileSync(`${root}/run/${ruined.id}/state`, "\0\0garbage\n");
  writeFileSync(`${root}/run/${newer.id}/state`, '{"format":"frg-session","version":2}\n');
  appendFileSync(`${root}/run/${torn.id}/state`, '{"step":7}\n{"step":{"verb":"bi');

  const { stdout, stderr, code } = await run("session", "-l", "--json");
  expect([JSON.parse(stdout).map(({ id }) => id), code]).toEqual([[torn.id, sound.id], 0]);
  expect(stderr).toContain(`${ruined.id}/state: the state file is damaged`);
  expect(stderr).toContain("saved by a newer frg, in format version 2");
  expect((await run("session", "--recover", ruined.id, "-c", "ns")).code).toBe(1);
  expect(await run("session", "--recover", torn.id, "-c", "cat y/both")).toMatchObject({
    stdout: "x\n",
    stderr: expect.stringContaining("of the saved state is damaged"),
  });
  await run("session", "-p");
  expect(readdirSync(`${root}/run`)).toEqual([sound.id]);
});

test("a dead session's pid, now another process's, is not taken for it and is never signalled", async () => {
  const { root, run, shell, list } = home();
  const [dead, bystander] = [await shell(), await shell()];
  await dead.crash();
  const path = `${root}/run/${dead.id}/state`;
  writeFileSync(
    path,
    readFileSync(path, "utf8").replace(`"pid":${dead.child.pid}`, `"pid":${bystander.child.pid}`),
  );
  expect((await list())[0]).toMatchObject({ pid: bystander.child.pid, state: "dead" });
  expect((await run("session", "-k", dead.id)).code).toBe(0);
  expect(await bystander.ask("echo alive")).toBe("alive\n");
});

test("uncommitted changes hold a session against kill and purge, and survive a reboot", async () => {
  const { root, run, shell, list } = home(LAYERS);
  const { id, crash } = await shell("bind --cow y y; echo draft >y/both");
  const refused = { code: 1, stderr: expect.stringContaining("1 uncommitted change") };
  expect(await run("session", "-k", id)).toMatchObject(refused);
  await crash();
  expect(await run("session", "-p")).toMatchObject(refused);
  rmSync(`${root}/run`, { recursive: true });

  renameSync(`${root}/y`, `${root}/away`);
  expect(await run("session", "--recover", id, "-c", "ns")).toMatchObject(refused);
  renameSync(`${root}/away`, `${root}/y`);
  expect(await run("session", "--recover", id, "-c", "cat y/both")).toMatchObject({
    stdout: "draft\n",
    stderr: expect.stringContaining("kept 1 uncommitted change"),
  });
  expect((await run("session", "--recover", id, "-c", "commit")).code).toBe(0);
  expect(readFileSync(`${root}/y/both`, "utf8")).toBe("draft\n");
  expect([await list(), readdirSync(`${root}/.local/state/frg/sessions`)]).toEqual([[], []]);
});

test("a signal keeps uncommitted changes, and --force drops them", async () => {
  const { root, run, shell, list } = home(LAYERS);
  const { id, child } = await shell("bind --cow y y; echo draft >y/both");
  child.kill("SIGTERM");
  expect(await child.stderr.text()).toContain(`resume with: frg session --recover ${id}`);
  await child.exited;
  expect((await run("session", "-k", id, "--force")).code).toBe(0);
  expect([await list(), readFileSync(`${root}/y/both`, "utf8")]).toEqual([[], "y\n"]);
});

test("what a hidden link led to stays hidden, though the link has been turned since", async () => {
  const { root, run, shell } = home({ "d/key": "", "d/other": "", "d/plain": "", "d/link": { link: "key" } });
  const { id, crash } = await shell("hide d/link");
  await crash();
  rmSync(`${root}/d/link`);
  symlinkSync("other", `${root}/d/link`);
  expect((await run("session", "--recover", id, "-c", "ls d")).stdout).toBe("plain\n");
});
