/** What to write instead of the spellings from sh that fail here. warnings.ts has those that would go unnoticed. */

const FOR = "write for(x in a b c) { ... }";
const IF = "write if(command) { ... } else { ... }";
const FN = "write fn name { ... }";
const SWITCH = "write switch($x){ case a; ... }";
const MATCH = "write ~ $x pattern, or use test";
const RECALL = "there is no history expansion: press Up or Ctrl-R, or see history";
const SUBSTITUTION = "write `{command} for a command's output";

/** Each pattern is matched against the text from a little before the error to the end of its line. */
const HINTS: readonly (readonly [RegExp, string])[] = [
  [/(\d+)>&(\d+)/, "write >[$1=$2]"],
  [/>&(\d+)/, "write >[1=$1]"],
  [/&>|>&/, "write >file >[2=1]"],
  [/\|&/, "write >[2=1] |"],
  [/\b2(>>?)/, "write $1[2]file, or put a space after the 2 if it is an argument"],
  [/\$\(\(/, "there is no arithmetic: write `{expr 1 + 2}"],
  [/\$\(|`(?!\s*\{)/, SUBSTITUTION],
  [/\$\{(\w+)\}/, "write $$$1, or $$$1^text to join text to it"],
  [/\$\{/, "write $$name; there are no $${...} forms"],
  [/\$\?/, "write $$status"],
  [/\$@/, "write $$*"],
  [/\$!/, "write $$apid"],
  [/\$\$(?![\w*$'])/, "write $$pid"],
  [/\$#(?![\w*$'])\s*/, "write $$#*"],
  [/<<</, "write echo text | command"],
  [/([<>])\(/, "write $1{command}"],
  [/<<-/, "write <<END, and do not indent the lines"],
  [/<<\s*["\\](\w+)/, "write <<'$1'"],
  [/<&(\d+)/, "write <[0=$1]"],
  [/>\|/, "write >file, which always replaces the file"],
  [/\bfunction\s+([^\s(){}]+)\s*(?:\(\s*\)\s*)?\{?/, "write fn $1 { ... }"],
  [/\w\s*\(\)\s*\{?/, FN],
  [/\bfor\s*\(\(.*/, "write for(i in `{seq 10}) { ... }"],
  [
    /(?<![\w$^`(-]\s*|[!@?+*])\((?!\()([^()]*?(?:&&|[;|<>])[^()]*)\)/,
    "parentheses make a list; for a subshell write @{$1}",
  ],
  [/\(\(.*\)\)/, "there is no arithmetic: use test to compare, and expr to calculate"],
  [/(?<!\S)!\$/, RECALL],
  [/\[\[.*\]\]/, MATCH],
  [/\bfor\s+\w+\s+in\b/, FOR],
  [/\bif\s+(?!not\b)[^\s(]/, IF],
  [/\bwhile\s+[^\s(]/, "write while(command) { ... }"],
  [/\bcase\s.*\sin\b/, SWITCH],
  [/\{[^\s{}]*,[^\s{}]*\}/, "write a list, as in file.^(c h)"],
  [/\{(\d+)\.\.(\d+)\}/, "write `{seq $1 $2}"],
  [/\{\}/, "quote the braces: '{}'"],
  [/"[^"]*[()<>{}'$^;&|][^"]*"/, "only single quotes quote; write '' for a quote inside them"],
  [/"([^"']*\$)"\s*/, "only single quotes quote; write '$1'"],
  [/\\'.*/, "a backslash does not escape; write '' for a quote inside single quotes"],
  [/\\[(){}$^<>|&`].?/, "a backslash does not escape; use single quotes"],
  [/(?<!\S)([^\s$'^]+\^+)(?![\w$'(`]).?/, "^ joins words; write '$1'"],
  [/[!@?+*]\(.*\)/, "there are no extended patterns; write a list of patterns, or use find"],
  [/[<>|]\[/, "brackets here take descriptors, as in >[2]file, >[2=1] and |[2]"],
  [/[^\s(]\(/, "put a space or ^ before the (, or quote it"],
];

/** How far from an error a habit may lie and still explain it. */
const REACH = 40;

export function hintAt(text: string, offset: number): string | undefined {
  const start = Math.max(offset - REACH, offset > 0 ? text.lastIndexOf("\n", offset - 1) + 1 : 0);
  const nearby = text.slice(start, offset + REACH).split("\n", 1)[0] ?? "";
  const isAtError = (match: RegExpExecArray): boolean =>
    match.index <= offset - start && offset - start <= match.index + match[0].length;
  for (const [pattern, hint] of HINTS) {
    const match = nearby.matchAll(new RegExp(pattern, "g")).find(isAtError);
    if (match) return hint.replace(/\$([$\d])/g, (_, which) => match[which] ?? "$");
  }
  return undefined;
}

const DIRECTORIES = "there is no stack of directories: write cd DIR, then cd - to go back, or @{cd DIR; ...}";

/** The words of sh that are no commands here. */
const COMMANDS: ReadonlyMap<string, string> = new Map(
  (
    [
      ["export", "every variable is exported: write NAME=value"],
      ["declare typeset readonly", "write NAME=value"],
      ["local", "write NAME=value { ... }"],
      ["unset", "write NAME=()"],
      ["let", "there is no arithmetic: write NAME=`{expr 1 + 2}"],
      ["source", "write . FILE"],
      ["alias function", FN],
      ["unalias", "write fn name, with no body"],
      ["set", "write *=(a b) for arguments, and flag e + or flag x + for -e or -x"],
      ["shopt setopt", "the only options are flag e and flag x"],
      ["getopts", "write while(~ $1 -*) { switch($1){ case -a; ... }; shift }"],
      ["mapfile readarray", "write NAME=`$nl{command}, where $nl holds a newline"],
      ["trap", "write fn sigexit { ... }, or sigint, sigterm or sighup"],
      ["type", "write whatis NAME"],
      ["command", "write builtin NAME, or whatis NAME"],
      ["hash rehash", "programs are looked for afresh each time, so there is nothing to forget"],
      ["disown", "a job of programs alone goes on when the shell ends; see also nohup"],
      ["logout", "write exit"],
      [":", "write true, or {} for a command that does nothing"],
      ["pushd popd dirs", DIRECTORIES],
      ["!! !$ fc", RECALL],
      ["[[", MATCH],
      ["then elif fi", IF],
      ["do done", FOR],
      ["until", "write while(! command) { ... }"],
      ["esac", SWITCH],
    ] as const
  ).flatMap(([names, hint]) => names.split(" ").map((name) => [name, hint])),
);

/** For a command that was not found. */
export const hintForCommand = (name: string): string | undefined => COMMANDS.get(name);
