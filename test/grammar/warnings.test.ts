import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { literalCommands, parse, parseUnfinished } from "../../grammar/index.ts";
import { readShWord } from "../../grammar/sh-word.ts";
import { warningsIn } from "../../grammar/warnings.ts";

const surroundings = { hasVariable: (name) => name === "HOSTNAME", lacksCommand: () => true };
const messages = (text) => warningsIn(parse(text).script, text, surroundings).map(({ message }) => message);

test.each([
  ['mkdir "my dir"', "write 'my dir'"],
  ['test -f "$f"', 'write $f, or $"f if it may be unset'],
  ['x+=" a"', "x=$x^' a'"],
  ['x="a b"', "write 'a b'"],
  ['echo ""', "write ''"],
  ['echo "a $x b"', "write 'a '$x' b'"],
  ['cp "$d"/*.c .', "write $d/*.c"],
  ['echo "$a"b', "write $a^b"],
  ['git commit -m "fix #12"', "write 'fix #12'"],
  ['grep "a|b" f', "write 'a|b'"],
  ['cc --name="a b"', "write '--name=a b'"],
  ['echo a >"my file"', "write 'my file'"],
  ['echo "one\ntwo"', "write 'one..."],
  ['fn f { for(i in a) if(~ $i "x") echo }', "write x"],
  ["find . -name \\*.c", "write '*.c'"],
  ["cd my\\ dir", "write 'my dir'"],
  ["find . -exec true \\;", "write ';'"],
  ["echo \\$HOME", "write '$HOME'"],
  ['echo \\"a\\"', "write '\"a\"'"],
  ["x+=2", "x=($x 2), or x=$x^2"],
  ["x+=(a b)", "x=($x a b)"],
  ["x[1]=a", "x=(a b c)"],
  ["LANG= sort", "LANG=''"],
  ["IFS= read line", "ifs=''"],
  ["IFS=: read a b", "set ifs"],
  ["PS1='> '", "set prompt"],
  ["PATH=$PATH:~/bin", "$PATH:$home/bin"],
  ["ls [!a]*", "[~a]*"],
  ["ls [^a]*", "[~a]*"],
  ["switch($x){ case [!0-9]; }", "[~0-9]"],
  ["ls [[:upper:]]*", "[a-z]"],
  ["ls **/*.c", "`{find . -name '*.c'}"],
  ["ls src/**/*.c", "`{find src -name '*.c'}"],
  ["(cd d)", "@{cd d}"],
  ["a && (make -j4) >log", "@{make -j4}"],
  ["((i++))", "no arithmetic"],
  ["echo a 1>f", ">[1]f"],
  ["exec 3<f", "<[3]f"],
  ["curl http://a/#b", "write 'http://a/#b'"],
  ["git show HEAD^2", "write 'HEAD^2'"],
  ["grep -v ^a f", "write '^a'"],
  ["sed s/^a/b/", "write 's/^a/b/'"],
  ["rm -r `{pwd}/build", "`{pwd}^/build"],
  ["rm $stem*", "$stem^*"],
  ["echo $1st", "$1^st"],
  ["echo $x[0]", "$x(1)"],
  ["echo $x[@]", "whole list is $x"],
  ["echo $'a\\tb'", "printf"],
  ["echo $RANDOM", "shuf"],
  ["sudo !!", "no history expansion"],
  ["cat <<E\n$" + "{x}\nE\n", "only $name is replaced"],
  ["export X=1", "NAME=value"],
  ["pushd d", "cd -"],
  [": >f", "write true"],
])("%j gets one warning, with %j", (text, advice) => {
  expect(messages(text)).toEqual([expect.stringContaining(advice)]);
});

test.each([
  `curl -d '{"a": "b c", "d": [1]}' x`,
  "sh -c 'echo \"$x\" \\* [!a] **/b; x+=2'",
  'echo $"x $"y',
  'tr -d " <a\ntr -d " <b',
  'echo 5"',
  "printf a\\n; grep a\\.c; echo a \\\n b",
  "cat <<E\n\"$x\" \\* $$(a)\nE\ncat <<'E'\n$(a)\nE\n",
  '# "a b" \\*',
  "echo a # b",
  "ls [~a]* [a!] ** $x[0-9] $x^* $* $#* $10; [ ! -f a ]; tr [:upper:] [:lower:]",
  "~ $x **/a",
  "echo a^b a ^ b $x^1 $a ^$b (a b)^.c `{pwd}^/x",
  "x=(cd d); $x; ($x); (echo a) b; ((echo) (a))",
  "echo 1 >f; echo a1>f; echo 1>[2]f",
  "x = 1; y= (a b); IFS=: sh -c a",
  "RANDOM=4; read REPLY; echo $RANDOM $REPLY $HOSTNAME",
  "fn export {}; export",
  'exit\nthese are "notes"',
])("%j is plainly meant", (text) => {
  expect(messages(text)).toEqual([]);
});

test.each(['for(i in "a b"', 'if(test -f "$f")', '{ x=`{echo "a" \'b', 'echo "a" |'])(
  "the unfinished %j is checked too",
  (typed) => {
    const { text, result } = parseUnfinished(typed);
    expect(warningsIn(result.script, text, surroundings)).toHaveLength(1);
  },
);

test("the spelling that is offered means what the word means to sh", async () => {
  const inside = fc.string({
    unit: fc.constantFrom(..."a #;|(*=^~'", '\\"', "\\$", "\\\\", "\\n"),
    maxLength: 4,
  });
  const piece = fc.oneof(
    inside.map((text) => `"${text}"`),
    fc.constantFrom("'a \"b'", "b", "^", "=", "\\ ", "\\*", "\\'", "\\;", "\\\\"),
  );
  const words = await fc.sample(fc.array(piece, { minLength: 1, maxLength: 4 }), { seed: 1, numRuns: 500 });
  const written = words.map((pieces) => pieces.join(""));
  const bySh = Bun.spawnSync(["sh", "-c", `printf '%s\\n' ${written.join(" ")}`]).stdout.toString();
  const [byUs] = literalCommands(`echo ${written.map((word) => readShWord(word, 0).spelling).join(" ")}`);
  expect(byUs.slice(1)).toEqual(bySh.split("\n").slice(0, -1));
});
