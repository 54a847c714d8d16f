/** A layer's file has two names, and a layer's socket has a listener outside the view. */
import { describe, expect } from "bun:test";
import { readFileSync } from "node:fs";
import { missingPrograms, testUnless } from "../support/peers.ts";
import { HOW, printed, SOCKET_TOOL, shareOf, USERS } from "./users.ts";

const FILES = { "a/": "", "b/f": "precious\n", "b/d/g": "deep\n", "c/": "", "u/": "", socket: SOCKET_TOOL };

for (const { name, uid, missing, test, run } of USERS) {
  describe(`as ${name}`, () => {
    test("under --cow over a union, a write changes the name that it used", async () => {
      const script = `bind -b b a; bind --cow . .; /bin/cat b/f a/f >/dev/null
        sh -c 'echo 1 >>a/f; sleep 0.1; echo 2 >>a/f'; changes; commit; host cat b/f`;
      expect(await run(script, FILES)).toMatchObject(printed("M a/f", "precious", 1, 2));
    });

    for (const options of ["--cow", "--read-only"]) {
      test(`a link in the place of a ${options} directory does not lead a program round it`, async () => {
        const script = `bind ${options} b b; host sh -c 'mv b old; ln -s old b'; sh -c 'echo ran; echo >b/f'; cat old/f`;
        expect((await run(script, FILES)).stdout).toBe("ran\nprecious\n");
      });
    }

    test("a directory that was made in a later layer keeps its number through a write", async () => {
      const script = `bind -rc c a; bind -ra b a; mkdir b/n; before=\`{stat -c %i a/n}; echo >a/n/f; ls c; stat -c %i a/n | grep -cx $before`;
      expect(await run(script, FILES)).toMatchObject(printed("n", 1));
    });

    test("a directory that was made in the union keeps its number when another layer gains it", async () => {
      const script = `bind -rc c a; bind -ra b a; mkdir a/n; before=\`{stat -c %i a/n}; /bin/mv a/d/g a/n
        ls b/n; stat -c %i a/n | grep -cx $before; diff -r a/n c/n; true`;
      expect(await run(script, FILES)).toMatchObject(printed("g", 1, "Only in a/n: g"));
    });

    for (const line of ["/bin/cp -r b a/new", "/bin/mv b/d a/d/new", "/bin/mv a/d b/d/new"]) {
      test(`${line} in a recursive union stops at its own copy`, async () => {
        const script = `bind -bcr b a; timeout 5 ${line}; echo $status; find b -path '*new/new/new*'; cat b/d/g`;
        expect((await run(script, FILES)).stdout).toBe("1\ndeep\n");
      });
    }

    for (const [binds, first, second] of shareOf(uid, [
      ["bind -a b a", "a/f", "b/f"],
      ["bind -ar b a", "a/d/g", "b/d/g"],
      ["bind --cow b a", "a/f", "b/f"],
      ["bind b c; bind --cow b b", "b/f", "c/f"],
      ["bind b/d c; bind -b b a", "a/d/g", "c/g"],
      ["bind -a b a; bind -a b c", "a/f", "c/f"],
      ["bind b c; hide b/d", "b/f", "c/f"],
      ["bind b/d c; hide --name '*.key' b", "b/d/g", "c/g"],
      ["bind b c; bind -c u b/new", "b/f", "c/f"],
      ["sleep 1 & bind -a b a", "a/f", "b/f"],
    ])) {
      test(`after ${binds}, no program puts ${first} onto ${second}, or back`, async () => {
        const script = `${binds}; for (tool in /bin/cp /bin/mv install) {
          $tool ${first} ${second}; $tool ${second} ${first} }; /bin/cat ${first} ${second}; kill $apid >[2]/dev/null`;
        const { stdout, stderr, root } = await run(script, FILES);
        expect(stderr.match(/are the same file/g)).toHaveLength(6);
        expect(stdout).toMatch(/^(precious\n|deep\n)\1$/);
        expect(readFileSync(`${root}/b/f`, "utf8") + readFileSync(`${root}/b/d/g`, "utf8")).toBe(
          "precious\ndeep\n",
        );
      });
    }

    test("a file is kept from itself in a layer whose top cannot be written", async () => {
      const { stderr } = await run("chmod 555 b; bind -a b a; /bin/cp a/f b/f; host chmod 755 b", FILES);
      expect(stderr).toContain("are the same file");
    });

    test("so is the one writable file deep in a large layer", async () => {
      const many = Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`b/${index}`, ""]));
      const script = `host sh -c 'chmod -R a-w b; chmod u+w b/d/g'; bind -a b a; /bin/cp a/d/g b/d/g; host chmod -R u+w b`;
      const { stderr, root } = await run(script, { ...FILES, ...many });
      expect(stderr).toContain("are the same file");
      expect(readFileSync(`${root}/b/d/g`, "utf8")).toBe("deep\n");
    });

    test("a system's directory stays native for whoever cannot write it", async () => {
      expect(await run(`${HOW} bind -a /usr/bin a; how /usr/bin`, FILES)).toMatchObject(
        printed(uid === 0 ? "fuse" : "native"),
      );
    });

    test("a write under either name of a copy-on-write file lands where its path says", async () => {
      const script = `bind --cow b a; sh -c 'cat a/f b/f; echo held > a/f; echo real >> b/d/g; cat a/f b/f'; discard >/dev/null`;
      const result = await run(script, FILES);
      expect(result).toMatchObject(printed("precious", "precious", "held", "precious"));
      expect(readFileSync(`${result.root}/b/d/g`, "utf8")).toBe("deep\nreal\n");
    });

    test("once the layer has its own copy, the two are different files", async () => {
      const script =
        "bind --cow b a; sh -c 'ls -i a/f b/f > u/i; echo new > a/f; cp a/f b/f'; discard > /dev/null; cat b/f";
      expect(await run(script, FILES)).toMatchObject(printed("new"));
    });

    test("a layer's own directory is served only while it is a layer, and never for host", async () => {
      const script = `${HOW} bind b/d u; bind -a b a; how b; host stat -f -c %T b | grep -c fuse; unmount a; how b u`;
      expect(await run(script, FILES)).toMatchObject(printed("fuse", "0", "native", "native"));
    });

    const withSockets = testUnless(missing ?? missingPrograms("perl"));
    const serverAt = (path) => `host ./socket serve ${path} & while (! host test -S b/d/s) sleep 0.02;`;

    for (const [binds, path] of shareOf(uid, [
      ["bind -a b a", "a/d/s"],
      ["bind -a b a", "b/d/s"],
      ["bind --cow . .", "b/d/s"],
      ["bind --cow b a", "a/d/s"],
      ["hide --name '*.key' .", "b/d/s"],
    ])) {
      withSockets(`after ${binds}, a socket that appears in the layer answers at ${path}`, async () => {
        const script = `${binds}; /bin/true; ${serverAt("`{pwd}^/b/d/s")} ./socket call ${path}; kill $apid`;
        expect(await run(script, FILES)).toMatchObject(printed("answered"));
      });
    }

    withSockets(
      "a socket with a relative name answers, and can be removed once its server has gone",
      async () => {
        const script = `${serverAt("b/d/s")} bind -a b a; ./socket call a/d/s; kill $apid; wait; /bin/rm a/d/s; ls b/d`;
        expect(await run(script, FILES)).toMatchObject(printed("answered", "g"));
      },
    );

    withSockets("a socket that was bound under a temporary name answers, as ssh's does", async () => {
      const script = `host ./socket serve \`{pwd}^/b/d/s.tmp u/up & while (! test -s u/up) sleep 0.02
        mv b/d/s.tmp b/d/s; bind --cow b a; ./socket call a/d/s; kill $apid`;
      expect(await run(script, FILES)).toMatchObject(printed("answered"));
    });

    withSockets("a socket that a program makes in a union answers later programs", async () => {
      const script = `bind -a a b; ./socket serve \`{pwd}^/b/d/s & while (! test -S b/d/s) sleep 0.02
        ./socket call b/d/s; ./socket call b/d/s; kill $apid`;
      expect(await run(script, FILES)).toMatchObject(printed("answered", "answered"));
    });

    withSockets("a running program soon reaches a socket that appears", async () => {
      const caller = `echo > u/in; until test -e u/up && ./socket call a/d/s | grep answered; do sleep 0.02; done`;
      const script = `bind -a b a; sh -c $1 & job=$apid; while (! test -s u/in) sleep 0.02
        host ./socket serve \`{pwd}^/b/d/s u/up & wait $job; kill $apid`;
      expect(await run(script.replaceAll("sleep", "host sleep"), FILES, { args: [caller] })).toMatchObject(
        printed("answered"),
      );
    });

    test("a child reaches its session under a scratch layer on /", async () => {
      const { stdout } = await run(
        "bind --cow / /; sh -c 'echo > new; frg changes'; discard >/dev/null",
        FILES,
      );
      expect(stdout).toContain("new");
    });
  });
}
