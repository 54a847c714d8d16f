import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./support/frg.ts";

/** What each part may import, besides itself. docs/architecture.md draws the same. */
const BELOW = {
  grammar: [],
  sys: [],
  fs: ["sys"],
  namespace: ["grammar", "fs"],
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

/** Imports of types, and those that wait until they are needed, count too. */
const importsOf = (path) =>
  Array.from(text(path).matchAll(/(?:from |import\()"(\.[^"]+)"/g), ([, name]) => join(dirname(path), name));
const using = (pattern) => sources.filter((path) => pattern.test(text(path)));

test("imports point one way", () => {
  const imports = sources.flatMap((path) => importsOf(path).map((imported) => [path, imported]));
  const isAllowed = ([from, to]) => [partOf(from), ...BELOW[partOf(from)]].includes(partOf(to));
  expect(imports.length).toBeGreaterThan(sources.length);
  expect(imports.filter((each) => !isAllowed(each))).toEqual([]);
});

test("no file imports itself by way of others", () => {
  const [circles, finished] = [[], new Set()];
  const visit = (path, way) => {
    if (way.includes(path)) circles.push([...way.slice(way.indexOf(path)), path].join(" -> "));
    if (way.includes(path) || finished.has(path) || !sources.includes(path)) return;
    for (const imported of new Set(importsOf(path))) visit(imported, [...way, path]);
    finished.add(path);
  };
  for (const path of sources) visit(path, []);
  expect(finished.size).toBe(sources.length);
  expect(circles).toEqual([]);
});

test("only the views import Ink and React", () => {
  expect(new Set(using(/from "(ink|react)"/).map(dirname))).toEqual(new Set(["src/tui/views"]));
});

test("src/sys is the only door to the system", () => {
  expect(using(/\bdlopen\(/)).toEqual(["src/sys/ffi.ts"]);
  expect(using(/process\.(platform|arch)\b/)).toEqual(["src/sys/platform.ts"]);
  expect(new Set(using(/"bun:ffi"|bindFunctions\(/).map(dirname))).toEqual(new Set(["src/sys"]));
});

test("the numbers of the system's ABI are in src/sys", () => {
  const PREFIXES =
    "O|AT|F|FD|MS|MNT|MOUNT_ATTR|CLONE|SYS|SIG|SA|SOL|SO|SOCK|AF|MSG|SCM|PR|MFD|STATX|UTIME|RESOLVE|XATTR|RLIMIT|POSIX_SPAWN|SEEK";
  const constant = RegExp(
    `\\b((${PREFIXES})_[A-Z_0-9]+|(SIG|POLL|TIOC)[A-Z]+|LOCK_(SH|EX|NB|UN))\\]? = \\[?-?\\d`,
  );
  // The wire formats of 9P and FUSE fix their own numbers, whatever the host's are.
  const isElsewhere = (path) => !/^src\/(sys|ninep\/wire|fuse\/kernel\/protocol)/.test(path);
  expect(using(constant).length).toBeGreaterThan(0);
  expect(using(constant).filter(isElsewhere)).toEqual([]);
});

test("the largest folders have at most a dozen loose files", () => {
  const crowded = ["src/fs", "src/session", "src/shell"].filter(
    (folder) => sources.filter((path) => dirname(path) === folder).length > 12,
  );
  expect(crowded).toEqual([]);
});
