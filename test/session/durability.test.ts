import { expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { isolatedEnv } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { populate, scratch } from "../support/scratch.ts";
import { home, LAYERS } from "./support.ts";

test("a session that the first release left behind is recovered whole", async () => {
  // What that release wrote for `bind -b x y; mount --cache z m; bind --cow z z; echo kept >z/new; mkdir z/dir; cd z`.
  const saved = readFileSync(`${import.meta.dir}/released-session.json`, "utf8");
  const { root, run } = home({ ...LAYERS, "m/": "" });
  const owner = `\\"uid\\":${process.getuid()},\\"gid\\":${process.getgid()}`;
  populate(root, JSON.parse(saved.replaceAll("ROOT", root).replaceAll('\\"uid\\":0,\\"gid\\":0', owner)));
  expect(
    await run("session", "--recover", "3735b9bf", "-c", "cat ../y/both; ls ../m; changes; commit"),
  ).toEqual({
    stdout: "x\nonlyz\nA dir/\nA new\n",
    stderr: "",
    code: 0,
  });
  expect(readFileSync(`${root}/z/new`, "utf8")).toBe("kept\n");
});

test("recovery takes the synced state, where the other is whole but old", async () => {
  const { root, run, shell } = home(LAYERS);
  const { id, ask, crash } = await shell();
  const old = readFileSync(`${root}/run/${id}/state`);
  await ask("bind --cow z z; echo kept >z/new");
  await crash();
  writeFileSync(`${root}/run/${id}/state`, old);
  expect((await run("session", "--recover", id, "-c", "cat z/new")).stdout).toBe("kept\n");
});

const missingLoop =
  missingPrograms("mkfs.ext4", "unshare") ??
  (process.getuid() === 0 && existsSync("/dev/loop-control") ? undefined : "needs root and loop devices");

/** A copy of a mounted image has only what had reached the disk. The long commit interval keeps the rest from it. */
const POWER_CUT = `
  set -e
  truncate -s 32M image; mkfs.ext4 -q image; mkdir disk; mount -o loop,commit=600 image disk
  mkdir disk/p disk/q; sync -f disk
  export HOME=$PWD/disk FRG_RUNTIME_DIR=$PWD/disk/run
  frg -c 'cd disk; bind --cow p p; bind --draft d q q; echo draft >q/f; unmount q; bind -b q p; cd q; host cp ../../image ../../cut'
  umount disk; mount -o loop cut disk
  frg session --recover "$(ls disk/.local/state/frg/sessions)" -c 'ns; changes --draft d -p'
`;

testUnless(missingLoop)("a session's state and a closed draft survive a power cut", async () => {
  const cwd = scratch();
  const child = Bun.spawn(["unshare", "--mount", "sh", "-c", POWER_CUT], {
    cwd,
    env: isolatedEnv(cwd),
    stderr: "pipe",
  });
  const [stdout, stderr] = await Promise.all([child.stdout.text(), child.stderr.text()]);
  expect(stderr).toBe("");
  expect(stdout.replaceAll(`${cwd}/disk/`, "")).toMatch(/^bind --cow p p\nbind -b q p\ncd q\n.*\+draft\n$/s);
});
