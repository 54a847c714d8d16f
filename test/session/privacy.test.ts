import { expect, test } from "bun:test";
import { chmodSync, chownSync, lchownSync, mkdirSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { FRG, frg } from "../support/frg.ts";
import { asOrdinaryUser, missingOrdinaryUser, ORDINARY_USER } from "../support/ordinary-user.ts";
import { missingRoot, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";
import { home } from "./support.ts";

const withSecondUser = testUnless(missingRoot() ?? missingOrdinaryUser());
const { uid, gid } = ORDINARY_USER;

withSecondUser("another user can reach neither a session's socket nor its list", async () => {
  const { root, env, shell } = home();
  chmodSync(root, 0o755);
  const { id, socket } = await shell();
  const asOther = (...args) => Bun.spawnSync(asOrdinaryUser([FRG, ...args]), { cwd: root, env });
  expect(asOther("-c", `mount -c unix!${socket} /n ctl`).stderr.toString()).toContain("permission denied");
  expect(asOther("-s", id, "ns").stderr.toString()).toContain("owned by another user");
});

withSecondUser("a state directory that another user planted is refused, and stays empty", async () => {
  const root = scratch({ "mine/": "", "planted/": "" });
  chownSync(`${root}/planted`, uid, gid);
  symlinkSync("mine", `${root}/link`);
  lchownSync(`${root}/link`, uid, gid);
  for (const name of ["planted", "link"]) {
    const env = { PATH: process.env.PATH, HOME: root, FRG_RUNTIME_DIR: `${root}/${name}` };
    const { stdout, stderr, code } = await frg(["-c", "/bin/echo ran"], { env });
    expect([stdout, code]).toEqual(["", 126]);
    expect(stderr).toContain("owned by another user");
  }
  expect([readdirSync(`${root}/planted`), readdirSync(`${root}/mine`)]).toEqual([[], []]);
});

test("an open directory is made private if it is frg's alone, and refused if it is shared", async () => {
  const root = scratch({ "shared/other": "" });
  mkdirSync(`${root}/empty`);
  for (const name of ["empty", "shared"]) chmodSync(`${root}/${name}`, 0o777);
  const run = (name) => frg(["-c", "/bin/true"], { env: { HOME: root, FRG_RUNTIME_DIR: `${root}/${name}` } });
  expect((await run("empty")).code).toBe(0);
  expect((await run("shared")).stderr).toContain("writable by other users");
  expect(["empty", "shared"].map((name) => statSync(`${root}/${name}`).mode & 0o777)).toEqual([0o700, 0o777]);
});
