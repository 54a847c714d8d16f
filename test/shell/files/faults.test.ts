/** Real full disks, and real signals in the middle of the work. */
import { describe, expect, onTestFinished, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, truncateSync } from "node:fs";
import { eventually, FRG, frg, isolatedEnv } from "../../support/frg.ts";
import { missingPrivateMounts, PRIVATE_MOUNTS, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";

/** Runs `script` where the directory `small` is a file system of 1 MiB, and `big` a file that does not fit. */
function withSmallDisk(script, env = {}) {
  const cwd = scratch({
    "small/": "",
    "d/big": "old\n",
    big: Buffer.alloc(2 << 20, "x"),
    half: Buffer.alloc(600_000, "y"),
  });
  const mount = 'mount -t tmpfs -o size=1m tmpfs small && exec "$@"';
  const { stdout, stderr } = Bun.spawnSync([...PRIVATE_MOUNTS, "sh", "-c", mount, "sh", FRG, "-c", script], {
    cwd,
    env: { ...isolatedEnv(), ...(env.state && { XDG_STATE_HOME: `${cwd}/${env.state}` }) },
  });
  return { stdout: stdout.toString(), errors: stderr.toString().split("\n").slice(0, -1), cwd };
}

describe("on a full disk", () => {
  const test = testUnless(missingPrivateMounts());

  test("cp leaves no part of a new file, and mv keeps both its source and the destination", () => {
    const { stdout, errors, cwd } = withSmallDisk(
      "cp big small || ls -A small; echo old >small/big; mv big small || cat small/big; cp big d; mv d small || ls -A small",
    );
    expect(stdout).toBe("old\nbig\n");
    expect(errors).toEqual(
      ["cp: small/big", "mv: small/big", "mv: small/d/big"].map(
        (what) => `frg: ${what}: no space left on device`,
      ),
    );
    expect(["big", "d/big"].map((path) => readFileSync(`${cwd}/${path}`).length)).toEqual([2 << 20, 2 << 20]);
  });

  test("commit keeps the old file, and goes through once there is room", () => {
    const { stdout, errors } = withSmallDisk(`
      cp half small/filler; echo old >small/f; bind -c --cow small view; cp half view/f
      commit || { cat small/f; ls -A small; changes }
      rm small/filler; commit && cmp half small/f && changes`);
    expect([stdout, errors]).toEqual([
      "old\nf\nfiller\nM view/f\n",
      ["frg: commit: view/f: no space left on device"],
    ]);
  });

  test("a copy-up fails whole, and discard needs no room", () => {
    const { stdout, errors } = withSmallDisk(
      `bind --cow . .; echo more >>big || { changes; wc -c <big }
       cat big >d/big; discard; cp half d/big && changes; discard`,
      { state: "small" },
    );
    expect(stdout).toBe(`${2 << 20}\nM d/big\n`);
    expect(errors).toEqual([expect.stringContaining("no space"), expect.stringContaining("no space")]);
  });
});

test("an interrupted mv keeps its source and leaves no part of the copy", async () => {
  const cwd = scratch({ "d/huge": "", "view/": "", "to/": "" });
  truncateSync(`${cwd}/d/huge`, 2 ** 40);
  // A server cannot say where the holes are, so this copy would take hours.
  const script = `mount $FRG_SOCKET view ${cwd}/d; mv view/huge to`;
  const child = Bun.spawn([FRG, "-c", script], { cwd, env: isolatedEnv() });
  onTestFinished(() => child.kill("SIGKILL"));
  await eventually(() => readdirSync(`${cwd}/to`).length > 0);
  child.kill("SIGINT");
  await child.exited;
  expect([readdirSync(`${cwd}/to`), existsSync(`${cwd}/d/huge`)]).toEqual([[], true]);
});

test("a commit that is killed half way comes back with the session, and runs to the end", async () => {
  const names = Array.from({ length: 300 }, (_, index) => `f${String(index).padStart(3, "0")}`);
  const cwd = scratch(
    Object.fromEntries(
      names.flatMap((name) => [
        [`new/${name}`, "newer"],
        [`d/${name}`, "old"],
      ]),
    ),
  );
  const env = isolatedEnv();
  const script = "bind --cow d d; cp new/* d; echo $FRG_SESSION >id; commit; cat";
  const child = Bun.spawn([FRG, "-c", script], { cwd, env, stdin: "pipe" });
  const read = (name) => readFileSync(`${cwd}/d/${name}`, "utf8");
  onTestFinished(() => child.kill("SIGKILL"));
  await eventually(() => read("f010") === "newer");
  child.kill("SIGKILL");
  await child.exited;
  expect(names.map(read).filter((text) => text !== "old" && text !== "newer")).toEqual([]);

  const id = readFileSync(`${cwd}/id`, "utf8").trim();
  expect(await frg(["session", "--recover", id, "-c", "commit; changes"], { cwd, env })).toMatchObject({
    stdout: "",
    code: 0,
  });
  expect([readdirSync(`${cwd}/d`).sort(), new Set(names.map(read))]).toEqual([names, new Set(["newer"])]);
});
