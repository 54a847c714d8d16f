import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/frg.ts";

/** What each part may import, besides itself. docs/architecture.md draws the same. */
const BELOW = {
  grammar: [],
  sys: [],
  fs: ["sys"],
  namespace: ["fs"],
  ninep: ["sys", "fs"],
  fuse: ["sys", "fs", "ninep"],
  process: ["sys", "fs", "namespace", "fuse"],
  library: ["fs", "namespace", "ninep"],
  "index.ts": ["fs", "ninep", "library"],
  session: ["grammar", "sys", "fs", "namespace", "ninep", "fuse"],
  shell: ["grammar", "sys", "fs", "namespace", "ninep", "fuse", "process", "session"],
  tui: ["grammar", "sys", "fs", "namespace", "ninep", "session", "shell"],
  cli: [
    "package.json",
    "grammar",
    "sys",
    "fs",
    "namespace",
    "ninep",
    "fuse",
    "process",
    "session",
    "shell",
    "tui",
  ],
};

const partOf = (path) => path.replace(/^src\//, "").split("/")[0];
const sources = [...new Bun.Glob("{src,grammar}/**/*.{ts,tsx}").scanSync(ROOT)];
const text = (path) => readFileSync(join(ROOT, path), "utf8");

test("imports point one way", () => {
  const imports = sources.flatMap((path) =>
    Array.from(text(path).matchAll(/(?:from |import\()"(\.[^"]+)"/g), ([, name]) => [
      path,
      join(dirname(path), name),
    ]),
  );
  const isAllowed = ([from, to]) => [partOf(from), ...BELOW[partOf(from)]].includes(partOf(to));
  expect(imports.length).toBeGreaterThan(sources.length);
  expect(imports.filter((each) => !isAllowed(each))).toEqual([]);
});

test("only the views import Ink and React, and only one module opens libc", () => {
  const using = (pattern) => sources.filter((path) => pattern.test(text(path)));
  expect(new Set(using(/from "(ink|react)"/).map(dirname))).toEqual(new Set(["src/tui/views"]));
  expect(using(/\bdlopen\(/)).toEqual(["src/sys/ffi.ts"]);
});
