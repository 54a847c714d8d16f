/**
 * Habits from sh that parse, and then quietly do something else. Each check names one habit and gives
 * rc's spelling. None may fire on what an rc user would plainly mean, since a warning that is often
 * wrong is soon turned off. hints.ts has the habits that fail by themselves.
 */
import { hintForCommand } from "./hints.ts";
import { bareText, endsScript, type SyntaxNode, walk } from "./nodes.ts";
import { quote } from "./quote.ts";
import { readShWord } from "./sh-word.ts";
import type * as ast from "./syntax.ts";

export interface Warning extends ast.Span {
  /** It starts with the text that it is about. */
  readonly message: string;
}

/** What is known beyond the text. */
export interface Surroundings {
  hasVariable(name: string): boolean;
  /** Without it, nothing is said of commands: when they run, one that is missing says so itself. */
  lacksCommand?(name: string): boolean;
}

interface Context extends Surroundings {
  readonly text: string;
  warn(span: ast.Span, advice: string): void;
}

const LONGEST_EXCERPT = 60;

/** In the order of the text, with at most one for any place. */
export function warningsIn(script: ast.Block, text: string, surroundings: Surroundings): Warning[] {
  const nodes: [SyntaxNode, SyntaxNode | undefined][] = [];
  const defined = { variables: new Set<string | undefined>(), functions: new Set<string | undefined>() };
  const commands = script.commands.slice(0, script.commands.findIndex(endsScript) + 1 || undefined);
  walk({ ...script, commands }, (node, parent) => {
    nodes.push([node, parent]);
    for (const word of variablesSetBy(node)) defined.variables.add(bareText(word));
    if (node.kind === "fn") for (const name of node.names) defined.functions.add(bareText(name));
  });

  const found: Warning[] = [];
  const context: Context = {
    text,
    hasVariable: (name) => defined.variables.has(name) || surroundings.hasVariable(name),
    lacksCommand: (name) => !defined.functions.has(name) && (surroundings.lacksCommand?.(name) ?? false),
    warn: ({ start, end }, advice) =>
      found.push({ start, end, message: `${excerpt(text.slice(start, end))}: ${advice}` }),
  };
  for (const [node, parent] of nodes) check(node, parent, context);

  let reached = 0;
  return found
    .sort((a, b) => a.start - b.start)
    .filter(({ start, end }) => {
      if (start < reached) return false;
      reached = end;
      return true;
    });
}

function variablesSetBy(node: SyntaxNode): readonly ast.Word[] {
  if (node.kind === "assignment" || node.kind === "for") return [node.name];
  return node.kind === "simple" && bareText(node.words[0]) === "read" ? node.words : [];
}

function excerpt(text: string): string {
  const [line = ""] = text.slice(0, LONGEST_EXCERPT).split("\n", 1);
  return line.length < text.length ? `${line}...` : line;
}

function check(node: SyntaxNode, parent: SyntaxNode | undefined, context: Context): void {
  if (node.kind === "simple") checkCommand(node, context);
  else if (node.kind === "assignment") checkAssignment(node, context);
  else if (node.kind === "variable") checkVariable(node, context);
  else if (node.kind === "here") checkHereDocument(node, context);
  const isWord = node.kind === "bare" || node.kind === "concatenation";
  if (!isWord || parent?.kind === "concatenation" || parent?.kind === "variable") return;
  const parts = node.kind === "bare" ? [node] : node.parts;
  if (!checkQuoting(node, parts, parent, context)) checkWord(node, parts, parent, context);
}

function checkCommand(command: ast.Simple, context: Context): void {
  const { text, warn } = context;
  const { words, redirections } = command;
  const [first] = words as [ast.Word];
  const name = bareText(first) ?? "";
  const instead = hintForCommand(name);
  if (instead && context.lacksCommand?.(name)) warn(first, `there is no such command; ${instead}`);

  if (first.kind === "list" && words.length === 1) {
    const [head, more] = first.items;
    const inside = text.slice(first.start + 1, first.end - 1);
    if (head?.kind === "list" && !more) warn(first, "there is no arithmetic; use expr, or test to compare");
    else if (head?.kind === "bare")
      warn(first, `parentheses make a list; for a subshell write @{${excerpt(inside)}}`);
  }
  for (const [index, word] of words.entries()) {
    const next = words[index + 1];
    if (next?.kind === "bare" && next.start === word.end) {
      const joined = `${excerpt(text.slice(word.start, word.end))}^${next.text}`;
      warn({ start: word.start, end: next.end }, `these are two words; to join them write ${joined}`);
    }
    const redirection =
      /^\d$/.test(bareText(word) ?? "") && redirections.find(({ start }) => start === word.end);
    if (redirection && redirection.kind === "file" && text[word.end + redirection.operator.length] !== "[") {
      const spelling = `${redirection.operator}[${bareText(word)}]${text.slice(redirection.target.start, redirection.end)}`;
      warn({ start: word.start, end: redirection.end }, `the number is an argument; write ${spelling}`);
    }
    if (index > 0 && bareText(word) === "!!") warn(word, hintForCommand("!!") ?? "");
  }
}

