/** Spellings from sh, and what to write instead. */

const FOR = "write for(x in a b c) { ... }";
const IF = "write if(command) { ... } else { ... }";
const FN = "write fn name { ... }";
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
  [/\bfunction\s|\w\(\)/, FN],
  [/\bfor\s+\w+\s+in\b/, FOR],
  [/\bif\s+(?!not\b)[^\s(]/, IF],
  [/\bwhile\s+[^\s(]/, "write while(command) { ... }"],
  [/\bcase\s.*\sin\b/, "write switch($$x){ case a; ... }"],
  [/\{[^\s{}]*,[^\s{}]*\}/, "write a list, as in file.^(c h)"],
  [/\{\}/, "quote the braces: '{}'"],
  [/(\w+)=\s*(?:;|$)/, "write $1=() to unset it, or $1='' to make it empty"],
  [/"[^"]*[()<>{}'][^"]*"/, "only single quotes quote; write '' for a quote inside them"],
  [/\\[(){}']/, "a backslash does not escape; use single quotes"],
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

const COMMANDS: Readonly<Record<string, string>> = {
  export: "every variable is exported: write NAME=value",
  source: "write . FILE",
  unset: "write NAME=()",
  alias: FN,
  function: FN,
  local: "write NAME=value { ... }",
  set: "write *=(a b) for arguments, or start frg with -e or -x",
  read: "write NAME=`{head -n 1}",
  trap: "write fn sigexit { ... }, or sigint, sigterm or sighup",
  type: "write whatis NAME",
  command: "write builtin NAME, or whatis NAME",
  "[[": "write ~ $x pattern, or use test",
  // biome-ignore lint/suspicious/noThenProperty: a word of sh
  then: IF,
  elif: IF,
  fi: IF,
  do: FOR,
  done: FOR,
};

/** For a command that was not found. */
export const hintForCommand = (name: string): string | undefined =>
  Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
