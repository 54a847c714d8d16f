/** What a program sees. Programs are named by path or run through sh, since `ls` and `cat` are builtins. */
import { describe, expect } from "bun:test";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { HOW, printed, ROOT_USER, USERS } from "./users.ts";

const FILES = {
  "a/x": "ax\n",
  "a/sub/deep": "deep\n",
  "b/y": "by\n",
  "t/real": "real\n",
  f: "f\n",
  g: "g\n",
};

const ABSENT = `/frg-test-${process.pid}`;

for (const { name, uid, missing, test, run } of USERS) {
  describe(`as ${name}`, () => {
    test("with no binds a program is simply spawned", async () => {
      const { stdout } = await run("readlink /proc/self/ns/mnt /proc/$pid/ns/mnt");
      expect(new Set(stdout.trim().split("\n")).size).toBe(1);
    });

    test("a plain bind is native, a union is served, and the rest is untouched", async () => {
      const result = await run(`${HOW} bind a t; bind -a u b; /bin/ls t b; how t b . /usr`, {
        ...FILES,
        "u/x": "",
        "u/sub/": "",
      });
      expect(result).toMatchObject(
        printed("b:", "sub", "x", "y", "", "t:", "sub", "x", "native", "fuse", "native", "native"),
      );
      expect(readdirSync(`${result.root}/t`)).toEqual(["real"]);
    });

    test("a program keeps its uid, capabilities, name, parent and status", async () => {
      const look =
        "sh -c 'id -u; id -g; grep -E ''^(Cap|Sig[BI]|NoNew)'' /proc/self/status; echo $0 $PPID; ls /proc/$$/fd; umask; exit 7'; echo $status";
      const { stdout } = await run(`${look}; echo =; bind -a a t; ${look}`, FILES);
      const [plain, mirrored] = stdout.split("=\n");
      expect(mirrored).toBe(plain);
      expect(plain).toMatch(new RegExp(`^${uid}\n[^]*\n7\n$`));
    });

    test("a read-only bind cannot be written, nor what is bound from inside it", async () => {
      const script = `${HOW} bind --read-only a t; bind t/sub b; how t b; for (d in t b) touch $d/new; touch a/allowed`;
      const { stdout, stderr, root } = await run(script, FILES);
      expect(stdout).toBe("native\nnative\n");
      expect(stderr.match(/Read-only file system/g)).toHaveLength(2);
      expect(readdirSync(`${root}/a`).sort()).toEqual(["allowed", "sub", "x"]);
    });

    test("a source is what it was at the time of the bind, with the mounts beneath it", async () => {
      const script = `${HOW} bind b a/sub; bind a t; bind t b; unmount a/sub; /bin/cat t/sub/y b/sub/y a/sub/deep; how t/sub`;
      expect(await run(script, FILES)).toMatchObject(printed("by", "by", "deep", "native"));
    });

    test("a replacing bind covers the mounts beneath it until it goes", async () => {
      const script =
        "bind b a/sub; /bin/ls a/sub; bind t a; /bin/ls a; unmount a; /bin/ls a/sub; undo; /bin/ls a";
      expect(await run(script, FILES)).toMatchObject(printed("y", "real", "y", "real"));
    });

    test("a file goes over a file, from the host or from memory", async () => {
      const script = `bind f g; sh -c 'cat g; echo more >> g'; cat f; ramfs t; echo kept > t/m; bind t/m g; /bin/cat g`;
      const result = await run(script, FILES);
      expect(result).toMatchObject(printed("f", "f", "more", "kept"));
      expect(readFileSync(`${result.root}/g`, "utf8")).toBe("g\n");
    });

    test("a mount point that the host lacks leaves its parent usable and the host unchanged", async () => {
      const script = `${HOW} bind -c a n/new; bind -c f file; /bin/cat n/new/x file g; how n/new b
        sh -c 'echo made > made; sed -i s/g/h/ g; mkdir d; rmdir d'; unmount n/new; unmount file; /bin/ls; how .`;
      const result = await run(script, FILES);
      expect(result).toMatchObject(
        printed("ax", "f", "g", "native", "native", "a", "b", "f", "g", "made", "t", "native"),
      );
      expect(readdirSync(result.root).sort()).toEqual(["a", "b", "f", "g", "made", "t"]);
      expect(readFileSync(`${result.root}/g`, "utf8")).toBe("h\n");
    });

    test("a mount point that the host lacks can be beneath /", async () => {
      const script = `${HOW} bind -c a ${ABSENT}/one; /bin/cat ${ABSENT}/one/x; bind -c b ${ABSENT}/two
        unmount ${ABSENT}/one; /bin/ls ${ABSENT} ${ABSENT}/two | grep -v :; how /usr . /proc ${ABSENT}/two`;
      expect(await run(script, FILES)).toMatchObject(
        printed("ax", "two", "", "y", "native", "native", "native", "native"),
      );
      expect(existsSync(ABSENT)).toBe(false);
    });

    const SYSTEM_WORKS = "sh -c 'echo lost > /dev/null; head -c 3 /dev/zero | wc -c; cat /proc/self/comm'";
    const TOOL = { "top/tool": { script: "#!/bin/sh\necho tool\n" } };

    for (const [flags, target] of [
      ["-b", "/bin"],
      ["-a", "/usr"],
      ["-b", "/"],
      ["-ar", "/"],
      ["-b", "/dev"],
    ]) {
      test(`programs run with bind ${flags} on ${target}`, async () => {
        const script = `bind ${flags} top ${target}; sh -c ${target}/tool; ${SYSTEM_WORKS}`;
        expect(await run(script, TOOL)).toMatchObject(printed("tool", "3", "cat"));
      });
    }

    test("programs run with a scratch layer over /", async () => {
      const result = await run(
        `bind --cow / /; sh -c 'echo new > f; cat f'; ${SYSTEM_WORKS}; discard >/dev/null`,
        FILES,
      );
      expect(result.stdout).toBe("new\n3\ncat\n");
      expect(readFileSync(`${result.root}/f`, "utf8")).toBe("f\n");
    });

    test("programs run in a root that is put together from parts", async () => {
      const script = "for (d in /usr /bin /lib*) bind -c $d a$d; bind a /; cd /; /bin/cat x; /bin/ls sub";
      expect(await run(script, FILES)).toMatchObject(printed("ax", "deep"));
    });

    test("binds go on working when nothing is left of /bin or /usr", async () => {
      const script =
        "/bin/cp /bin/cat cat; bind b /usr/bin; ./cat /usr/bin/y; bind -a a t; bind -c a new; ./cat t/x new/x";
      expect(await run(script, FILES)).toMatchObject(printed("by", "ax", "ax"));
    });

    test("a program can live in a union and start in it", async () => {
      const script = "/bin/cp /bin/pwd a/where; cd t; bind -a ../a .; ./where; /bin/ls";
      const result = await run(script, FILES);
      expect(result).toMatchObject(printed(`${result.root}/t`, "real", "sub", "where", "x"));
    });

    testUnless(missing ?? missingPrograms("git"))(
      "git finds its repository from inside a union",
      async () => {
        const script = "git init -q; git add t; bind -bc b t; cd t; git status --porcelain .";
        expect(await run(script, FILES)).toMatchObject(printed("A  t/real", "?? t/y"));
      },
    );

    testUnless(missing ?? missingPrograms("git"))(
      "git stash under a scratch layer leaves a union's files alone",
      async () => {
        const git = "git -c user.name=test -c user.email=test@localhost";
        const script = `git init -q; git add t; ${git} commit -qm first; echo patched > b/real
        bind -b b t; bind --cow . .; ${git} stash -q; cat t/real; discard > /dev/null; cat t/real`;
        expect(await run(script, FILES)).toMatchObject(printed("real", "patched"));
      },
    );

    test("a plain bind inside a union is native, and stays so as the union changes", async () => {
      const script = `${HOW} bind -a a t; bind b t/sub; how t/sub; ramfs -b t; sleep 1.1; /bin/ls t/sub; how t/sub t`;
      expect(await run(script, FILES)).toMatchObject(printed("native", "y", "native", "fuse"));
    });

    test("a program sees at once what a builtin has done", async () => {
      const script =
        "bind -a a t; /bin/cat t/x; echo longer > t/x; /bin/cat t/x; rm t/x; test -e t/x || echo gone";
      expect(await run(script, FILES)).toMatchObject(printed("ax", "longer", "gone"));
    });

    test("a source that has been replaced shows as it is now", async () => {
      const script = `bind f g; bind b t; /bin/cat g t/y
        sed -i s/f/edited/ f; rm -r b; mkdir b; echo anew > b/y; /bin/cat g t/y`;
      expect(await run(script, FILES)).toMatchObject(printed("f", "by", "edited", "anew"));
    });

    test("a bind holds when the host replaces or removes its mount point", async () => {
      const script = `bind f g; bind a t; /bin/cat g; host sed -i s/g/h/ g; host sed -i s/h/i/ g; /bin/cat g
        host mv t moved; /bin/cat t/x moved/real; host mkdir t; /bin/cat t/x`;
      expect(await run(script, FILES)).toMatchObject(printed("f", "f", "ax", "real", "ax"));
    });

    test("a source that has vanished does not uncover the real directory", async () => {
      const result = await run("bind b t; rm -r b; sh -c 'cat t/real || touch t/new || echo neither'", FILES);
      expect(result.stdout).toBe("neither\n");
      expect(readdirSync(`${result.root}/t`)).toEqual(["real"]);
    });

    test("odd names are data", async () => {
      const script = `ifs=(); odd=\`{printf '\\055o a,b\\n$(x)\\\\\\377'}; mkdir -- $odd $odd^2; echo in > $odd/f
        bind -- $odd $odd^2; bind -ac -- $odd $odd^3; bind -a b ./$odd^3; cd ./$odd^3; /bin/cat ../$odd^2/f f y`;
      expect(await run(script, FILES)).toMatchObject(printed("in", "in", "by"));
    });

    test("a subshell has a view of its own, and gives back its descriptors", async () => {
      const script = `bind a t; /bin/ls t; @{ bind -a b t; /bin/ls t }; /bin/ls t
        before=(/proc/$pid/fd/*); for (i in 1 2 3 4 5 6 7 8) @{ bind -a b t; /bin/true }
        fn settled { after=(/proc/$pid/fd/*); test $#after -le $#before }
        for (i in \`{seq 200}) settled || sleep 0.05; settled`;
      expect(await run(script, FILES)).toMatchObject(printed("sub", "x", "sub", "x", "y", "sub", "x"));
    });

    test("a nested frg starts from this view, and builds on it", async () => {
      const script = `bind -a a t; bind -c b ${ABSENT}; frg -c 'bind -a ${ABSENT} t; /bin/ls t; id -u'; /bin/ls t`;
      expect(await run(script, FILES)).toMatchObject(
        printed("real", "sub", "x", "y", uid, "real", "sub", "x"),
      );
    });

    test("a child can reach its session through a union on /tmp", async () => {
      expect(
        await run("bind -a a /tmp; frg bind b t; /bin/ls t", FILES).then(({ stdout }) => stdout),
      ).toEndWith("y\n");
    });

    test("host runs a program without the binds", async () => {
      const result = await run("bind a t; bind b /usr/bin; host ls t; host sh -c 'exit 3'", FILES);
      expect(result).toMatchObject({ ...printed("real"), code: 3 });
    });

    test("a program that is missing or cannot run has the usual status", async () => {
      const { stdout, stderr } = await run("bind -a a t; t/none; echo $status; t/x; echo $status", FILES);
      expect(stdout).toBe("127\n126\n");
      expect(stderr).toContain("t/x: permission denied");
    });
  });
}

ROOT_USER.test("another user's walk through a served root costs no request", async () => {
  // Each reply to the kernel is one of frg's writes.
  const script = `bind --cow / /; fn replies { host sed -n 's/^syscw: //p' /proc/$pid/io }
    before=\`{replies}; perl -e '$> = 1234; stat "/usr" or die for 1 .. 5000'; echo $before \`{replies}`;
  const { stdout, stderr } = await ROOT_USER.run(script);
  const [before, after] = stdout.split(" ").map(Number);
  expect(stderr).toBe("");
  expect(after - before).toBeWithin(1, 2500);
});
