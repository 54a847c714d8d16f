/** The ways to finish the word before the cursor. */
import { tokenize } from "../../../grammar/index.ts";
import { printable } from "../../fs/bytes.ts";
import { isWithin, relativeTo } from "../../fs/path.ts";
import type { Builtin, OperandKind } from "../../shell/framework/builtin.ts";
import { flagUsage } from "../../shell/framework/usage.ts";
import { programNames } from "../../shell/interpreter/lookup.ts";
import { BUILTINS } from "../../shell/registry.ts";
import type { Shell } from "../../shell/shell.ts";
import { clipEnd, counted } from "../text.ts";
import type { Theme } from "../theme.ts";
import { completePath } from "./complete-path.ts";
import { INERT, programOffers } from "./complete-program.ts";
import { type Completion, type Offer, offering, quotePath } from "./offers.ts";
import { lastCommand, type TypedWord, valuesOf, wordsOf } from "./words.ts";

/** `text` ends at the cursor. */
export async function complete(text: string, shell: Shell, theme: Theme): Promise<Completion> {
  const lexemes = tokenize(text);
  const last = lexemes.at(-1);
  if (last?.kind === "comment") return offering(text.length, "", []);
  if (last?.kind === "variable" && last.end === text.length) {
    const typed = last.text.startsWith("$") ? "" : last.text;
    return offering(text.length - typed.length, typed, variables(shell), String);
  }

  // A letter stands in for a word that has not begun, so that the lexer can say what it would be.
  const begun = wordsOf(lexemes).find(({ end }) => end === text.length);
  const probe = begun ? text : `${text}x`;
  const words = lastCommand(probe);
  const word = begun ?? { start: text.length, end: text.length, lexemes: [], redirected: false };
  const values = (of: TypedWord): readonly string[] => valuesOf(of, (name) => shell.variable(name));
  const [typed = ""] = values(word);
  const paths = (kind: OperandKind): Promise<Completion> =>
    completePath({ source: text.slice(word.start), start: word.start, typed, kind }, shell, theme);
  if (words.length === 0 || words.at(-1)?.redirected) return paths("path");

  const [name, ...args] = words.slice(0, -1).flatMap((before) => (before.redirected ? [] : values(before)));
  const builtin = name === undefined ? undefined : BUILTINS.get(name);
  if (name !== undefined && !builtin)
    return completeArgument([name, ...args], typed, paths("path"), word.start, shell);
  if (typed.includes("=")) return paths("path");
  if (builtin && typed.startsWith("-") && !args.includes("--")) {
    return offering(word.start, typed, flags(builtin, typed));
  }
  const kind = builtin ? operandKind(builtin, args) : "command";
  if (kind === "command" && !typed.includes("/"))
    return offering(word.start, typed, await commands(shell, typed));
  if (kind === "builtin") return offering(word.start, typed, builtins());
  if (kind === "job") return offering(word.start, typed, jobs(shell));
  if (kind === "mount-point") return offering(word.start, typed, mountPoints(shell, typed, theme), quotePath);
  return paths(kind);
}

/** For a program. Where it only wants files, ours are shown, since they name each file's layer. */
async function completeArgument(
  before: readonly string[],
  typed: string,
  paths: Promise<Completion>,
  start: number,
  shell: Shell,
): Promise<Completion> {
  const files = new Set((await paths.catch(() => undefined))?.candidates.map(({ label }) => label));
  if (typed.includes("/") && files.size > 0) return paths;
  const offers = (await programOffers(before, typed, shell)).map((offer) =>
    files.has(`${offer.value}/`) ? { ...offer, value: `${offer.value}/`, suffix: "" } : offer,
  );
  const values = new Set(offers.map(({ value }) => value));
  if (values.size === 0 || values.symmetricDifference(files).size === 0) return paths;
  return offering(start, typed, offers, (value) => (INERT.test(value) ? value : quotePath(value)));
}

/** What the next argument is, after `args`. */
function operandKind({ flags = {}, operands = [] }: Builtin, args: readonly string[]): OperandKind {
  const takesValue = (arg: string | undefined): boolean =>
    Object.entries(flags).some(
      ([long, { short, value }]) => value && (arg === `--${long}` || arg === `-${short}`),
    );
  if (takesValue(args.at(-1))) return "path";
  const given = args.filter((arg, index) => !arg.startsWith("-") && !takesValue(args[index - 1])).length;
  const operand = operands[given] ?? operands.find(({ repeats }) => repeats) ?? operands.at(-1);
  return operand?.kind === "command" && given > 0 ? "path" : (operand?.kind ?? "path");
}

function flags({ flags = {} }: Builtin, typed: string): Offer[] {
  return Object.entries(flags).map(([long, flag]) => ({
    value: flag.short && `-${flag.short}`.startsWith(typed) ? `-${flag.short}` : `--${long}`,
    label: flagUsage(long, flag),
    note: flag.summary,
  }));
}

const variables = (shell: Shell): Offer[] =>
  shell
    .variableNames()
    .filter((name) => /^[\p{L}\p{N}_]+$/u.test(name))
    .map((name) => ({
      value: name,
      suffix: "",
      note: clipEnd(printable(shell.variable(name).join(" ")), 24),
    }));

const builtins = (): Offer[] =>
  [...BUILTINS.values()].map(({ name, summary }) => ({ value: name, note: summary }));

const jobs = (shell: Shell): Offer[] =>
  shell.jobs.list().map((job) => ({ value: `%${job.id}`, note: job.title }));

/** On an empty line, only the shell's own commands, which are the ones worth discovering. */
async function commands(shell: Shell, typed: string): Promise<Offer[]> {
  const own = [...shell.functionNames().map((value) => ({ value, note: "function" })), ...builtins()];
  if (typed === "") return own;
  const programs = await programNames({
    namespace: shell.view.current,
    cwd: shell.cwd,
    path: shell.variable("path"),
  });
  return [...own, ...programs.map((value) => ({ value }))];
}

/** Each is spelled as the user has begun: from the root, or from the current directory. */
function mountPoints({ view, cwd }: Shell, typed: string, theme: Theme): Offer[] {
  return view.current.mounts().map(({ path, layers }) => {
    const fromHere = isWithin(cwd, path) ? relativeTo(cwd, path) : undefined;
    const spellings = fromHere ? [path, `.${fromHere}`, fromHere.slice(1)] : [];
    const value = spellings.find((spelling) => spelling.startsWith(typed)) ?? path;
    return { value, label: theme.path(value), note: counted(layers.length, "layer") };
  });
}
