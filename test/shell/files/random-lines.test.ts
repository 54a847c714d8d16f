/** Random lines on random trees, in frg and on a twin in coreutils. */
import { expect } from "bun:test";
import {
  linkSync,
  lstatSync,
  lutimesSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, relative } from "node:path";
import * as fc from "fast-check";
import { FRG, isolatedEnv } from "../../support/frg.ts";
import { asOrdinaryUser, giveToOrdinaryUser, missingOrdinaryUser } from "../../support/ordinary-user.ts";
import { missingCoreutils, testUnless } from "../../support/peers.ts";
import { scratch } from "../../support/scratch.ts";

const CASES = Number(process.env.FRG_TEST_CASES ?? 400);
const SEED = Number(process.env.FRG_TEST_SEED ?? 13);

const NAMES = ["a", "b", "c"];
const PATHS = [...NAMES, ...NAMES.flatMap((top) => NAMES.map((name) => `${top}/${name}`))];
const path = fc.constantFrom(...NAMES, ...NAMES, ...PATHS, "a/a/a", "b/a/a", "a/b/c");
const node = fc.record({
  path,
  kind: fc.constantFrom("file", "file", "directory", "directory", "symlink", "hardlink"),
  other: path,
  time: fc.integer({ min: 1, max: 3 }),
});
/** Most operands are picked from what the tree turned out to hold. */
const operand = fc.record({
  pick: fc.option(fc.nat(99), { freq: 8 }),
  otherwise: fc.oneof(path, fc.constant(".")),
  ending: fc.constantFrom(...Array(16).fill(""), "/", "/", "/."),
});

const FLAGS = {
  "cp -a": ["-f", "-n", "-u", "-v", "-i", "-T", "-T", "-t", "-x"],
  "cp -r": ["-p", "-f", "-n", "-u", "-v", "-i", "-T", "-T", "-t"],
  cp: ["-p", "-f", "-n", "-u", "-v", "-i", "-T", "-t"],
  mv: ["-f", "-n", "-u", "-v", "-i", "-T", "-t"],
  rm: ["-r", "-r", "-f", "-d", "-v", "-I", "--one-file-system"],
  mkdir: ["-p", "-v", "-m750"],
};
const example = fc.constantFrom(...Object.keys(FLAGS), "mv").chain((command) =>
  fc.record({
    command: fc.constant(command),
    flags: fc.uniqueArray(fc.constantFrom(...FLAGS[command]), { maxLength: 2 }),
    operands: fc.constantFrom(2, 2, 2, 3).chain((count) => fc.tuple(...Array(count).fill(operand))),
    nodes: fc.array(node, { minLength: 15, maxLength: 40, size: "max" }),
    answer: fc.constantFrom("yes", "no"),
  }),
);

function lineOf({ command, flags, operands }, paths) {
  const words = operands.map(({ pick, otherwise, ending }) => {
    // The shell takes `d/.` for `d` even before there is one, so for mkdir the two differ harmlessly.
    if (command === "mkdir") return otherwise + ending.slice(0, 1);
    return (pick === null ? otherwise : paths[pick % paths.length]) + ending;
  });
  return [command, ...flags.toSorted((a, b) => (a === "-t") - (b === "-t")), ...words].join(" ");
}

/** Deep enough that a link which has been moved still leads nowhere outside its own case. */
const placeOf = (root, index) => `${root}/${index}/x/y/z`;

/** Each file has a text of its own. What cannot be made, because its place is taken or missing, is left out. Gives the paths. */
function build(root, nodes) {
  for (const name of ["a", "b"]) mkdirSync(`${root}/${name}`, { recursive: true });
  for (const [index, { path, kind, other, time }] of nodes.entries()) {
    const at = `${root}/${path}`;
    try {
      if (kind === "directory") mkdirSync(at);
      if (kind === "symlink") symlinkSync(relative(dirname(at), `${root}/${other}`) || ".", at);
      if (kind === "hardlink") linkSync(`${root}/${other}`, at);
      if (kind !== "file") continue;
      writeFileSync(at, `text ${index}`, { flag: "wx", mode: time === 1 ? 0o755 : 0o644 });
      utimesSync(at, time, time);
    } catch (error) {
      if (!error.code) throw error;
    }
  }
  const paths = listTree(root).map((entry) => /^\.\/?(.*?)\/? /.exec(entry)[1] || ".");
  // By the clock, `-u` could find one order of a link and a directory here, and another in the twin.
  for (const path of paths.filter((each) => !lstatSync(`${root}/${each}`).isFile())) {
    const time = nodes.find((node) => node.path === path)?.time ?? 2;
    lutimesSync(`${root}/${path}`, time, time);
  }
  return paths;
}

