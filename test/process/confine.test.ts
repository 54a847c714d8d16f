/**
 * Each promise of docs/confine.md, beside an unconfined control that gets through. Every file,
 * socket and process that is aimed at is the test's own.
 */
import { describe, expect } from "bun:test";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { eventually } from "../support/frg.ts";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { onAHostWhere, printed, ROOT_USER, SOCKET_TOOL, shareOf, USERS } from "./users.ts";

const FILES = { "a/x": "ax\n", "empty/": "", "p/t/secret": "secret\n", "u/": "", socket: SOCKET_TOOL };

/** Covers p/t. `try COMMAND` runs a line of sh confined and then unconfined, and says whether each succeeded. */
const SETUP = `here=\`{pwd}; bind empty p/t
  fn verdict { if ($* >/dev/null >[2=1]) echo yes; if not echo no }
  fn try { verdict confine sh -c $1; verdict sh -c $1 }
  fn serve { host ./socket serve $1 u/up & while (! test -s u/up) sleep 0.02 }
  fn call { confine ./socket call $1; ./socket call $1; kill $apid };`;

const ONLY_THE_CONTROL = printed("no", "yes");

const missingLandlock = (abi, linux) =>
  Bun.spawnSync(["perl", "-e", `exit(syscall(444, 0, 0, 1) >= ${abi} ? 0 : 1)`]).success
    ? undefined
    : `needs Linux ${linux}`;