/** The variables that steer sh, and those that do the same here. */
const SETTINGS: ReadonlyMap<string, string> = new Map([
  ["IFS", "ifs"],
  ["CDPATH", "cdpath"],
  ["PS1", "prompt"],
]);

function checkAssignment({ name: word, value, command }: ast.Assignment, { text, warn }: Context): void {
  const name = bareText(word) ?? "";
  const inQuotes = text[value.start] === '"' ? readShWord(text, value.start) : undefined;
  const span = { start: word.start, end: Math.max(value.end, inQuotes?.end ?? 0) };
  const written = excerpt(inQuotes?.spelling ?? text.slice(value.start, value.end));
  const [, stem, suffix] = /^(\w+)(\+|\[.*\])$/.exec(name) ?? [];
  const setting = SETTINGS.get(name);
  const isForProgram = command?.kind === "simple" && bareText(command.words[0]) !== "read";
  if (suffix === "+") {
    const added = value.kind === "list" ? written.slice(1, -1) : written;
    const joined = value.kind === "list" ? "" : `, or ${stem}=$${stem}^${added} to join text`;
    warn(span, `this sets a variable named ${name}; write ${stem}=($${stem} ${added})${joined}`);
  } else if (suffix)
    warn(span, `this sets a variable named ${name}; set the whole list, as in ${stem}=(a b c)`);
  else if (text.startsWith("= ", word.end) && value.kind === "bare")
    warn(span, `this sets ${name} to ${written}; for an empty value write ${setting ?? name}=''`);
  else if (setting && !isForProgram) warn(word, `only sh looks at this; set ${setting}`);
}

/** Variables that sh sets by itself. */
const MAGIC_VARIABLES: ReadonlyMap<string, string> = new Map([
  ["RANDOM", "`{shuf -i 0-32767 -n 1}"],
  ["UID", "`{id -u}"],
  ["EUID", "`{id -u}"],
  ["PPID", "`{ps -o ppid= -p $pid}"],
  ["BASHPID", "$pid"],
  ["SECONDS", "`{date +%s}, before and after"],
  ["OSTYPE", "`{uname}"],
  ["HOSTNAME", "`{uname -n}"],
  ["PIPESTATUS", "$status"],
  ["BASH_SOURCE", "$0"],
  ["REPLY", "read REPLY"],
]);

function checkVariable(variable: ast.Variable, { text, warn, hasVariable }: Context): void {
  const { sigil, name: word, start, end } = variable;
  if (word.kind === "quoted" && word.text.includes("\\"))
    warn(variable, "this names a variable; put the character itself in quotes, or use printf");
  const name = bareText(word) ?? "";
  if (name === "" || hasVariable(name)) return;
  const [, stem, rest] = /^([^*]+(?=\*)|\d(?=\p{L}|_))(.+)$/u.exec(name) ?? [];
  const magic = MAGIC_VARIABLES.get(name);
  if (stem) warn(variable, `this names a variable called ${name}; write ${sigil}${stem}^${rest}`);
  else if (magic) warn(variable, `only sh sets this; write ${magic}`);
  else if (text.startsWith("[@]", end))
    warn({ start, end: end + "[@]".length }, `this is a file name pattern; the whole list is $${name}`);
}

function checkHereDocument(here: ast.HereDocument, { warn }: Context): void {
  const [form] = (!here.quoted && /(?<!\$)\$(?:\{\w+\}|\(\w[^()\n]*\))/.exec(here.text)) || [];
  if (form)
    warn(
      here,
      `${excerpt(form)} is left as it is; only $name is replaced, or nothing if the marker is quoted`,
    );
}

