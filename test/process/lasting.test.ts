/** A program that outlives its shell keeps the view. */
import { describe, expect } from "bun:test";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { eventually } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { USERS } from "./users.ts";

const FILES = { "a/x": "ax\n", "b/f": "bf\n", "t/real": "real\n", "u/": "" };

const successors = (home) =>
  readdirSync("/proc").filter((pid) => {
    try {
      const [commandLine, environment] = ["cmdline", "environ"].map((name) =>
        readFileSync(`/proc/${pid}/${name}`, "latin1"),
      );
      return commandLine.includes("--lasting-view") && environment.includes(`HOME=${home}\0`);
    } catch {
      return false;
    }
  });

for (const { name, missing, test, run } of USERS) {
  /** Leaves a daemon that runs `early` while frg is there and `late` once it has gone, and gives what it printed. */
  async function outliving(script, late, early = ":", meanwhile = () => {}) {
    const daemon = `u=$PWD/u; echo $HOME > $u/home; ${early}
      { until test -e $u/go; do sleep 0.02; done; ${late}; : > $u/done; } > $u/out 2>&1 &`;
    const result = await run(script.replace("DAEMON", "sh -c $1"), FILES, { args: [daemon] });
    const { root } = result;
    const home = readFileSync(`${root}/u/home`, "utf8").trim();
    const serving = successors(home);
    const sessions = readdirSync(`${home}/run`);
    meanwhile(root);
    writeFileSync(`${root}/u/go`, "");
    await eventually(() => existsSync(`${root}/u/done`) && successors(home).length === 0);
    return { ...result, home, serving, sessions, output: readFileSync(`${root}/u/out`, "utf8") };
  }

  describe(`as ${name}, a program that outlives the shell`, () => {
    test("keeps a directory that stands in for the host's, and nothing is left once it ends", async () => {
      const result = await outliving("bind -c a new; DAEMON; exit 3", "cat $PWD/b/f $PWD/new/x; echo > made");
      expect(result).toMatchObject({ output: "bf\nax\n", stderr: "", code: 3, sessions: [] });
      expect(result.serving).toHaveLength(1);
      expect(existsSync(`${result.root}/made`)).toBe(true);
    });

    test("needs no process if all its binds are plain", async () => {
      expect(await outliving("bind a t; DAEMON", "cat t/x")).toMatchObject({ output: "ax\n", serving: [] });
    });

    test("keeps its directory and its open files in a union, and what is hidden stays so", async () => {
      const early = "cd t; exec 3< x 4> log; echo before >&4";
      const result = await outliving(
        "bind -a a t; hide t/real; DAEMON",
        "cat <&3; echo after >&4; ls",
        early,
      );
      expect(result.output).toBe("ax\nlog\nx\n");
      expect(readFileSync(`${result.root}/t/log`, "utf8")).toBe("before\nafter\n");
    });

    for (const binds of ["bind -a a t", "bind --cow a t"]) {
      testUnless(missing ?? missingPrograms("inotifywait"))(
        `hears of changes to a layer after ${binds}`,
        async () => {
          const early = `inotifywait -m -e create,close_write,delete --format '%e %f' t >u/events 2>u/ready & watcher=$!
          until grep -qs established u/ready; do sleep 0.02; done`;
          const late = `for _ in $(seq 250); do grep -q DELETE u/events && break; sleep 0.02; done
          kill $watcher; cat u/events t/new`;
          const change = (root) => {
            writeFileSync(`${root}/a/new`, "text\n");
            rmSync(`${root}/a/x`);
          };
          const { output } = await outliving(`${binds}; DAEMON`, late, early, change);
          expect(output).toBe("CREATE new\nCLOSE_WRITE,CLOSE new\nDELETE x\ntext\n");
        },
      );
    }

    testUnless(missing ?? missingPrograms("inotifywait"))(
      "hears of them after its subshell has ended",
      async () => {
        const daemon = `timeout 5 inotifywait -e create --format %f t >u/events 2>u/ready &
        until grep -qs established u/ready; do sleep 0.02; done`;
        const script = `@{ bind -a a t; sh -c $1 }; sleep 0.1; echo > a/new
        for (try in \`{seq 250}) test -s u/events || sleep 0.02; cat u/events`;
        expect((await run(script, FILES, { args: [daemon] })).stdout).toBe("new\n");
      },
    );

    test("keeps a hide that a bind has repeated at its target", async () => {
      const result = await outliving("hide a/x; bind -b a t; DAEMON", "ls t");
      expect(result).toMatchObject({ output: "real\n", stderr: "" });
    });

    test("loses the view rather than be led to other files", async () => {
      const result = await outliving(
        "mkdir t/d; bind -b a t; bind -b t/d b; mkdir a/d; DAEMON",
        "echo >b/new",
      );
      expect([result.stderr, readdirSync(`${result.root}/a/d`)]).toEqual([
        expect.stringContaining("lose the view"),
        [],
      ]);
    });

    test("keeps a bind of a merged directory that has gained a layer", async () => {
      const result = await outliving(
        "mkdir t/d; bind -rbc a t; bind t/d b; echo > t/d/new; DAEMON",
        "ls t/d",
      );
      expect(result).toMatchObject({ output: "new\n", stderr: "" });
    });

    test("keeps what is in a ramfs", async () => {
      const early =
        "cd t; mkdir d; echo one > d/f; ln d/f g; ln -s d/f l; truncate -s 1M hole; touch -d @9 g; chmod 100 d";
      const result = await outliving(
        "ramfs t; DAEMON",
        "echo two >> g; cat l; stat -c '%a' d; stat -c %s hole",
        early,
      );
      expect(result.output).toBe("one\ntwo\n100\n1048576\n");
      expect(readdirSync(`${result.root}/t`)).toEqual(["real"]);
    });

    for (const bind of ["bind -a a t", "ramfs t", "bind --cow t t"]) {
      test(`sees the same inode numbers, and no number twice, after ${bind}`, async () => {
        const early = `cd t; touch z y gone; mkdir d; rm gone; touch d/c d/b; exec 3< y; before=$(stat -c %i . z y d d/*)`;
        const late = `[ "$before" = "$(stat -c %i . z y d d/*)" ] && [ y -ef /dev/fd/3 ] && echo same
          touch $(seq 9); find . -printf '%i\\n' | sort | uniq -d
          [ "$(find . -printf '%i\\n')" = "$(find . -exec stat -c %i {} +)" ] && echo listed`;
        expect((await outliving(`${bind}; DAEMON`, late, early)).output).toBe("same\nlisted\n");
      });

      test(`keeps open files that have lost their name or their permissions, after ${bind}`, async () => {
        const early = `cd t; exec 3<> gone 4< gone 5>> gone; echo before >&3; rm gone; echo old > saved; exec 6< saved
          echo new > other; mv other saved; umask 222; exec 7> locked; echo one >&7`;
        const late = `echo after >&3; echo last >&5; cat <&4; stat -L -c '%h %s' /dev/fd/3; cat - saved <&6
          echo two >&7; cat locked`;
        const { output } = await outliving(`${bind}; DAEMON`, late, early);
        expect(output).toBe("before\nafter\nlast\n0 18\nold\nnew\none\ntwo\n");
      });
    }

    test("goes on waiting for a lock", async () => {
      const early = `cd t; exec 3> lock; flock 3; { flock lock echo second; : > $u/waited; } 3>&- >> $u/log 2>&1 & sleep 0.2`;
      const late =
        "echo first >> $u/log; exec 3>&-; until test -e $u/waited; do sleep 0.02; done; cat $u/log";
      expect((await outliving("bind -a a t; DAEMON", late, early)).output).toBe("first\nsecond\n");
    });

    test("keeps the view of a subshell that has ended", async () => {
      const result = await outliving("ramfs b; echo m > b/m; @{ bind -a a t; DAEMON }", "cat b/m t/x");
      expect(result.output).toBe("m\nax\n");
    });

    test("keeps a server's tree", async () => {
      const server = `host sh -c 'timeout 20 frg serve unix!u/socket a > /dev/null 2>&1 & echo $! > u/server'
        while (! test -S u/socket) sleep 0.02`;
      const result = await outliving(`${server}; mount u/socket t; DAEMON`, "cat t/x; kill $(cat u/server)");
      expect(result.output).toBe("ax\n");
    });

    test("keeps a draft, which gets its later changes", async () => {
      const { root, home, output } = await outliving(
        "bind --draft later t t; echo one > t/real; DAEMON",
        "echo two >> t/real",
      );
      expect(output).toBe("");
      await run(`env -u FRG_SESSION -u FRG_SOCKET HOME=${home} frg commit --draft later`);
      expect(readFileSync(`${root}/t/real`, "utf8")).toBe("one\ntwo\n");
    });

    test("keeps a scratch layer, whose changes go when it does, as the user was told", async () => {
      const result = await outliving(
        "bind --cow t t; echo held > t/real; DAEMON",
        "echo more >> t/real; cat t/real; frg changes",
      );
      expect(result.output).toMatch(/^held\nmore\n.*real\n$/);
      expect(result.stderr).toMatch(/programs still use 1 uncommitted change .* to be dropped/);
      expect(readFileSync(`${result.root}/t/real`, "utf8")).toBe("real\n");
      expect(readdirSync(`${result.home}/.local/state/frg/sessions`)).toEqual([]);
    });

    test("leaves its later changes to be recovered, since nobody was told of them", async () => {
      const result = await outliving("bind --cow t t; DAEMON", "echo late > t/real");
      expect(result).toMatchObject({ output: "", stderr: "" });
      const [id] = readdirSync(`${result.home}/.local/state/frg/sessions`);
      const script = `HOME=${result.home} FRG_RUNTIME_DIR=${result.home}/run frg session --recover ${id} -c commit`;
      await run(script);
      expect(readFileSync(`${result.root}/t/real`, "utf8")).toBe("late\n");
    });

    test("loses a view that cannot be built again, and cannot reach what it covered", async () => {
      const result = await outliving("bind -b a t; host mv a gone; DAEMON", "touch t/new || echo refused");
      expect(result.stderr).toContain("lose the view");
      expect(result.output).toEndWith("refused\n");
      expect(readdirSync(`${result.root}/t`)).toEqual(["real"]);
    });
  });
}
