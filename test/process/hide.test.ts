/** What programs see of hidden names. */
import { describe, expect } from "bun:test";
import { readFileSync } from "node:fs";
import { HOW, printed, USERS } from "./users.ts";

const FILES = {
  "a/d/secret": "secret\n",
  "a/d/open": "",
  "a/d/sub/.env": "key\n",
  "a/d/keys/k": "",
  "u/": "",
};

for (const { name, test, run } of USERS) {
  describe(`as ${name}`, () => {
    test("a hidden name is gone, and the directories beside it stay native", async () => {
      const script = `${HOW} hide a/d/secret a/d/keys; /bin/ls a/d; how a/d/sub a u; unmount --all; /bin/cat a/d/secret`;
      expect(await run(script, FILES)).toMatchObject(
        printed("open", "sub", "native", "native", "native", "secret"),
      );
    });

    test("a pattern holds at any depth, also for later files and under a later bind", async () => {
      const script = `hide --name .env a; host touch a/d/keys/.env u/.env; bind u a/d/sub; find a -name .env; /bin/ls -A u`;
      expect(await run(script, FILES)).toMatchObject(printed(".env"));
    });

    test("a name is hidden in a directory that is made later", async () => {
      const script =
        "mkdir u/new; touch u/new/secret; hide u/new/secret; host rm -r u/new; sh -c 'mkdir u/new; touch u/new/open u/new/secret; ls u/new'";
      expect((await run(script, FILES)).stdout).toBe("open\n");
    });

    test("no directory above it can be moved, until it is shown again", async () => {
      const script = `hide a/d/secret; /bin/mv a b; /bin/mv a/d u; /bin/ln u/../a/d/sub/.env a/d/sub/link
        /bin/ls; undo; /bin/mv a b; /bin/cat b/d/secret`;
      const { stdout, stderr, root } = await run(script, FILES);
      expect(stdout).toBe("a\nu\nsecret\n");
      expect(stderr).toContain("busy");
      expect(readFileSync(`${root}/b/d/secret`, "utf8")).toBe("secret\n");
    });

    test("a running program loses the name, and gets it back", async () => {
      const job = "for step in 1 2 3; do read _ < u/go; echo $(ls a/d) > u/seen; done";
      const script = `mkfifo u/go u/seen; sh -c $1 & fn look { echo > u/go; cat u/seen }
        look; hide a/d/secret a/d/keys; look; undo; look; wait`;
      const { stdout } = await run(script, FILES, { args: [job] });
      expect(stdout).toMatch(/^keys open secret sub\nopen sub\n(keys )?open secret sub\n$/);
    });
  });
}
