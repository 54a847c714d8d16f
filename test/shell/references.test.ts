/** The language's builtins, held to the programs and the shell that they stand in for. */
import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { quoteAll } from "../../grammar/quote.ts";
import { FRG, isolatedEnv } from "../support/frg.ts";
import { asOrdinaryUser, missingOrdinaryUser } from "../support/ordinary-user.ts";
import { testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";

async function outputOf(argv, cwd = scratch(), env = isolatedEnv()) {
  return (await Bun.spawn(argv, { cwd, env, stdin: "ignore", stderr: "ignore" }).stdout.text()).split("\n");
}

const shQuoted = (words) => words.map((word) => `'${word}'`).join(" ");

const FILES = `mkdir -p d/deep closed; echo x >f; : >empty; : >run; : >none; ln f hard; mkfifo fifo
  ln -s f link; ln -s nowhere dangling; ln -s d/deep down; ln -s loop loop; : >d/inner; : >closed/f
  chmod 6755 run; chmod 0 none closed; chmod 1777 d; touch -d 2001-01-01 empty; touch -a -d 2001-01-01 f`;
const PATHS = "f empty run none hard fifo link dangling down loop d closed closed/f missing /dev/null"
  .concat(" f/ f/. f/.. link/ down/ down/../inner down/../f missing/../f d//deep/. / .")
  .split(" ");

/** Each expression with frg's status, and with that of the host's test. */
async function bothAnswers(expressions, wrap = (argv) => argv) {
  const ours = expressions.map((words) => `test ${quoteAll(words)}; echo $status`).join("\n");
  const theirs = expressions.map((words) => `/usr/bin/test ${shQuoted(words)}; echo $?`).join("\n");
  const cwd = scratch({ "ours.frg": ours, "theirs.sh": theirs });
  await outputOf(["sh", "-c", `${FILES}; chmod 777 .`], cwd);
  const env = isolatedEnv(cwd);
  const answers = async (argv) =>
    (await outputOf(wrap(argv), cwd, env))
      .slice(0, -1)
      .map((status, at) => `${expressions[at]}: ${status || 0}`);
  const both = [await answers([FRG, "ours.frg"]), await answers(["sh", "theirs.sh"])];
  await outputOf(["chmod", "700", "closed"], cwd);
  return both;
}

const FILE_QUESTIONS = [
  ...[..."efdLhpSbcsugkOGNrwx"].flatMap((letter) => [...PATHS, ""].map((path) => [`-${letter}`, path])),
  ...["-nt", "-ot", "-ef"].flatMap((operator) =>
    ["f", "empty", "link", "missing"].flatMap((a) =>
      ["hard", "empty", "missing"].map((b) => [a, operator, b]),
    ),
  ),
].filter(([operator, path]) => operator !== "-N" || path === "f" || path === "empty");

test("test examines files as the host's does", async () => {
  const [ours, theirs] = await bothAnswers(FILE_QUESTIONS);
  expect(ours).toHaveLength(FILE_QUESTIONS.length);
  expect(ours).toEqual(theirs);
});

testUnless(missingOrdinaryUser())("and judges an ordinary user's permissions as it does", async () => {
  const questions = FILE_QUESTIONS.filter(([operator]) => /^-[erwxOG]$/.test(operator));
  const [ours, theirs] = await bothAnswers(questions, asOrdinaryUser);
  expect(ours).toContain("-r,none: 1");
  expect(ours).toEqual(theirs);
});

test("test reads any expression as the host's does", async () => {
  const word = fc.constantFrom("", " 7", ..."! ( ) -a -o = != -eq -lt -n -z -f f a 1 -2 +1".split(" "));
  const { expression } = fc.letrec((tie) => ({
    expression: fc.oneof(
      { maxDepth: 3 },
      fc.tuple(word),
      fc.tuple(fc.constantFrom("-n", "-z", "-f"), word),
      fc.tuple(word, fc.constantFrom("=", "!="), word),
      fc.tuple(fc.constant("!"), tie("expression")),
      fc.tuple(fc.constant("("), tie("expression"), fc.constant(")")),
      fc.tuple(tie("expression"), fc.constantFrom("-a", "-o"), tie("expression")),
    ),
  }));
  const number = fc.constantFrom("1", " 1", "+1", "-2", "007", "99999999999999999999", "0x1", "1.5", "");
  const comparison = fc.tuple(number, fc.constantFrom("-eq", "-ne", "-lt", "-le", "-gt", "-ge"), number);
  const any = fc.oneof(expression, expression, comparison, fc.array(word, { maxLength: 6 }));
  const expressions = (await fc.sample(any, { seed: 1, numRuns: 600 })).map((words) => words.flat(9));
  const [ours, theirs] = await bothAnswers(expressions);
  expect(ours).toHaveLength(expressions.length);
  expect(ours).toEqual(theirs);
});

test("read splits a line as bash does", async () => {
  const line = fc.string({ unit: fc.constantFrom(..."ab  \t::,\\é"), maxLength: 8 });
  const separators = fc.constantFrom(" \t\n", ":", ": ", ":,", "");
  const any = fc.tuple(line, separators, fc.constantFrom("a", "a b", "a b c"));
  const cases = await fc.sample(any, { seed: 1, numRuns: 500 });
  const script = (ifs) =>
    cases
      .map(([, split, names]) => `a=-; b=-; c=-; ${ifs}='${split}' read -r ${names}; echo '<'$a'|'$b'|'$c'>'`)
      .join("\n");
  const cwd = scratch({
    input: cases.map(([text]) => `${text}\n`).join(""),
    ours: `{\n${script("ifs")}\n} <input`,
    theirs: `IFS=; {\n${script("IFS")}\n} <input`,
  });
  const ours = await outputOf([FRG, "ours"], cwd);
  expect(ours).toHaveLength(cases.length + 1);
  expect(ours).toEqual(await outputOf(["bash", "theirs"], cwd));
});

test("umask reads a mode as bash does", async () => {
  const modes = "027 u=rwx,g=rx,o= g+w a-x 0 go-rwx o+r =rx +w 0777 ug=rw".split(" ");
  const script = modes.map((mode) => `umask '${mode}'; umask; umask -S`).join("\n");
  expect(await outputOf([FRG, "-c", script])).toEqual(await outputOf(["bash", "-c", script]));
});

testUnless(missingOrdinaryUser())("an ordinary user cannot raise a hard limit again", async () => {
  const cwd = scratch();
  await outputOf(["chmod", "777", cwd]);
  const argv = asOrdinaryUser([FRG, "-c", "ulimit -n 90; ulimit -n 91 >[2=1]; sh -c 'ulimit -Hn'"]);
  expect(await outputOf(argv, cwd, isolatedEnv(cwd))).toEqual([
    "frg: ulimit: -n 91: not permitted to raise the hard limit",
    "90",
    "",
  ]);
});
