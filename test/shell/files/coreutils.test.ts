/** Each line runs in frg and, on a twin directory, in coreutils: the two must end the same. */
import { describe, expect } from "bun:test";
import { chmodSync, linkSync } from "node:fs";
import { host } from "../../../src/fs/host/index.ts";
import { subtree } from "../../../src/fs/subtree.ts";
import { snapshot } from "../../fs/cow/support.ts";
import { frg, isolatedEnv } from "../../support/frg.ts";
import { missingCoreutils, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";

const test = testUnless(missingCoreutils());

function fixture() {
  const root = scratch({
    a: "one\n",
    b: { script: "two\n" },
    "-dash": "",
    ".hidden": "",
    "d/a": "inner\n",
    "d/.dot": "",
    "d/sub/f": "deep\n",
    "d/out": { link: "../e" },
    "e/kept": "kept\n",
    "empty/": "",
    "to-a": { link: "a" },
    "to-d": { link: "d" },
    dangling: { link: "nowhere" },
  });
  linkSync(`${root}/d/sub/f`, `${root}/d/twin`);
  chmodSync(`${root}/d/a`, 0o4666);
  return root;
}

/** With no program to be found, nothing is handed to the host. */
const builtinsOnly = (line, cwd) => frg(["-c", `path=(); ${line}`], { cwd });

function coreutils(line, cwd) {
  const { stdout, exitCode } = Bun.spawnSync(["sh", "-c", line], {
    cwd,
    env: { ...isolatedEnv(), LC_ALL: "C" },
  });
  return { stdout: stdout.toString(), failed: exitCode !== 0 };
}

const LOOKING = [
  "ls; ls -a d; ls -A1 d; ls empty; ls -d . d to-d",
  "ls e a d dangling",
  "ls missing a d/",
  "ls to-d; ls to-d/; ls -R d; ls -Ra e empty",
  "ls -l . d; ls -la d/sub; ls -l to-d; ls -l to-d/ empty; ls -ld d /dev/null",
  "ls a/",
  "cat a to-a - b <d/a; cat -- -dash",
  "cat a missing d b",
];

const CHANGING = [
  "cat a >>a",
  "mkdir new new/sub; mkdir -p x/y/z d to-d/x/y/",
  "mkdir d dangling x/y a/x fine",
  "mkdir -p a/x dangling a",
  "rm a to-d dangling; rm -- -dash; rm -d empty; rm -f missing a/x; rm -f",
  "rm missing d b a/",
  "rm -R d to-a",
  "rm -rf . d/.. d/sub/. ''",
  "cp a new; cp b a; cp to-a b d; cp -n b d/a; cp d/a plain",
  "cp b to-a; cp b d/twin; cp /dev/null e/kept; cp a /dev/null; cat a | cp /dev/stdin piped; cp -n /dev/null b",
  "cp a /dev/stdout | cat",
  "cp a to-a; cp d/twin d/sub/f; cp a .; cp a dangling; cp a new/; cp a b missing; cp d x",
  "cp a d/a empty",
  "cp -r d new; cp -R d empty; cp -r d empty; cp -r d/. e; cp -r to-d link; cp -r to-d/ real",
  "cp -a d new; cp -p d/a kept",
  "cp -r d a",
  "mv a new; mv b to-a d; mv d/sub empty; mv e/ renamed/; mv -n new d/a; mv -f dangling new",
  "mv to-a a; mv d/twin d/sub/f; mv d d/sub; mv a new/; mv d a; mv . x; mv missing x",
  "mv a d/a empty",
  "mv d to-d/sub/x",
];

describe("as coreutils:", () => {
  for (const line of LOOKING) {
    test(line, async () => {
      const root = fixture();
      const { stdout, code } = await builtinsOnly(line, root);
      expect({ stdout, failed: code !== 0 }).toEqual(coreutils(line, root));
    });
  }

  for (const line of CHANGING) {
    test(line, async () => {
      const [ours, theirs] = [fixture(), fixture()];
      const { stdout, stderr, code } = await builtinsOnly(line, ours);
      expect({ stdout, failed: code !== 0 }).toEqual(coreutils(line, theirs));
      expect(stderr === "").toBe(code === 0);
      expect(await snapshot(subtree(host, ours), ["links"])).toEqual(
        await snapshot(subtree(host, theirs), ["links"]),
      );
    });
  }
});