function listTree(root, path = ".") {
  const at = `${root}/${path}`;
  const stat = lstatSync(at);
  if (stat.isSymbolicLink()) return [`${path} -> ${readlinkSync(at)}`];
  const mode = (stat.mode & 0o7777).toString(8);
  if (stat.isFile()) return [`${path} ${mode} ${stat.nlink} ${readFileSync(at, "utf8")}`];
  return [
    `${path}/ ${mode}`,
    ...readdirSync(at)
      .sort()
      .flatMap((name) => listTree(root, `${path}/${name}`)),
  ];
}

const textsIn = (tree) => tree.flatMap((entry) => entry.match(/text \d+$/) ?? []);

/** Runs every case in one shell, and gives each one's tree, output and errors. */
function runAll(examples, shell, errorsTo, asUser) {
  const root = scratch({ yes: "y\n".repeat(50), no: "" });
  const lines = examples.map((example, index) => lineOf(example, build(placeOf(root, index), example.nodes)));
  const script = examples.map(({ answer }, index) => {
    const files = `<${root}/${answer} >${root}/${index}/out ${errorsTo}${root}/${index}/errors`;
    return `cd ${placeOf(root, index)}; ${lines[index]} ${files} || echo >${root}/${index}/failed`;
  });
  writeFileSync(`${root}/script`, `${script.join("\n")}\n`);
  const argv = [...shell, `${root}/script`];
  if (asUser) giveToOrdinaryUser(root);
  Bun.spawnSync(asUser ? asOrdinaryUser(argv) : argv, {
    cwd: root,
    env: { ...isolatedEnv(root), LC_ALL: "C" },
  });
  return examples.map((_, index) => ({
    line: lines[index],
    tree: listTree(placeOf(root, index)),
    output: readFileSync(`${root}/${index}/out`, "utf8").split("\n").sort(),
    errors: readFileSync(`${root}/${index}/errors`, "utf8"),
    failed: readdirSync(`${root}/${index}`).includes("failed"),
  }));
}

/** Where frg refuses a line that coreutils carries out. */
const STRICTER =
  /same file|into itself|just put there|not a directory|cannot replace|refusing to|no such file/;

/** Beneath a directory that it copies onto, coreutils' cp writes through a link. frg's replaces the link. */
const replacedLink = ({ frg, gnu }) =>
  /^cp -[ar]/.test(frg.line) &&
  gnu.tree.some(
    (entry) =>
      entry.includes(" -> ") &&
      textsIn(frg.tree.filter((own) => own.split(" ")[0] === entry.split(" ")[0])).length > 0,
  );

for (const asUser of [false, true]) {
  const test = testUnless(missingCoreutils() ?? (asUser ? missingOrdinaryUser() : undefined));
  test(`no content is lost that coreutils keeps${asUser ? ", as an ordinary user" : ""}`, async () => {
    const examples = await fc.sample(example, { seed: SEED + asUser, numRuns: CASES });
    const [ours, theirs] = [runAll(examples, [FRG], ">[2]", asUser), runAll(examples, ["sh"], "2>", asUser)];
    const cases = ours.map((frg, index) => ({ frg, gnu: theirs[index] }));
    const lost = cases.filter(({ frg, gnu }) =>
      textsIn(gnu.tree).some((text) => !textsIn(frg.tree).includes(text)),
    );
    expect(lost.slice(0, 3)).toEqual([]);

    const carriedOut = cases
      .filter((each) => !replacedLink(each))
      .filter(({ frg, gnu }) => !gnu.failed && !(frg.failed && STRICTER.test(frg.errors)));
    // coreutils' cp removes a link before it makes another, and says so. frg replaces it in one step.
    const isShared = (line) => (text) => !(line.startsWith("cp") && text.startsWith("removed"));
    const outcome = ({ line, tree, output, failed }) => [tree, output.filter(isShared(line)), failed];
    const differing = carriedOut.filter(({ frg, gnu }) => !Bun.deepEquals(outcome(frg), outcome(gnu)));
    expect(differing.slice(0, 3)).toEqual([]);
    // Whether a file that is left alone counts as a failure depends on the version of coreutils.
    const unreported = cases.filter(({ frg, gnu }) => gnu.failed && !frg.failed && !/ -[ni] /.test(frg.line));
    expect(unreported.slice(0, 3)).toEqual([]);
    expect(carriedOut.length).toBeGreaterThan(CASES / 8);
  });
}
