import { expect } from "bun:test";
import {
  closeSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { missingFuse } from "../fuse/support.ts";
import { eventually, FRG, frg } from "../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../support/ordinary-user.ts";
import { testUnless } from "../support/peers.ts";
import { home, LAYERS, mountsUnder } from "./support.ts";

const test = testUnless(missingFuse());
const names = (path) =>
  readdirSync(path)
    .filter((name) => !name.startsWith("."))
    .sort();

test("binds from bash build one union on the host, until it is unmounted", async () => {
  const { root, run, list } = home(LAYERS);
  const { stdout: id } = await run("bind", "-b", "x", "./y");
  expect(readFileSync(`${root}/y/both`, "utf8")).toBe("x\n");
  expect(await run("bind", "-a", "z", "y")).toEqual({ stdout: id, stderr: "", code: 0 });
  expect(names(`${root}/y`)).toEqual(["both", "onlyx", "onlyz"]);
  expect(await list()).toMatchObject([
    { id: id.trim(), root: `${root}/y`, state: "running", background: true },
  ]);
  expect((await run("layers", "y/both")).stdout).toBe(`${root}/x/both\n${root}/y/both\n`);

  await run("unmount", "x", "y");
  expect(names(`${root}/y`)).toEqual(["both", "onlyz"]);
  expect(await run("unmount", "y")).toEqual({ stdout: "", stderr: "", code: 0 });
  expect([names(`${root}/y`), await list(), mountsUnder(root)]).toEqual([["both"], [], []]);
});

test("a directory that would show itself through other sessions is refused", async () => {
  const { root, run, list } = home(LAYERS);
  const refused = { code: 1, stderr: expect.stringContaining("it would show itself") };
  await run("bind", "x", "y");
  expect(await run("bind", "y", "x")).toMatchObject(refused);
  expect((await run("bind", "y", "z")).code).toBe(0);
  expect(await run("mount", "z", "x")).toMatchObject(refused);
  expect(await run("bind", "-a", "z", "y")).toMatchObject(refused);
  expect([names(`${root}/z`), (await list()).length]).toEqual([["both", "onlyx"], 2]);
});

test("two sessions can read each other's mounts", async () => {
  const { root, run } = home({ "a/own/fromA": "", "a/other/": "", "b/own/fromB": "", "b/other/": "" });
  for (const name of ["a", "b"]) await run("bind", name, name);
  expect((await run("bind", "a/own", "b/other")).code).toBe(0);
  expect((await run("bind", "b/own", "a/other")).code).toBe(0);
  const listings = await Promise.all(["a", "b"].map((name) => Bun.$`ls ${root}/${name}/other`.text()));
  expect(listings).toEqual(["fromB\n", "fromA\n"]);
});

test("recovery does not mount over a session that has taken its place", async () => {
  const { root, run, list } = home(LAYERS);
  await run("bind", "x", "y");
  const [{ id, pid }] = await list();
  process.kill(pid, "SIGKILL");
  while ((await list())[0].state !== "dead") await Bun.sleep(10);
  await run("bind", "z", "y");
  expect((await run("session", "--recover", id)).stderr).toContain("would hide that of session");
  expect(names(`${root}/y`)).toEqual(["onlyz"]);
});

test("taking out the last layer ends the session", async () => {
  const { root, run, list } = home(LAYERS);
  expect((await run("mount", "-q", "x", "y", "label")).stdout).toBe("");
  expect((await run("unmount", "label", "y")).code).toBe(0);
  expect([mountsUnder(root), await list()]).toEqual([[], []]);
});

test("an open file outlives the unmount, and the process goes when it closes", async () => {
  const { root, run, list } = home(LAYERS);
  await run("bind", "-b", "x", "y");
  const [{ pid }] = await list();
  const file = openSync(`${root}/y/log`, "w");
  expect((await run("unmount", "y")).code).toBe(0);
  expect([mountsUnder(root), await list()]).toEqual([[], []]);
  writeSync(file, "late");
  closeSync(file);
  expect(readFileSync(`${root}/x/log`, "utf8")).toBe("late");
  await eventually(() => !existsSync(`/proc/${pid}/fd/0`));
});

test("-c makes the host directory, and removes it at the end", async () => {
  const { root, run } = home(LAYERS);
  const { stdout } = await run("bind", "-c", "x", "new/deep");
  expect(names(`${root}/new/deep`)).toEqual(["both", "onlyx"]);
  await run("session", "-k", stdout.trim());
  expect(existsSync(`${root}/new`)).toBe(false);
});

test("a failure gives its cause, and leaves nothing behind", async () => {
  const { root, run } = home(LAYERS);
  const failures = [
    [["bind", "-c", "missing", "new/deep"], "missing: no such file or directory"],
    [["bind", "x", "missing"], "missing: no such file or directory"],
    [["mount", "-c", "unix!nobody", "new"], "nobody: no such file or directory"],
    [["bind", "x/both", "y/both"], "only a directory can be shown on the host"],
    [["bind", "x", "."], "which frg itself needs"],
    [["unmount", "y"], "no background session has a mount here"],
  ];
  for (const [args, cause] of failures) {
    expect(await run(...args)).toEqual({ stdout: "", stderr: expect.stringContaining(cause), code: 1 });
  }
  expect([names(root), names(`${root}/run`), mountsUnder(root)]).toEqual([["run", "x", "y", "z"], [], []]);
});

test("commands that race for one target end up in one session", async () => {
  const { root, run, list } = home(LAYERS);
  const results = await Promise.all(["x", "z", "x"].map((source) => run("bind", "-a", source, "y")));
  const [{ id }, ...others] = await list();
  expect([results.map(({ stdout }) => stdout.trim()), others]).toEqual([[id, id, id], []]);
  expect(names(`${root}/y`)).toEqual(["both", "onlyx", "onlyz"]);
});

test("after kill -9 the mount is cleared, and recovery puts it back", async () => {
  const { root, run, list } = home(LAYERS);
  await run("bind", "-b", "x", "y");
  const [{ id, pid }] = await list();
  process.kill(pid, "SIGKILL");
  await eventually(async () => (await list())[0].state === "dead");
  expect(names(`${root}/y`)).toEqual(["both"]);
  expect(await run("session", "--recover", id)).toEqual({ stdout: `${id}\n`, stderr: "", code: 0 });
  expect(names(`${root}/y`)).toEqual(["both", "onlyx"]);
});

test("a copy-on-write mount is reviewed and committed from bash, and is not unmounted before", async () => {
  const { root, env, run } = home(LAYERS);
  const inside = (...args) => frg(args, { cwd: `${root}/y`, env });
  expect((await inside("bind", "--cow", ".", ".")).stderr).toContain('enter the mount with: cd "$PWD"');
  writeFileSync(`${root}/y/both`, "draft\n");
  expect((await inside("changes")).stdout).toMatch(/^M\s+both\n$/);
  expect(await run("unmount", "y")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("1 uncommitted change"),
  });
  expect((await inside("commit")).code).toBe(0);
  expect((await run("unmount", "y")).code).toBe(0);
  expect(readFileSync(`${root}/y/both`, "utf8")).toBe("draft\n");
});

