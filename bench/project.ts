/** A developer's project, and the jobs of a day in it. */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { run, type Workspace } from "./measure.ts";

const STATUS = "git --no-optional-locks status -s";
const GREP = "! grep -r absent src";
const REQUIRE = "node app/a/b/main.js";

/** In the order in which they run, as lines of sh. Those without a name prepare the next. */
export const JOBS: readonly (readonly [name: string | undefined, line: string])[] = [
  [undefined, "git status -s"],
  ["first `grep -r`", GREP],
  // The pause is that between two commands which a person types.
  [undefined, `${REQUIRE}; sleep 2.2`],
  ["`git status`, repeated", STATUS],
  ["`grep -r`, repeated", GREP],
  ["`require` of 400 packages, repeated", REQUIRE],
  ["unpack 3,000 files", "mkdir new; tar xf pack.tar -C new"],
  ["remove them", "rm -r new"],
  ["`npm ci --offline`, 200 packages", "cd install; npm ci --offline --no-audit --no-fund --silent"],
  ["`make -j2`, 60 files", "make -s -j2 -C c"],
  ["read 512 MiB", "dd if=large of=/dev/null bs=1M status=none"],
];

/** What the jobs make, relative to the project. */
export const PRODUCTS: readonly string[] = ["install/node_modules", "c/out"];

const MAKEFILE = `out/program: $(patsubst %.c,out/%.o,$(wildcard *.c))
\t$(CC) -o $@ $^
out/%.o: %.c | out
\t$(CC) -O1 -c -o $@ $<
out:
\tmkdir out
`;

const range = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

/** Fills the workspace's `project`. */
export function makeProject({ path, env }: Workspace): void {
  const put = (name: string, text: string): void => {
    mkdirSync(dirname(`${path}/project/${name}`), { recursive: true });
    writeFileSync(`${path}/project/${name}`, text);
  };
  const sh = (line: string): string => run(["sh", "-ec", line], { cwd: `${path}/project`, env });

  for (const n of range(6000)) {
    put(`src/p${Math.floor(n / 300)}/m${Math.floor(n / 15)}/f${n}.txt`, `line ${n}\n`.repeat(150));
  }
  sh("tar cf pack.tar src/p?");

  for (const n of range(400)) {
    put(`node_modules/k${n}/package.json`, '{"main": "lib/main"}');
    put(`node_modules/k${n}/lib/main.js`, "require('./util'); require('k0');\n");
    put(`node_modules/k${n}/lib/util.js`, `exports.n = ${n};\n`);
  }
  put("app/a/b/main.js", "for (let i = 0; i < 400; i++) require('k' + i);\n");

  for (const n of range(200)) {
    put("../packages/package/package.json", JSON.stringify({ name: `p${n}`, version: "1.0.0" }));
    for (const file of range(10)) put(`../packages/package/lib/${file}.js`, `// ${n}\n`.repeat(200));
    sh(`tar czf ../packages/${n}.tgz -C ../packages package`);
  }
  const dependencies = Object.fromEntries(range(200).map((n) => [`p${n}`, `file:../../packages/${n}.tgz`]));
  put("install/package.json", JSON.stringify({ name: "install", dependencies }));
  sh("cd install; npm install --offline --no-audit --no-fund --silent; rm -r node_modules");

  put("c/Makefile", MAKEFILE);
  put("c/shared.h", "#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n");
  for (const n of range(60)) {
    put(
      `c/${n}.c`,
      `#include "shared.h"\nint ${n === 0 ? "main" : `f${n}`}(void) { return puts("${n}"); }\n`,
    );
  }

  put(".gitignore", "node_modules\npack.tar\nlarge\n");
  sh(
    "git init -q; git add -A; git -c user.name=t -c user.email=t@example.org -c gc.auto=0 commit -qm t; git gc -q",
  );
  sh("head -c 512M /dev/zero | tr '\\0' x >large; sync -f .");
}
