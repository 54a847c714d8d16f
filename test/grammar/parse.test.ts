import { expect, test } from "bun:test";
import { join } from "node:path";
import * as fc from "fast-check";
import { literalCommands, parse, quote, tokenize } from "../../grammar/index.ts";
import { parseFully } from "../../grammar/parse.ts";
import { Parser } from "../../grammar/parser.ts";
import { parsePlain } from "../../grammar/plain.ts";
import { isolatedEnv, ROOT } from "../support/frg.ts";
import { scratch } from "../support/scratch.ts";

function* nodesOf(value, parent) {
  if (typeof value !== "object" || value === null) return;
  if (value.kind) yield { node: value, parent };
  for (const inner of Object.values(value)) yield* nodesOf(inner, value.kind ? value : parent);
}

const spansOf = (text) =>
  [...nodesOf(parse(text).script)].map(({ node }) => `${node.kind}: ${text.slice(node.start, node.end)}`);

test("the grammar is unambiguous with one token of lookahead", () => {
  expect(() => new Parser({ validate: true })).not.toThrow();
});

test("every node has its span", () => {
  expect(spansOf("! a $x(1).c | b >f &")).toEqual([
    "block: ! a $x(1).c | b >f &",
    "background: ! a $x(1).c | b >f &",
    "not: ! a $x(1).c | b >f",
    "pipeline: a $x(1).c | b >f",
    "simple: a $x(1).c",
    "bare: a",
    "variable: $x(1)",
    "bare: x",
    "bare: 1",
    "bare: .c",
    "simple: b >f",
    "bare: b",
    "file: >f",
    "bare: f",
  ]);
});

const INCOMPLETE = [
  "echo 'a",
  "{ a",
  "fn f {\na",
  "x=(a",
  "a |",
  "a &&\n",
  "if(a)",
  "if(a",
  "for(i in a)",
  "a \\",
].concat([
  "cat <<E",
  "cat <<E\ntext",
  "echo `{a",
  "switch(a)",
  "switch(a){ case b",
  "if(a) b; if not",
  "x=\\",
]);

test.each(INCOMPLETE)("more lines could complete %j", (text) => {
  expect(parse(`${text}\n`).error.incomplete).toBe(true);
});

const WRONG = [
  "echo >",
  "a | | b",
  ")",
  "{ a } b",
  "echo a^",
  "if",
  "fn",
  "a; if not b",
  "case a",
  "a >[999]f",
  "{ a )",
];

test.each(WRONG)("no more lines could mend %j", (text) => {
  expect([text, `${text}\n`].map((input) => parse(input).error.incomplete)).toEqual([false, false]);
});

test.each([
  ["make 2>&1", ">[2=1]"],
  ["echo oops >&2", ">[1=2]"],
  ["rm x 2>/dev/null", ">[2]file"],
  ["make &>log", ">file >[2=1]"],
  ["make |& less", ">[2=1] |"],
  ["echo $(date)", "`{command}"],
  ["x=$(date)", "`{command}"],
  ["echo `date`", "`{command}"],
  ["echo $((1+2))", "expr"],
  ["echo $?", "$status"],
  ['echo "$@"', "$*"],
  ["kill $!", "$apid"],
  ["echo $$", "$pid"],
  ["echo $# x", "$#*"],
  ["echo $" + "{HOME}", "$HOME"],
  ["diff <(a) <(b)", "<{command}"],
  ["cat <<<x", "echo text |"],
  ["f() { a; }", "fn name"],
  ["for i in a b; do echo; done", "for(x in"],
  ["if [ -f x ]; then a; fi", "if(command)"],
  ["while true; do a; done", "while(command)"],
  ["case $x in a) b;; esac", "switch("],
  ["ls a.{c,h}", "file.^(c h)"],
  ["find . -exec rm {} +", "'{}'"],
  ["(cd d && ls)", "@{cd d && ls}"],
  ["echo a; (cd d; make) >log", "@{cd d; make}"],
  ["function f {", "fn f {"],
  ["function f() { a; }", "fn f {"],
  ["f () { a; }", "fn name"],
  ["for((i=0; i<3; i++))", "seq"],
  ["echo {1..5}", "`{seq 1 5}"],
  ["cat <<-E\nx\nE\n", "<<END"],
  ['cat <<"E"\nx\nE\n', "<<'E'"],
  ["git show HEAD^", "'HEAD^'"],
  ["git reset HEAD^^ f", "'HEAD^^'"],
  ["ls @(a|b)", "no extended patterns"],
  ["if (( x > 1 ))", "no arithmetic"],
  ["echo !$", "no history expansion"],
  ["git log --format=%h^", "'--format=%h^'"],
  ["rm !(keep)", "no extended patterns"],
  ["echo 'it'\\''s'", "'' for a quote"],
  ["cat <&3", "<[0=3]"],
  ["a >|f", ">file"],
  ["echo `ls -l` `date`", "`{command}"],
  ['grep "a$" f', "single quotes"],
  ['echo "f(x)"', "single quotes"],
])("%j gets the hint %j", (text, spelling) => {
  expect(parse(text).error.hint).toContain(spelling);
});

test("what only looks like a habit is let through", () => {
  expect(
    ["echo 2 >f", "echo a2>f", "echo $x^2>f", "a & >f b", "echo '2>&1'"].filter((text) => !parse(text).ok),
  ).toEqual([]);
});