testUnless(missingOrdinaryUser())(
  "it works for an ordinary user, who is told where permission is lacking",
  async () => {
    const { root, env } = home(LAYERS);
    giveToOrdinaryUser(root);
    const script = `"$0" bind -qb x y; cat y/both; "$0" unmount y; cat y/both; "$0" bind x /usr/share; "$0" session -l --json`;
    const child = Bun.spawn(asOrdinaryUser(["sh", "-c", script, FRG]), { cwd: root, env, stderr: "pipe" });
    expect(await child.stdout.text()).toBe("x\ny\n[]\n");
    expect(await child.stderr.text()).toMatch(/^frg: bind: \/usr\/share: .*(write access|permission).*\n$/i);
  },
);

test("the builtins of another shell know a file of the union in its layer", async () => {
  const { root, run } = home(LAYERS);
  await run("bind", "-a", "x", "y");
  const { stderr } = await run("-c", "cat y/onlyx; echo grown >x/onlyx; mv y/onlyx x; cp x/onlyx y");
  expect([stderr.match(/are the same file/g)?.length, readFileSync(`${root}/x/onlyx`, "utf8")]).toEqual([
    1,
    "grown\n",
  ]);
});

test("the last layer at the root stays while a mount beneath it has changes", async () => {
  const { root, run } = home({ ...LAYERS, "y/s/f": "old\n", link: { link: "y/s" } });
  await run("bind", "-a", "x", "y");
  await run("bind", "--cow", "y/s", "y/s");
  writeFileSync(`${root}/y/s/f`, "edit\n");
  expect((await run("unmount", "x", "y")).stderr).toContain("would drop 1 uncommitted change");
  expect((await run("changes", "link")).stdout).toBe("M y/s/f\n");
  expect((await run("unmount", "--force", "x", "y")).code).toBe(0);
});

test("a dead session that was only looked at still comes back on the host", async () => {
  const { root, run, list } = home(LAYERS);
  await run("bind", "--cow", "y", "y");
  writeFileSync(`${root}/y/both`, "edit\n");
  const [{ id, pid }] = await list();
  process.kill(pid, "SIGKILL");
  await eventually(async () => (await list())[0].state === "dead");
  expect((await run("session", "--recover", id, "-c", "changes")).stdout).toBe("M both\n");
  await run("session", "--recover", id);
  expect(readFileSync(`${root}/y/both`, "utf8")).toBe("edit\n");
});

test("a mount that a rename above it has moved goes with its session", async () => {
  const { root, run, list } = home({ ...LAYERS, "above/y/": "" });
  await run("bind", "-a", "x", "above/y");
  renameSync(`${root}/above`, `${root}/moved`);
  await run("session", "-k", (await list())[0].id);
  await eventually(() => mountsUnder(root).length === 0);
  expect(names(`${root}/moved/y`)).toEqual([]);
});
