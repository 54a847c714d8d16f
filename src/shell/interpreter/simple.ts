/** Simple commands: a function, a builtin or a program, in that order. */
import { quoteAll } from "../../../grammar/quote.ts";
import type { Simple, Span } from "../../../grammar/syntax.ts";
import { hint, lookalikeIn, note } from "../diagnostics/report.ts";
import { warnOfDotDot } from "../diagnostics/warnings.ts";
import { expandArguments } from "../expansion/expand.ts";
import { runBuiltin } from "../framework/call.ts";
import { BUILTINS } from "../registry.ts";
import { isSuccess, NOT_FOUND } from "../status.ts";
import { Abort } from "../unwind.ts";
import type { Frame } from "./frame.ts";
import { runProgram } from "./program.ts";
import { redirect, withOwnDescriptors } from "./redirect.ts";
import { callFunction } from "./script.ts";
import type { Words } from "./variables.ts";

/** The words are expanded before any file is opened, so ``echo `{cat f} >f`` does not lose f. */
export function runSimple(command: Simple, outer: Frame): Promise<void> {
  return withOwnDescriptors(command, outer, async (frame) => {
    const argv = await expandArguments(command.words, frame);
    const [name] = argv;
    if (name === undefined) throw new Error("the command's name is an empty list");
    if (frame.scope.traces) await trace(outer, quoteAll(argv));

    const definition = frame.scope.functions.get(name);
    const isEssential = BUILTINS.get(name)?.essential ?? false;
    const lasts = name === "exec" && argv.length === 1;
    if (!definition && argv.some(hasDots)) await warnOfDotDot(argv, outer, command);
    if (command.redirections.length > 0 && !(await redirect(command, frame, { isEssential, lasts }))) return;
    if (definition) await callFunction(definition, argv.slice(1), frame);
    else frame.variables.status = await invoke(argv, frame, command);
  });
}

const hasDots = (word: string): boolean => word.includes("..");

/** Runs a builtin or a program, and returns its status. */
export async function invoke(argv: Words, frame: Frame, span: Span): Promise<string> {
  const builtin = BUILTINS.get(argv[0] ?? "");
  const status = await (builtin
    ? runBuiltin(builtin, argv.slice(1), frame, span)
    : runProgram(argv, frame, span));
  if (isSuccess(status)) return status;
  const isJustAnAnswer = frame.isTested && !builtin && status !== NOT_FOUND;
  if (!isJustAnAnswer) await note(frame, hint(lookalikeIn(frame.source, span)));
  if (builtin?.essential && frame.isScript) throw new Abort(status, { testable: true, spreads: true });
  return status;
}

/** For -x. */
export const trace = (frame: Frame, command: string): Promise<void> => note(frame, `+ ${command}`);