const processesNamed = (word) =>
  readdirSync("/proc").filter((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/cmdline`, "latin1") === `sleep\0${word}\0`;
    } catch {
      return false;
    }
  });

for (const user of USERS) {
  const { name, uid, start } = user;
  const test = testUnless(user.missing ?? missingPrograms("perl", "unshare", "ipcmk", "setsid"));
  const run = (script, options) => user.run(`${SETUP} ${script}`, FILES, options);
  const attempt = (line, before = "") => run(`${before}; try $1`, { args: [line] });

  describe(`as ${name}, a confined program`, () => {
    test("has the view, its user, its streams and its status", async () => {
      const script = `bind -a a u; echo in | confine sh -c 'cat - u/x; ls p/t; id -u; echo new > made; exit 7'; echo $status
        confine sh -c 'kill -TERM $$' >[2]/dev/null; echo $status; cat made; confine ./none >[2]/dev/null; echo $status`;
      expect(await run(script)).toMatchObject(printed("in", "ax", uid, "|7", 143, "new", 127));
    });

    test("has the usual devices, shared memory and sockets of its own", async () => {
      const line = `head -c 2 /dev/zero | wc -c; echo x > /dev/null; echo shm > /dev/shm/f; cat /dev/shm/f
        ./socket serve u/s u/up & until test -s u/up; do sleep 0.02; done; ./socket call u/s; kill $!; echo $(ls /dev)`;
      const devices = "fd full null ptmx pts random shm stderr stdin stdout tty urandom zero";
      expect(await run("confine sh -c $1", { args: [line] })).toMatchObject(
        printed(2, "shm", "answered", devices),
      );
    });

    test("sees later binds and hides", async () => {
      const job = "for step in 1 2 3; do read _ < u/go; echo $(ls $0/a $0/p/t) > u/seen; done";
      const script = `mkfifo u/go u/seen; confine sh -c $1 $here & fn look { echo > u/go; sed 's|[^ ]*: *||g' u/seen }
        look; bind a p/t; look; hide a/x p/t/x; look; wait`;
      expect(await run(script, { args: [job] })).toMatchObject(printed("x ", "x x", ""));
    });

    /** Runs `line` in a confined program that was started before `change`. */
    const runningThrough = (before, change, line) => {
      const job = `echo > u/in; read _ < u/go; exec 2>/dev/null; ${line}`;
      const script = `mkfifo u/in u/go; ${before}; confine sh -c $1 $here & cat u/in >/dev/null
        ${change}; echo > u/go; wait; host cat a/x; discard >[2]/dev/null; true`;
      return run(script, { args: [job] });
    };

    for (const change of [
      "bind -c a /frg-test-new; hide a/x",
      "hide /var; hide a/x",
      "hide --name x /",
      "bind --cow / /; hide a/x",
      "bind --cow / /; bind a /var; bind a empty; unmount empty; unmount p/t; hide a/x",
    ]) {
      test(`keeps its root after ${change}, and sees the rest`, async () => {
        const { stdout, stderr } = await runningThrough("", change, "cat $0/a/x; echo job > $0/a/x");
        expect(stdout).toBe("ax\n");
        expect(stderr.match(/keep the root/g)).toHaveLength(1);
      });
    }

    test("sees an unmount after the host has moved the directory away and back", async () => {
      const change = "host sh -c 'mv p q; sleep 0.1; mv q p'; sleep 0.2; unmount p/t";
      expect((await runningThrough("", change, "cat $0/p/t/secret")).stdout).toBe("secret\nax\n");
    });

    for (const bind of ["ramfs empty", "bind -a a empty"]) {
      test(`links between directories after ${bind} is undone`, async () => {
        const job =
          "cd empty; mkdir d; echo >f; echo >$0/u/in; read _ <$0/u/go; ln f d/f 2>&1 | grep -c cross-device";
        const script = `mkfifo u/in u/go; ${bind}; confine sh -c $1 $here & cat u/in >/dev/null; undo; echo >u/go; wait; true`;
        expect((await run(script, { args: [job] })).stdout).toBe("0\n");
      });
    }

    test("cannot look into a directory of its root that is hidden later", async () => {
      expect((await runningThrough("", "hide /var", "ls /var")).stdout).toBe("ax\n");
    });

    for (const [guard, line] of [
      ["hide a/x", "cat a/x $0/a/x; echo job > a/x"],
      ["hide --name x a", "cat a/x $0/a/x; echo job > a/x"],
      ["bind --cow a a", "echo job > a/x"],
    ]) {
      for (const away of ["rm -r a", "mv a old", "rm -r a; sleep 0.1", "rm -r a; echo >a; sleep 0.1; rm a"]) {
        test(`is held to ${guard} when the host does ${away} and makes it anew`, async () => {
          const change = `host sh -c '${away}; mkdir a; echo anew > a/x'; sleep 0.5`;
          expect((await runningThrough(guard, change, line)).stdout).toBe("anew\n");
        });
      }
    }

    test("sees no other process, also under another name for /proc", async () => {
      const script = `other=$pid; try 'test -e /proc/$other'; bind / u; try 'test -e u/proc/$other'
        unmount u; bind --cow / u; try 'cat u/proc/$other/cmdline'; confine sh -c 'echo /proc/[0-9]*' | wc -w`;
      expect(await run(script)).toMatchObject(printed("no", "yes", "no", "yes", "no", "yes", 1));
    });

    test("cannot read a covered file through /proc", async () => {
      const script = `bind --cow / u; frg=$pid; try 'cat /proc/$frg/root$here/p/t/secret || grep -q PATH u/proc/$frg/environ'
        confine sh -c 'cat /proc/*/root$here/p/t/secret /proc/1/environ /proc/1/mem' >[2]/dev/null; echo $status`;
      expect(await run(script)).toMatchObject(printed("no", "yes", 1));
    });

    test("cannot signal another process, by its id or by their group", async () => {
      expect(await run("sleep 30 & other=$apid; try 'kill -0 $other'; kill $other")).toMatchObject(
        ONLY_THE_CONTROL,
      );
      const listener = `trap 'echo heard' WINCH; frg -c "$0 sh -c 'kill -WINCH 0'"; echo over`;
      const script = "for (how in confine '') host setsid -w sh -c $1 $how";
      expect((await run(script, { args: [listener] })).stdout).toBe("over\nheard\nover\n");
    });

    test("shares no System V memory", async () => {
      const script = "id=`{ipcmk -M 4096 -p 600 | tr -dc 0-9}; try 'ipcrm -m $id'";
      expect(await run(script)).toMatchObject(ONLY_THE_CONTROL);
    });

    test("gets no descriptor that frg inherited, but those that it is given", async () => {
      const within = (argv) => ["sh", "-c", 'exec "$@" 7< a/x', "sh", ...argv];
      const script = "try 'cat <&7'; confine sh -c 'cat <&8' <[8] a/x; confine cat <{echo piped}";
      expect(await run(script, { within })).toMatchObject(printed("no", "yes", "ax", "piped"));
    });

    test("is refused a directory for its input", async () => {
      const within = (argv) => ["sh", "-c", 'exec "$@" < p/t', "sh", ...argv];
      const { stdout, stderr } = await run(
        "confine cat /dev/stdin/secret; echo $status; /bin/cat /dev/stdin/secret",
        { within },
      );
      expect(stdout).toBe("126\nsecret\n");
      expect(stderr).toContain("descriptor 0 is a directory");
    });

    test("cannot write the file that is its input, and leaves the rest of it unread", async () => {
      const script = `echo second >> a/x; { confine sh -c 'read line; echo $line'; cat } < a/x
        verdict confine sh -c 'echo lost > /dev/stdin || chmod 0 /dev/stdin' < a/x; cat a/x; verdict sh -c 'echo lost > /dev/stdin' < a/x`;
      expect(await run(script)).toMatchObject(printed("ax", "second", "no", "ax", "second", "yes"));
    });

    test("cannot mount, unmount or make a namespace in which to", async () => {
      expect(await attempt("unshare -Urm mount --bind a u")).toMatchObject(ONLY_THE_CONTROL);
    });

    test("cannot move a directory so that the next program finds what was covered in it", async () => {
      expect(await attempt("mv p q")).toMatchObject(ONLY_THE_CONTROL);
    });

    test("cannot reach frg's socket or state, under any name", async () => {
      const script = `bind --cow a a; echo held > a/new; state=$HOME/.local; base=state
        socket=$FRG_SOCKET; try 'test -S $socket'; try 'test -n "$FRG_SOCKET"'; try 'grep -rq held $state'
        bind $state u; try 'grep -rq held u/$base'; unmount u
        bind -a $state u; try 'grep -rq held u/$base'; verdict confine mv u/$base u/moved; verdict confine touch u/$base/frg/new
        unmount u; verdict confine mv $state/$base $state/moved; discard > /dev/null`;
      expect(await run(script)).toMatchObject(
        printed(...Array(5).fill(["no", "yes"]).flat(), "no", "no", "no"),
      );
    });

    test("gains nothing by locking frg out of a directory, for the next program to open again", async () => {
      const script = `bind --cow a a; echo held > a/new; serve $here/p/s; confine chmod 0 $HOME/.local p
        confine sh -c 'chmod 700 $HOME/.local p; grep -r held $HOME/.local; ./socket call p/s; ls p/t'; call p/s; discard > /dev/null`;
      expect(await run(script)).toMatchObject(printed("refused", "refused", "answered"));
    });

    test("cannot use what is hidden in /dev, /proc or /sys", async () => {
      const look =
        "for (f in /dev/zero /proc/version /sys/kernel/uevent_seqnum) verdict confine head -c 1 $f";
      const script = `${look}; hide /dev/zero /proc/version /sys/kernel; ${look}`;
      expect(await run(script)).toMatchObject(printed("yes", "yes", "yes", "no", "no", "no"));
    });

    for (const [what, script] of shareOf(uid, [
      ["a socket of the host", "serve $here/a/s; call a/s"],
      ["a socket with a relative name", "serve a/s; call a/s"],
      ["a socket that has been renamed", "serve $here/a/s; mv a/s a/t; call a/t"],
      ["a socket under a plain bind", "serve $here/a/s; bind a empty; call empty/s"],
      ["a socket in a union", "serve $here/a/s; bind -a a empty; call empty/s"],
      ["a socket in a scratch layer", "serve $here/a/s; bind --cow a a; call a/s"],
      ["a socket beside a hidden name", "serve $here/a/s; hide a/x; call a/s"],
    ])) {
      test(`cannot reach ${what}`, async () => {
        expect(await run(script)).toMatchObject(printed("refused", "answered"));
      });
    }

    testUnless(user.missing ?? ROOT_USER.missing)(
      "cannot reach a socket that appears in /run later",
      async () => {
        const within = onAHostWhere("mount -t tmpfs -o mode=1777 tmpfs /run; echo kept > /run/f");
        const script = `confine sh -c 'cat /run/f; echo > u/in; until test -s u/up; do sleep 0.02; done; ./socket call /run/s' & job=$apid
        while (! test -s u/in) sleep 0.02; serve /run/s; wait $job; ./socket call /run/s; kill $apid`;
        expect(await run(script, { within })).toMatchObject(printed("kept", "refused", "answered"));
      },
    );

    for (const [what, script] of [
      [
        "a socket that appears anywhere later",
        `confine sh -c 'echo > u/in; until test -s u/up; do sleep 0.02; done; ./socket call a/s' & job=$apid
        while (! test -s u/in) sleep 0.02; serve $here/a/s; wait $job; ./socket call a/s; kill $apid`,
      ],
      ["a socket that has moved to another directory", "serve $here/a/s; mv a/s u/s; call u/s"],
      [
        "a socket of another network namespace",
        "host unshare -Urn ./socket serve $here/a/s u/up & while (! test -s u/up) sleep 0.02; call a/s",
      ],
      [
        "another socket when one that was bound by name has gone",
        `serve $here/a/gone; bind a/gone a/gone; kill $apid; host rm a/gone u/up
        serve $here/a/s; mv a/s u/s; call u/s`,
      ],
    ]) {
      testUnless(user.missing ?? missingLandlock(9, "7.1"))(`cannot reach ${what}`, async () => {
        expect(await run(script)).toMatchObject(printed("refused", "answered"));
      });
    }

    test("links between directories, native or served, also after an unmount", async () => {
      const job = "touch d/f; until test -e go; do sleep 0.02; done; ln d/f e/f && ln $0/a/x $0/a/d/x";
      const script = `mkdir u/d u/e; bind --cow a a; mkdir a/d; bind u empty; cd empty
        confine sh -c $1 $here &
        cd ..; while (! test -e u/d/f) sleep 0.02; unmount empty; echo > u/go; wait; ls u/e; ls a/d; discard >/dev/null`;
      expect(await run(script, { args: [job] })).toMatchObject(printed("f", "x"));
    });

    testUnless(user.missing ?? missingLandlock(6, "6.12"))("cannot reach an abstract socket", async () => {
      expect(await run("serve @$here; call @$here")).toMatchObject(printed("refused", "answered"));
    });

    for (const [binds, path] of [
      ["bind a/s a/s", "a/s"],
      ["bind --cow a a; bind a/s a/s", "a/s"],
      ["bind a/s a/s; bind a empty", "empty/s"],
    ]) {
      test(`reaches a socket after ${binds}`, async () => {
        expect(await run(`serve $here/a/s; ${binds}; call ${path}`)).toMatchObject(
          printed("answered", "answered"),
        );
      });
    }

    test("has the network, or with --no-net only a loopback of its own", async () => {
      const own =
        "./socket serve 7000 u/own & until test -s u/own; do sleep 0.02; done; ./socket call 7000; kill $!";
      const script =
        "serve 0; port=`{cat u/up}; confine --no-net ./socket call $port; confine --no-net sh -c $1; call $port";
      expect(await run(script, { args: [own] })).toMatchObject(
        printed("refused", "answered", "answered", "answered"),
      );
    });

    for (const ending of ["an exit", "kill -9"]) {
      test(`leaves nothing running after ${ending}`, async () => {
        const [confined, control] = [1, 2].map((n) => `20.${n}${process.pid}${uid}${ending.length}`);
        const daemon = (word) => `sh -c 'setsid sleep ${word} > /dev/null 2>&1 &'`;
        const script = `confine ${daemon(confined)}; ${daemon(control)}; while (! test -e u/stop) sleep 0.02`;
        const { child, root } = start(script, FILES);
        await eventually(() => processesNamed(confined).length + processesNamed(control).length === 2);
        if (ending === "kill -9") child.kill("SIGKILL");
        else await Bun.write(`${root}/u/stop`, "");
        await child.exited;
        await eventually(() => processesNamed(confined).length === 0);
        const survivors = processesNamed(control);
        for (const pid of survivors) process.kill(Number(pid));
        expect(survivors).toHaveLength(1);
      });
    }

    test("is what every program is after rfork m, in subshells too", async () => {
      const look = "verdict /usr/bin/test -e /proc/$pid";
      const script = `@{ rfork m; ${look}; @{ ${look} }; host /bin/true }; ${look}; rfork m; rfork N`;
      const { stdout, stderr } = await run(script);
      expect(stdout).toBe("no\nno\nyes\n");
      expect(stderr).toMatch(/no program can run on the host\n.*N would give/);
    });
  });
}