/** A backslash before a character that is special in sh. Before any other, as in `\n`, it is plainly meant. */
const ESCAPE = /\\(?:[*?[\]"!~\\=]|$)/;

/** Double quotes and backslashes. True if it warned. */
function checkQuoting(
  word: ast.Word,
  parts: readonly ast.Word[],
  parent: SyntaxNode | undefined,
  { text, warn }: Context,
): boolean {
  const part = parts.find((each): each is ast.Bare => each.kind === "bare" && /["\\]/.test(each.text));
  if (!part) return false;
  const quoteAt = part.text.search(/(?<!\\)"/);
  const escapeAt = part.text.search(ESCAPE);
  const opensQuote = quoteAt >= 0 && (escapeAt < 0 || quoteAt < escapeAt);
  if (!opensQuote && escapeAt < 0) return false;

  const at = part.start + (opensQuote ? quoteAt : escapeAt);
  const start = readShWord(text, word.start).end > at ? word.start : part.start;
  const { end, spelling } = readShWord(text, start);
  // A quote that stands alone, as in `tr -d "`, is meant, even if a later line has another.
  const isLone = /^"(?:\s|$)/.test(text.slice(at, at + 2)) && text.slice(at, end).includes("\n");
  if (end <= at || isLone) return false;
  const fact = opensQuote ? "double quotes are ordinary characters" : "a backslash is an ordinary character";
  // An unset variable is no word at all, and `test -f` with nothing after it succeeds.
  const isTested = parent?.kind === "simple" && /^(?:test|\[)$/.test(bareText(parent.words[0]) ?? "");
  const safer = isTested && /^\$\w+$/.test(spelling) ? `, or $"${spelling.slice(1)} if it may be unset` : "";
  warn({ start, end }, `${fact}; write ${excerpt(spelling)}${safer}`);
  return true;
}

function checkWord(
  word: ast.Word,
  parts: readonly ast.Word[],
  parent: SyntaxNode | undefined,
  context: Context,
): void {
  const { text, warn } = context;
  if (text[word.end] === "#" && /\S/.test(text[word.end + 1] ?? "")) {
    const { end, spelling } = readShWord(text, word.start);
    warn({ start: word.start, end }, `# starts a comment even inside a word; write ${excerpt(spelling)}`);
  }
  const written = text.slice(word.start, word.end);
  // What is quoted or substituted is blanked out, and the carets stay.
  const bare = parts
    .map(
      (part, index) => text.slice(parts[index - 1]?.end ?? part.start, part.start) + (bareText(part) ?? "\0"),
    )
    .join("");
  const namesFiles = parent?.kind !== "match" && parent?.kind !== "case";
  const [, index] = /\0\[(\d+)\]$/.exec(bare) ?? [];
  const [head, tail] = parts;

  if (/\[[!^][^\]]{1,256}\]/.test(bare))
    warn(
      word,
      `to leave characters out write ${written.replace(/\[[!^]/g, "[~")}, or quote the word for a program`,
    );
  else if (/\[\[:\w+:\]/.test(bare))
    warn(
      word,
      "a pattern has no named classes; write a range such as [a-z], or quote the word for a program",
    );
  else if (namesFiles && /(?:^|\/)\*\*(?:\/|$)/.test(bare) && bare !== "**") warn(word, adviceForDepth(bare));
  else if (index && head?.kind === "variable" && parts.length === 2) {
    const list = text.slice(head.start, head.end);
    warn(word, `this is a file name pattern; a list counts from 1, as in ${list}(${Number(index) + 1})`);
  } else if (/^[\w/~.-]+\^\d+$|^s\W\^/.test(bare))
    warn(word, `^ joins words and is dropped; write ${quote(written)}`);
  else if (tail && /^[^^]*[ \t]\^[^\s\0]/.test(bare) && head?.kind !== "variable") {
    const span = { start: tail.start - 1, end: word.end };
    warn(span, `^ joins this to the word before it; write ${quote(text.slice(span.start, span.end))}`);
  } else if (parent?.kind === "assignment" && bare.includes(":~/"))
    warn(word, `~ counts only at the start of a word; write ${written.replaceAll(":~/", ":$home/")}`);
}

function adviceForDepth(pattern: string): string {
  const [before = "", after = ""] = pattern.split(/\/?\*\*\/?/, 2);
  const name = after.slice(after.lastIndexOf("/") + 1);
  const directory = /^[^\0^]+$/.test(before) ? before : before === "" ? "." : "DIRECTORY";
  return `** goes one level down, as * does; write \`{find ${directory}${name && ` -name ${quote(name)}`}}`;
}
