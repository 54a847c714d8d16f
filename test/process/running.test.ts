/** What happens to a program while it runs, and what is left when the session ends. */
import { describe, expect } from "bun:test";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { eventually, isRunning } from "../support/frg.ts";
import { onAHostWhere, printed, ROOT_USER, USERS } from "./users.ts";

const FILES = { "a/x": "ax\n", "a/sub/": "", "b/y": "by\n", "t/real": "real\n", "u/": "" };

/** One long-lived sh in the background. `ask COMMAND` has it run that, and waits for the answer. */
const JOB = `host mkfifo u/ask u/done; u=\`{pwd}^/u
  fn start { sh -c 'while echo > $u/done; read -r c < $u/ask; do eval "$c"; done' & read_done }
  fn read_done { cat $u/done > /dev/null }
  fn ask { echo $* > $u/ask; read_done }
  fn finish { echo exit > $u/ask; wait };`;

const ABSENT = `/frg-test-${process.pid}`;

const childrenOf = (pid) =>
  readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .filter((name) => {
      try {
        return readFileSync(`/proc/${name}/status`, "latin1").includes(`\nPPid:\t${pid}\n`);
      } catch {
        return false;
      }
    })
    .map(Number);

for (const { name, test, run, start } of USERS) {
  describe(`as ${name}`, () => {
    test("a running job sees each later change, from the first bind on", async () => {
      const script = `${JOB} start
        for (change in 'bind a t' 'bind -a b t' 'unmount a t' undo 'unmount t' 'bind b t' 'unmount --all') {
          eval $change; ask 'echo $(ls t)'
        }
        finish`;
      expect(await run(script, FILES)).toMatchObject(
        printed("sub x", "sub x y", "y", "sub x y", "real", "y", "real"),
      );
    });

    test("a running job sees a mount point that the host lacks, and keeps its directory", async () => {
      const script = `${JOB} bind a t; start
        bind -c b ${ABSENT}/new; ask cat ${ABSENT}/new/y t/x; ask 'cat $(/bin/pwd)/t/x'
        bind -c b new; ask cat $u/../new/y
        unmount ${ABSENT}/new; ask test -e ${ABSENT} '|| echo gone'
        bind -b a /; ask cat /x; unmount /; ask test -e /x '|| echo gone'; finish; /bin/cat t/x`;
      expect(await run(script, FILES)).toMatchObject(
        printed("by", "ax", "ax", "by", "gone", "ax", "gone", "ax"),
      );
    });

    test("a job inside a union sees its later layers from there", async () => {
      const script = `${JOB} bind -a a t; top=\`{pwd}; cd t; start; bind -b $top/b .; ask cat y; finish`;
      expect(await run(script, FILES)).toMatchObject(printed("by"));
    });

    test("a job sees a bind over one whose source has been removed", async () => {
      const script = `${JOB} bind a t; start; rm -r a; bind b t; ask ls $PWD/t; finish`;
      expect(await run(script, FILES)).toMatchObject(printed("y"));
    });

    test("a daemon that a program left behind goes on seeing changes", async () => {
      const daemon = "{ read _ < u/go; ls t > u/seen; } > /dev/null 2>&1 &";
      const script = `mkfifo u/go u/seen; bind a t; sh -c $1
        for (i in \`{seq 12}) bind a t; bind b t; echo > u/go; cat u/seen`;
      expect(await run(script, FILES, { args: [daemon] })).toMatchObject(printed("y"));
    });

    test("the real directory never shows while binds replace each other", async () => {
      const script = `bind a t; sh -c 'while ! test -e u/stop; do true > t/mark || exit; done' &
        for (i in \`{seq 15}) { bind b t; bind -a a t; bind a t; bind b t/sub }
        echo > u/stop; wait`;
      const result = await run(script, FILES);
      expect(result).toMatchObject(printed());
      expect(readdirSync(`${result.root}/t`)).toEqual(["real"]);
    });

    test("a program that started with no binds is said to miss the first", async () => {
      const { stdout, stderr } = await run("sh -c 'frg bind a t > /dev/null; ls t'; /bin/ls t", FILES);
      expect(stdout).toBe("real\nsub\nx\n");
      expect(stderr).toContain("sh was started before the first bind");
    });

    test("kill -9 leaves no helper, and the program that survives cannot reach the real directory", async () => {
      const survivor =
        "echo $$ > u/pid; until test -e u/go; do sleep 0.02; done; touch t/new; echo $? > u/status";
      const { child, root } = start("bind -b a t; bind b a; sh -c $1", FILES, { args: [survivor] });
      const pid = await eventually(
        () => existsSync(`${root}/u/pid`) && Number(readFileSync(`${root}/u/pid`, "utf8")),
      );
      expect(childrenOf(child.pid)).toEqual([pid]);
      expect(readFileSync(`/proc/${child.pid}/mountinfo`, "utf8")).not.toContain(root);
      child.kill("SIGKILL");
      await child.exited;
      writeFileSync(`${root}/u/go`, "");
      await eventually(() => !isRunning(pid));
      expect(readFileSync(`${root}/u/status`, "utf8")).toBe("1\n");
      expect(readdirSync(`${root}/t`)).toEqual(["real"]);
    });

    test("a server that is down holds up only the programs that use it", async () => {
      const script = `host frg serve unix!u/socket a & server=$apid; while (! test -S u/socket) sleep 0.02
        mount --timeout 1 u/socket t; mount --timeout 1 -a u/socket b; kill $server; wait
        sh -c 'cat a/x b/y; cat t/real 2> /dev/null || echo down'`;
      expect((await run(script, FILES)).stdout).toBe("ax\nby\ndown\n");
    });
  });
}

describe("the host's mounts", () => {
  const { test, run } = ROOT_USER;

  test("get nothing from a mirror, even where they are shared", async () => {
    const script =
      "bind a t; bind -a a b; bind -c a t/sub/n; /bin/ls t; host grep -c `{pwd} /proc/self/mountinfo";
    const { stdout } = await run(script, FILES, { within: onAHostWhere("mount --make-rshared /") });
    expect(stdout).toBe("sub\nx\n0\n");
  });

  for (const user of USERS) {
    (user.missing ? user.test : test)(
      `show beneath a bind's source and a union's layers, as ${user.name}`,
      async () => {
        const within = onAHostWhere("mount -t tmpfs tmpfs a/sub; echo inner > a/sub/f");
        const script =
          "bind --read-only a t; bind -a a b; /bin/cat t/sub/f b/sub/f; touch b/sub/new t/sub/no; ls a/sub";
        expect((await user.run(script, FILES, { within })).stdout).toBe("inner\ninner\nf\nnew\n");
      },
    );
  }

  test("show when they are made after the mirror", async () => {
    const script =
      "bind a t; /bin/true; host mount -t tmpfs tmpfs a/sub; echo late > a/sub/f; /bin/cat a/sub/f t/sub/f";
    expect(await run(script, FILES, { within: onAHostWhere(":") })).toMatchObject(printed("late", "late"));
  });

  test("can be one that the session itself serves, for a program's directory and interpreter", async () => {
    const script = `/bin/cp /bin/sh a/sh; echo '#!./sh
      cat x' > u/script; chmod +x u/script
      expose a t & while (! host test -e t/x) sleep 0.02
      cd t; ../u/script; bind ../b ../a/sub; ../u/script`;
    expect(await run(script, FILES, { within: onAHostWhere(":") })).toMatchObject(printed("ax", "ax"));
  });
});