test.each(["(", "{", "`{", "$", "! ", "if(a) ", "x=1 ", "$x("])(
  "nesting %j without end is refused",
  (opener) => {
    expect(parse(`${opener.repeat(20_000)}a`).error.message).toBe("nested more than 200 deep");
  },
);

test("long chains, pipelines and words are not nesting", () => {
  expect(
    [" && ", " | ", "^", "; "].map((joint) => parse(Array(5000).fill("a").join(joint)).ok),
  ).not.toContain(false);
});

test("tokens have their roles in an unfinished line", () => {
  const roles = tokenize("x=1 if(ls -l if) cc a=b$y >f # c\necho 'op").map(
    ({ kind, text }) => `${kind} ${text}`,
  );
  expect(roles.join(", ")).toBe(
    "assignment x, assignment =, word 1, keyword if, bracket (, command ls, word -l, word if, bracket ), command cc, " +
      "word a=b, variable $, variable y, redirect >, word f, comment # c, operator \n, command echo, quoted 'op",
  );
});

test("any word survives quoting", async () => {
  const word = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.string(),
    fc.constantFrom("=", "~/", "if", "2", "\udcff", "a\\"),
  );
  await fc.assert(
    fc.property(fc.array(word), (words) => {
      expect(literalCommands(`echo ${words.map(quote).join(" ")}\n`)).toEqual([["echo", ...words]]);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test.each(["a $x", "a `{b}", "a >f", "a | b", "x=1"])("%j is not literal", (text) => {
  expect(() => literalCommands(text)).toThrow("only plain");
});

const PIECES = [
  ..."if|not|else|for|in|while|switch|case|fn|~|!|@|a|b|*|2|E|'q'|$x|$#x|`{|<{|>{|<>{|exit|<<E|>>|>[2=1]|<[3]|&&".split(
    "|",
  ),
  ..."(){}<>;&|^$='`\"#\\[]\n\n   \0\u00a0\udc80",
];

const soup = fc
  .tuple(fc.array(fc.constantFrom(...PIECES), { maxLength: 12 }), fc.constantFrom("", " "))
  .map(([pieces, joint]) => pieces.join(joint));

test("plain text gets the tree that the parser would build", async () => {
  const pieces = fc.constantFrom(
    ..."if not else for in while switch case fn ~ ! @ a -b * [ ~/ é 2".split(" "),
    ...'  \t;\n"\r',
  );
  const plain = fc.array(pieces).map((parts) => parts.join(""));
  await fc.assert(
    fc.property(fc.oneof(plain, plain, soup), (text) => {
      const script = parsePlain(text);
      return !script || Bun.deepEquals(script, parseFully(text).script);
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(parsePlain("bind -a x y; ls y").commands).toHaveLength(2);
});

test("no input makes the parser throw, and every span lies within its parent's", async () => {
  const text = fc.oneof(soup, soup, fc.string({ unit: "binary" }));
  const isWithin = (inner, outer) =>
    outer.start <= inner.start && inner.start <= inner.end && inner.end <= outer.end;
  await fc.assert(
    fc.property(text, (text) => {
      const whole = { start: 0, end: text.length };
      const { ok, script, error } = parse(text);
      const isSound = ok
        ? nodesOf(script, whole).every(({ node, parent }) => isWithin(node, parent))
        : isWithin(error, whole);
      return (
        isSound && tokenize(text).every((lexeme) => text.slice(lexeme.start, lexeme.end) === lexeme.text)
      );
    }),
    { seed: 1, numRuns: 10_000 },
  );
});

test("text after a top-level exit need not be rc", () => {
  const notes = "\nDon't mind (this.\n";
  for (const ending of ["exit", "a; exit 0", "exec make", "if(a) {\n\texit\n}\nexit ''"])
    expect(parse(ending + notes)).toMatchObject({ ok: true, errorAfterExit: { incomplete: true } });
  for (const ending of ["if(a) exit", "if(a)\nexit", "{\nexit\n}", "exec >f", "exit &", "exits", ")\nexit"])
    expect(parse(ending + notes).ok).toBe(false);
  expect(() => literalCommands(`exit${notes}`)).toThrow("never closed");
});

test("a here document's text is looked for after the brace only if nothing else parses", () => {
  const textOf = (script, options) =>
    nodesOf(parse(script, options).script).find(({ node }) => node.kind === "here")?.node.text;
  expect(textOf("{ cat <<E\n}\ntext\nE\n")).toBe("text\n");
  expect(textOf("{ cat <<E\n}\ntext\nE\n}\n")).toBe("}\ntext\n");
  expect(textOf("{ cat <<E\n}\ntext\nE\n", { isPartial: true })).toBeUndefined();
});

test("a line of bare words is run without loading Chevrotain", async () => {
  const loadsParser = async (line) => {
    const preload = join(scratch(), "spy.ts");
    const spy = `process.on("exit", () => console.log(Object.keys(require.cache).some((path) => path.includes("chevrotain"))))`;
    await Bun.write(preload, spy);
    const argv = [process.execPath, "--preload", preload, join(ROOT, "src/cli/main.ts"), "-c", line];
    const { stdout } = Bun.spawn(argv, { cwd: scratch(), env: isolatedEnv(), stderr: "ignore" });
    return (await stdout.text()).trim();
  };
  expect(await loadsParser("mkdir [!a]; test -d ../x; no-such-command; cat a")).toBe("false");
  expect(await loadsParser("true && true")).toBe("true");
});
