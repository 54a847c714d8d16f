/** Host programs on a copy-on-write view, as whoever runs the tests and as an ordinary user. */
import { describe, expect } from "bun:test";
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, statSync } from "node:fs";
import { host } from "../../../src/fs/host/index.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { FRG, frg, isolatedEnv } from "../../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../../support/ordinary-user.ts";
import { missingPrograms, missingRoot, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";
import { WORKLOAD_FILES, WORKLOADS } from "../../support/workloads.ts";
import { snapshot } from "./support.ts";

const USERS = {
  root: { missing: missingRoot(), argv: (argv) => argv, own: (directory) => directory },
  "an ordinary user": { missing: missingOrdinaryUser(), argv: asOrdinaryUser, own: giveToOrdinaryUser },
};

for (const [name, user] of Object.entries(USERS)) {
  async function inView(cwd, script, ...args) {
    const argv = user.argv([FRG, "-e", "-c", `bind --cow . .; ${script}`, ...args]);
    const child = Bun.spawn(argv, { cwd, env: isolatedEnv(user.own(scratch())), stderr: "pipe" });
    const [stdout, stderr, code] = await Promise.all([
      child.stdout.text(),
      child.stderr.text(),
      child.exited,
    ]);
    return { stdout, stderr, code };
  }

  describe(`as ${name}:`, () => {
    for (const workload of WORKLOADS) {
      testUnless(user.missing ?? workload.missing)(`${workload.name}, then commit`, async () => {
        const [cwd, copies] = [user.own(scratch(WORKLOAD_FILES)), user.own(scratch())];
        const script =
          "host cp -a . $2/before; sh -c $1; host cp -a . $2/source; tar cf $2/view.tar .; commit";
        expect(await inView(cwd, script, workload.script, copies)).toEqual({
          stdout: "ok\n",
          stderr: "",
          code: 0,
        });
        const state = (root) => snapshot(subtree(host, root), ["mtime"]);
        expect(await state(`${copies}/source`)).toEqual(await state(`${copies}/before`));
        const compared = Bun.spawnSync(["tar", "df", `${copies}/view.tar`], { cwd });
        expect([compared.stdout.toString(), compared.exitCode]).toEqual(["", 0]);
      });
    }

    testUnless(user.missing ?? missingPrograms("setfacl"))(
      "sed -i keeps a mode and an ACL, through a commit",
      async () => {
        const cwd = user.own(scratch({ "run.sh": { script: "a\n" }, shared: "a\n" }));
        execFileSync("setfacl", ["-m", "u:4301:rw,g::r,o::-", "shared"], { cwd });
        const look = "stat -c %a run.sh shared; getfacl -cn shared";
        const before = execFileSync("sh", ["-c", look], { cwd, encoding: "utf8" });
        const script = "sed -i s/a/b/ run.sh shared; cat run.sh shared; commit";
        expect(await inView(cwd, script)).toEqual({ stdout: "b\nb\n", stderr: "", code: 0 });
        expect(execFileSync("sh", ["-c", look], { cwd, encoding: "utf8" })).toBe(before);
      },
    );

    testUnless(user.missing)("a write drops set-user-id, unless it is root's", async () => {
      const cwd = user.own(scratch({ builtin: "", program: "" }));
      for (const file of ["builtin", "program"]) chmodSync(`${cwd}/${file}`, 0o4755);
      const script = "echo x >>builtin; sh -c 'echo x >>program'; commit";
      expect(await inView(cwd, script)).toEqual({ stdout: "", stderr: "", code: 0 });
      const modes = ["builtin", "program"].map((file) => statSync(`${cwd}/${file}`).mode & 0o7777);
      expect(modes).toEqual(Array(2).fill(name === "root" ? 0o4755 : 0o755));
    });

    testUnless(user.missing)("files and directories that are not writable", async () => {
      const cwd = user.own(scratch({ "locked/f": "old\n" }));
      chmodSync(`${cwd}/locked/f`, 0o444);
      chmodSync(`${cwd}/locked`, 0o555);
      const script = `sh -c 'test -w / || ! { echo no >>locked/f || mkdir locked/no; } 2>/dev/null'
        chmod u+w locked/f; echo new >>locked/f
        mkdir sealed; echo inside >sealed/f; chmod 0 sealed/f sealed
        commit; changes`;
      expect(await inView(cwd, script)).toEqual({ stdout: "", stderr: "", code: 0 });
      const modes = ["locked", "locked/f", "sealed"].map((path) => statSync(`${cwd}/${path}`).mode & 0o777);
      expect([modes, readFileSync(`${cwd}/locked/f`, "utf8")]).toEqual([[0o555, 0o644, 0], "old\nnew\n"]);
      for (const path of ["locked", "sealed"]) chmodSync(`${cwd}/${path}`, 0o755);
    });
  });
}

testUnless(missingOrdinaryUser())(
  "what its owner may not read is refused until a chmod is committed",
  async () => {
    const cwd = giveToOrdinaryUser(scratch({ f: "old\n", g: "old\n", "d/": "" }));
    for (const [path, mode] of Object.entries({ f: 0o200, g: 0o200, d: 0o300 }))
      chmodSync(`${cwd}/${path}`, mode);
    const tries = "echo new >>f || echo no; mv d e || echo no";
    const script = `bind --cow . .; sh -c $1 >[2]/dev/null; changes
    echo new >g; chmod u+r f g d; commit; sh -c $1; commit; cat f g`;
    const env = isolatedEnv(giveToOrdinaryUser(scratch()));
    const child = Bun.spawn(asOrdinaryUser([FRG, "-e", "-c", script, tries]), { cwd, env });
    expect([await child.stdout.text(), await child.exited]).toEqual(["no\nno\nold\nnew\nnew\n", 0]);
    expect(readdirSync(cwd).sort()).toEqual(["e", "f", "g"]);
  },
);

testUnless(missingOrdinaryUser())("a program loses no write to the commits that run beside it", async () => {
  const cwd = scratch({ log: "" });
  const writer =
    "exec 3>>log; for n in $(seq 40); do echo $n >&3; echo $n >new; mv new latest; done; : >done";
  const script = "bind --cow . .; sh -c $1 & while (! test -e done) commit; wait; commit";
  expect(await frg(["-c", script, writer], { cwd })).toEqual({ stdout: "", stderr: "", code: 0 });
  const lines = Array.from({ length: 40 }, (_, index) => `${index + 1}\n`);
  expect(["log", "latest"].map((name) => readFileSync(`${cwd}/${name}`, "utf8"))).toEqual([
    lines.join(""),
    "40\n",
  ]);
  expect(readdirSync(cwd).sort()).toEqual(["done", "latest", "log"]);
});