describe("as root, a confined program", () => {
  const { test } = ROOT_USER;
  const run = (script, options) => ROOT_USER.run(`${SETUP} ${script}`, FILES, options);

  test("holds no capability over the host", async () => {
    const script = `mknod u/null c 1 3; try 'echo > u/null'; try 'mknod u/made c 1 3'; try 'nice -n -1 nice | grep -e -'
      try 'test -w /proc/sys/kernel/hostname'; try 'test -w /sys/kernel'; try 'mount --bind a u'; try 'umount p/t'`;
    const { stdout, root } = await run(script);
    expect(stdout).toBe("no\nyes\n".repeat(7));
    expect(existsSync(`${root}/u/x`)).toBe(false);
  });

  test("can give files away and change user inside its view", async () => {
    const line =
      "chown 4242 a; cd a; setpriv --reuid 4242 --regid 4242 --clear-groups sh -c 'echo > new; stat -c %u new'";
    const script = "chmod 755 .; bind --cow a a; confine sh -c $1; discard > /dev/null; stat -c %u a";
    expect(await run(script, { args: [line] })).toMatchObject(printed(4242, 0));
  });

  test("opens a device that is bound in by name", async () => {
    expect(
      await run("mknod u/zero c 1 5; bind u/zero u/zero; confine head -c 3 u/zero | wc -c"),
    ).toMatchObject(printed(3));
  });

  test("finds a second mount of /proc empty", async () => {
    const script = "frg=$pid; try 'test -e u/$frg'";
    expect(await run(script, { within: onAHostWhere("mount -t proc proc u") })).toMatchObject(
      ONLY_THE_CONTROL,
    );
  });
});
