/** Telling the user of commands that will not do what they seem to. -q turns all of it off. */
import type { Block, Span } from "../../../grammar/syntax.ts";
import { warningsIn } from "../../../grammar/warnings.ts";
import { absolute } from "../../fs/path.ts";
import type { View } from "../../namespace/view.ts";
import { hasDotDot, pathForPrograms } from "../files/dot-dot.ts";
import type { Frame } from "../interpreter/frame.ts";
import type { Scope } from "../interpreter/scope.ts";
import type { Words } from "../interpreter/variables.ts";
import type { ScriptText } from "../script-text.ts";
import { report } from "./report.ts";

/** A script that was written for sh has one on every line, and the first few say so well enough. */
const MOST_BEFORE_RUNNING = 20;

/** Warns of the habits from sh in a script that is about to run, and returns how many it found. */
export async function warnOfHabits(script: Block, frame: Frame): Promise<number> {
  const { source, variables, runtime } = frame;
  const { quiet, parseOnly } = runtime.options;
  if (quiet) return 0;
  const warnings = warningsIn(script, source.text, {
    hasVariable: (name) => variables.get(name).length > 0,
    lacksCommand: () => parseOnly === true,
  });
  const shown = parseOnly ? warnings : warnings.slice(0, MOST_BEFORE_RUNNING);
  for (const warning of shown) await warnOnce(frame, warning, warning.message);
  if (shown.length < warnings.length)
    await warnOnce(frame, script, `${warnings.length - shown.length} more warnings; frg -n lists them all`);
  return warnings.length;
}

/** These do not open their arguments, or, in the case of `cd`, take `..` as every shell does. */
const INDIFFERENT_TO_LINKS: ReadonlySet<string> = new Set([
  "cd",
  "echo",
  "eval",
  "exec",
  "builtin",
  "printf",
]);

/** The warning for the first argument whose `..` is one file to a builtin and another to a program. */
export async function dotDotWarning(
  [name = "", ...args]: Words,
  { view, cwd }: Pick<Scope, "view" | "cwd">,
): Promise<string | undefined> {
  if (INDIFFERENT_TO_LINKS.has(name)) return undefined;
  for (const word of args) {
    if (!hasDotDot(word) || !(await leadsTwoWays(view, cwd, word))) continue;
    const meanings = `is ${absolute(cwd, word)} to builtins and redirections, but programs and test follow a symbolic link first`;
    return `${word}: this ${meanings}; write the whole path, or cd \`{pwd -P}`;
  }
  return undefined;
}

/** A word that cannot be followed is most likely no path, like the argument of `sed s/a/../`. */
async function leadsTwoWays(view: View, cwd: string, word: string): Promise<boolean> {
  try {
    return (
      (await view.resolve(await pathForPrograms(view, cwd, word))) !==
      (await view.resolve(absolute(cwd, word)))
    );
  } catch {
    return false;
  }
}

export async function warnOfDotDot(argv: Words, frame: Frame, span: Span): Promise<void> {
  const message = frame.runtime.options.quiet ? undefined : await dotDotWarning(argv, frame.scope);
  if (message) await warnOnce(frame, span, message, "..");
}

/** For each typed line or one-liner, and each shell's files, the places that have had their warning. */
const warned = new WeakMap<object, Set<string>>();

/** A loop may reach one place many times, and `.` and `eval` parse their text again each time. */
async function warnOnce(frame: Frame, span: Span, message: string, kind: string = ""): Promise<void> {
  let source: ScriptText = frame.source;
  let place = `${span.start}`;
  for (; source.origin; source = source.origin.source) place += ` ${source.origin.span.start}`;
  const places = warned.getOrInsert(source.name === undefined ? source : frame.runtime, new Set());
  const key = `${source.name} ${source.linesBefore} ${place} ${kind}`;
  if (places.has(key)) return;
  places.add(key);
  await report(frame, span, `warning: ${message}`);
}
